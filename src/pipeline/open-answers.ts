import type { Builder } from '../build/builder.ts';
import type { TreePool } from '../build/tree-pool.ts';
import { globMatcher } from '../input/globs.ts';
import { hasCache } from '../reuse/context.ts';
import { cacheDir } from '../reuse/folders.ts';
import { ResultKeys } from '../reuse/result-keys.ts';
import { ResultCache } from '../reuse/results.ts';
import { Answers, type AnswerParts } from '../sweep/answers.ts';
import { examinerFor } from './examiner.ts';
import { commandsKey, type OwnPlan } from './own-plans.ts';
import type { Plan } from './plan.ts';

/** What it takes to test the commits whose settings files have other commands than head's. */
export interface OtherCommands {
  planOf: (commit: string) => Promise<OwnPlan | undefined>;
  /** Opens a builder in a folder of its own. */
  openBuilder: (plan: Plan) => Promise<Builder>;
}

async function openParts(plan: Plan, builder: Builder, pool?: TreePool): Promise<AnswerParts> {
  const { settings, preset } = plan;
  const { reuse } = builder.context;
  const keys = await ResultKeys.open({ ...plan, reuse, preset: preset.name });
  const cache = hasCache(reuse)
    ? new ResultCache(cacheDir(settings, 'results'), keys, reuse, settings.retest)
    : undefined;
  return { examiner: examinerFor(plan, builder), keys, cache, pool };
}

/** `builder` has head's commands. Each other set of commands gets a builder when a commit first needs it. */
export async function openAnswers(plan: Plan, builder: Builder, others: OtherCommands, pool?: TreePool) {
  const { allowFailure } = plan.settings;
  const ofHead = await openParts(plan, builder, pool);
  const opened = new Map<string, AnswerParts>();
  const partsOf = async (commit: string): Promise<AnswerParts> => {
    const own = await others.planOf(commit);
    if (!own) return ofHead;
    const ownPlan = { ...plan, ...own };
    const key = commandsKey(ownPlan);
    const parts = opened.get(key) ?? (await openParts(ownPlan, await others.openBuilder(ownPlan)));
    opened.set(key, parts);
    return parts;
  };
  const mayFail = allowFailure.length > 0 ? globMatcher(allowFailure) : undefined;
  const answers = new Answers({ partsOf, head: plan.range.head, mayFail });
  return { answers, cache: ofHead.cache, tester: ofHead.examiner.tester };
}
