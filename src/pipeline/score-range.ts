import { plainEditsFor } from '../build/plan.ts';
import type { Builder } from '../build/builder.ts';
import { describeCommit } from '../git/range.ts';
import { UserError } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';
import { clip } from '../input/text.ts';
import { blameList } from '../report/blame-view.ts';
import type { Report } from '../report/schema.ts';
import { Answers } from '../sweep/answers.ts';
import { Inquiry } from '../sweep/inquiry.ts';
import { Mender, requireMendable } from '../sweep/mend.ts';
import { Remedies, type Squash } from '../sweep/remedies.ts';
import type { TreePool } from '../build/tree-pool.ts';
import { Sweep } from '../sweep/sweep.ts';
import type { Plan } from './plan.ts';
import { reproduceFailure } from './provenance.ts';
import { examinerFor } from './examiner.ts';
import { hasCache } from '../reuse/context.ts';
import { cacheDir } from '../reuse/folders.ts';
import { ResultKeys } from '../reuse/result-keys.ts';
import { ResultCache } from '../reuse/results.ts';
import type { Work } from './work.ts';
import { globMatcher } from '../input/globs.ts';

export interface RangeJob {
  plan: Plan;
  work: Work;
  builder: Builder;
  pool?: TreePool;
  report: Report;
  onChange: () => void;
}

/** A refusal is an answer, and leaves the verdict on the commits as it is. */
async function unlessRefused(report: Report, work: () => Promise<void>, signal?: AbortSignal): Promise<void> {
  try {
    await work();
  } catch (error) {
    if (signal?.aborted || !(error instanceof UserError)) throw error;
    report.mendRefusal = clip(error.message, LIMITS.logTailLength);
  }
}

export async function openAnswers(plan: Plan, builder: Builder, pool?: TreePool) {
  const { settings, preset } = plan;
  const { reuse } = builder.context;
  const examiner = examinerFor(plan, builder);
  const keys = await ResultKeys.open({ ...plan, reuse, preset: preset.name });
  const cache = hasCache(reuse)
    ? new ResultCache(cacheDir(settings, 'results'), keys, reuse, settings.retest)
    : undefined;
  const mayFail = settings.allowFailure.length > 0 ? globMatcher(settings.allowFailure) : undefined;
  const answers = new Answers({ examiner, keys, cache, pool, mayFail });
  return { answers, cache, tester: examiner.tester };
}

/** Scores the commits, and then finds out who broke what, and what would mend it. Returns the squashes that it advises. */
export async function scoreRange({
  plan,
  work,
  builder,
  pool,
  report,
  onChange,
}: RangeJob): Promise<Squash[]> {
  const { git, range, settings, preset, stages } = plan;
  const { observer, signal, reuse, workspace } = builder.context;
  const { answers, cache, tester } = await openAnswers(plan, builder, pool);
  const { namedTests, runsAll } = tester;
  const squashes: Squash[] = [];
  const inquiry = new Inquiry({ git, report, answers, namedTests });
  const setUp = {
    git,
    tip: plan.onto ? undefined : plan.tip,
    installAdvice: preset.installAdvice,
    scratch: workspace.dir,
  };
  const headFirst = Boolean(
    namedTests &&
    !namedTests.inOneProcess &&
    reuse.recorder.isOn &&
    !runsAll &&
    !settings.skipTests &&
    !settings.resetCommand,
  );
  const sweep = new Sweep({
    plan,
    observer,
    answers,
    inquiry,
    report,
    setUp,
    onChange,
    headFirst,
  });

  const findRemedies = async (): Promise<void> => {
    await inquiry.findEnds();
    const isPlainEdit = plainEditsFor(stages.map(({ command }) => command).join(' '));
    const search = new Remedies({ git, report, answers, inquiry, isPlainEdit });
    const remedies = await search.find();
    squashes.push(...search.squashes);
    if (remedies.length > 0) report.remedies = remedies;
  };
  const mend = async (): Promise<void> => {
    if (plan.autosquash)
      throw new UserError('The commits are tested as squashed. Run git rebase --autosquash, and ask again.');
    await requireMendable(git, range);
    const head = await sweep.score(await describeCommit(git, range.head));
    if (head.status !== 'passed')
      throw new UserError("Head does not pass, and a plan leaves head's files as they are. Mend head first.");
    await sweep.testEach(work.commits);
    await findRemedies();
    report.mend = await new Mender({ git, report, answers, budget: settings.maxBuilds }).plan();
  };

  if (work.task === 'bisect') await sweep.bisect(work.commits);
  else if (work.task === 'mend') await unlessRefused(report, mend, signal);
  else await sweep.testEach(work.commits).then(findRemedies);
  for (const { shownBy, test, names } of blameList(report).flatMap(({ commit, breakages }) =>
    commit ? breakages : [],
  ))
    shownBy.reproduce ??= reproduceFailure(plan, shownBy, { test, name: names?.[0] });
  await cache?.prune();
  await reuse.manifests?.prune();
  await builder.products?.prune();
  await builder.configured?.prune();
  return squashes;
}
