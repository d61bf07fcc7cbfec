import { plainEditsFor } from '../build/plan.ts';
import type { Builder } from '../build/builder.ts';
import { describeCommit } from '../git/range.ts';
import { UserError } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';
import { clip } from '../input/text.ts';
import { blameList } from '../report/blame-view.ts';
import type { Report } from '../report/schema.ts';
import type { Answers } from '../sweep/answers.ts';
import { Inquiry } from '../sweep/inquiry.ts';
import { Mender, requireMendable } from '../sweep/mend.ts';
import { findNewWarnings } from '../sweep/new-warnings.ts';
import { Remedies, type Squash } from '../sweep/remedies.ts';
import type { TreePool } from '../build/tree-pool.ts';
import { Sweep } from '../sweep/sweep.ts';
import { expectedCosts } from './costs.ts';
import type { Plan } from './plan.ts';
import { reproduceFailure } from './provenance.ts';
import { openAnswers, type OtherCommands } from './open-answers.ts';
import type { Work } from './work.ts';

export interface RangeJob {
  plan: Plan;
  work: Work;
  builder: Builder;
  others: OtherCommands;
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

export interface Scored {
  answers: Answers;
  /** The squashes that it advises. */
  squashes: Squash[];
}

/** Looks for a plan under which every commit passes, once `scored` has the commits' results under each configuration. */
export async function planMend(
  { git, settings }: Plan,
  report: Report,
  scored: Scored[],
  signal?: AbortSignal,
): Promise<void> {
  if (report.mendRefusal) return;
  const answers = scored.map((each) => each.answers);
  const search = async () => {
    report.mend = await new Mender({ git, report, answers, budget: settings.maxBuilds }).plan();
  };
  await unlessRefused(report, search, signal);
}

/** Scores the commits, and then finds out who broke what, and what would mend it. */
export async function scoreRange({
  plan,
  work,
  builder,
  others,
  pool,
  report,
  onChange,
}: RangeJob): Promise<Scored> {
  const { git, range, settings, preset, stages } = plan;
  const { observer, signal, reuse, workspace } = builder.context;
  const { answers, cache, tester } = await openAnswers(plan, builder, others, pool);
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
    !settings.resetCommand &&
    !settings.failFast,
  );
  const costs = await expectedCosts(plan);
  const sweep = new Sweep({
    plan,
    observer,
    answers,
    inquiry,
    report,
    setUp,
    onChange,
    headFirst,
    costs: new Map(range.commits.map(({ commit }, at) => [commit, costs[at] ?? 1])),
  });

  const findRemedies = async (): Promise<void> => {
    await inquiry.findEnds();
    const isPlainEdit = plainEditsFor(stages.map(({ command }) => command).join(' '));
    const search = new Remedies({ git, report, answers, inquiry, isPlainEdit });
    // No rebase can use the commit that holds the working tree.
    const remedies = (await search.find()).filter(
      ({ commits }) => !(settings.uncommitted && commits.includes(range.head)),
    );
    squashes.push(...search.squashes);
    if (remedies.length > 0) report.remedies = remedies;
  };
  const scoreForMend = async (): Promise<void> => {
    if (plan.autosquash)
      throw new UserError('The commits are tested as squashed. Run git rebase --autosquash, and ask again.');
    await requireMendable(git, range);
    const head = await sweep.score(await describeCommit(git, range.head));
    if (head.status !== 'passed')
      throw new UserError("Head does not pass, and a plan leaves head's files as they are. Mend head first.");
    await sweep.testEach(work.commits);
    await findRemedies();
  };
  const scoreHead = async (): Promise<void> => {
    await sweep.bisect(range.commits, { onlyFromHead: true });
    // The table and the blame tell of this search. The verdict line is for all configurations.
    report.bisected = undefined;
  };
  const scoreEach = async (): Promise<void> => {
    await sweep.testEach(work.commits);
    if (!sweep.hasStopped) await findRemedies();
    await findNewWarnings({ git: workspace.source, report, answers });
  };

  if (work.task === 'bisect') await sweep.bisect(work.commits);
  else if (work.task === 'mend') await unlessRefused(report, scoreForMend, signal);
  else if (settings.headOnly) await scoreHead();
  else await scoreEach();
  for (const { shownBy, test, names } of blameList(report).flatMap(({ commit, breakages }) =>
    commit ? breakages : [],
  ))
    shownBy.reproduce ??= reproduceFailure({ ...plan, ...(await others.planOf(shownBy.commit)) }, shownBy, {
      test,
      name: names?.[0],
    });
  await cache?.prune();
  await reuse.manifests?.prune();
  await builder.products?.prune();
  return { answers, squashes };
}
