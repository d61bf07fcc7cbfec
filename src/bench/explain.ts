import { Diff, type Place } from '../git/diff.ts';
import type { Git } from '../git/git.ts';
import { percentChange } from '../report/benchmark-view.ts';
import { changedFunctions, costlyChanges, linesOnBothSides, type CostlyLine } from './attribute.ts';
import type { Comparison } from './compare.ts';
import type { Profile } from './profile.ts';
import type { Session } from './session.ts';
import { clip, oneLine } from '../input/text.ts';
import type { Benchmark } from '../report/schema.ts';

const GAINS_EXPLAINED = 20;
const LINES_KEPT = 10;

/** Every regression and the largest gains. */
function worthExplaining(comparisons: Comparison[]): Comparison[] {
  const gains = comparisons
    .filter(({ row }) => row.verdict === 'improved')
    .sort((a, b) => (percentChange(a.row) ?? 0) - (percentChange(b.row) ?? 0));
  return [
    ...comparisons.filter(({ row }) => row.verdict === 'regressed'),
    ...gains.slice(0, GAINS_EXPLAINED),
  ];
}

/** Profiles each by line, under the layout that its row shows. */
async function profiles(
  session: Session,
  commit: string,
  comparisons: Comparison[],
): Promise<Map<string, Profile>> {
  const found = new Map<string, Profile>();
  for (const layout of new Set(comparisons.map((each) => each.layout))) {
    const cases = comparisons.filter((each) => each.layout === layout).map((each) => each.case);
    const results = await session.measureAt(commit, {
      purpose: 'profile',
      cases,
      layouts: [layout],
      withLines: true,
    });
    for (const [name, [measurement]] of results) {
      if (measurement && 'profile' in measurement) found.set(name, measurement.profile);
    }
  }
  return found;
}

/** The first of `lines` that `culprit` wrote. */
async function writtenBy(
  git: Git,
  head: string,
  culprit: string,
  lines: CostlyLine[],
): Promise<CostlyLine | undefined> {
  for (const candidate of lines.slice(0, 20)) {
    const { path, line } = candidate;

    const blame = [
      'blame',
      '--porcelain',
      '--no-ignore-revs-file',
      `-L${line},${line}`,
      `${culprit}^..${head}`,
      '--',
      path,
    ];
    if ((await git.optional(blame))?.startsWith(culprit)) return candidate;
  }
  return undefined;
}

type Explanation = Pick<Benchmark, 'functions' | 'hotLine' | 'lines'>;

async function explain(
  session: Session,
  git: Git,
  commits: { base: string; head: string },
  chosen: Comparison[],
): Promise<Map<string, Explanation>> {
  const [before, after] = [
    await profiles(session, commits.base, chosen),
    await profiles(session, commits.head, chosen),
  ];
  const diff = await Diff.between(git, commits.base, commits.head);
  const tracked = new Set(await git.files(commits.head));
  const tree = session.parts.suite.tree.path;
  const sources = new Map<string, string[]>();
  const textAt = async ({ path, line }: Place): Promise<string> => {
    if (!sources.has(path))
      sources.set(
        path,
        (await git.run(['cat-file', 'blob', `${commits.head}:${path}`]).catch(() => ''))
          .toString()
          .split('\n'),
      );
    return clip(oneLine(sources.get(path)?.[line - 1] ?? ''), 200);
  };

  const found = new Map<string, Explanation>();
  for (const { row } of chosen) {
    const [base, head] = [before.get(row.name), after.get(row.name)];
    if (!base || !head) continue;
    const both = await linesOnBothSides(base, head, diff, tree, tracked);
    const lines = [];
    for (const each of both.slice(0, LINES_KEPT)) lines.push({ ...each, text: await textAt(each) });
    const explanation: Explanation = { functions: changedFunctions(base, head), lines };
    found.set(row.name, explanation);
    if (row.verdict !== 'regressed') continue;
    const costly = await costlyChanges(base, head, diff, tree);
    // A change such as that of a constant runs no instructions itself.
    const rise = both.find((each) => each.head > each.base);
    explanation.hotLine =
      (row.culprit ? await writtenBy(git, commits.head, row.culprit, costly) : undefined) ??
      costly[0] ??
      (rise && { path: rise.path, line: rise.line, delta: rise.head - rise.base });
  }
  return found;
}

/** Sets the functions and lines behind each change. */
export async function explainChanges(
  session: Session,
  git: Git,
  commits: { base: string; head: string },
  comparisons: Comparison[],
): Promise<void> {
  const chosen = worthExplaining(comparisons);
  const found = chosen.length > 0 ? await explain(session, git, commits, chosen) : undefined;
  for (const { row } of chosen) Object.assign(row, found?.get(row.name));
}

/** Sets the functions behind each step of a trend, and gives each row those of its largest. Lines are as of that step. */
export async function explainSteps(session: Session, git: Git, comparisons: Comparison[]): Promise<void> {
  const spanOf = ({ from, to }: { from: string; to: string }) => `${from}..${to}`;
  const steps = comparisons.flatMap((each) => (each.row.steps ?? []).map((step) => ({ each, step })));
  for (const span of new Set(steps.map(({ step }) => spanOf(step)))) {
    const [base = '', head = ''] = span.split('..');
    const here = steps.filter(({ step }) => spanOf(step) === span);
    // All together the first time, and then each from memory.
    let found: Promise<Map<string, Explanation>> | undefined;
    const explainHere = async (name: string) =>
      session.parts.mayUse(base, head)
        ? (
            await (found ??= explain(
              session,
              git,
              { base, head },
              here.map(({ each }) => each),
            ))
          ).get(name)
        : undefined;
    for (const { each, step } of here) {
      const { functions = [], lines } =
        (await session.remembered(head, ['step', base, each.case], () => explainHere(each.row.name))) ?? {};
      step.functions = functions.slice(0, 3);
      if (step === each.row.steps?.[0]) Object.assign(each.row, { functions, lines });
    }
  }
}
