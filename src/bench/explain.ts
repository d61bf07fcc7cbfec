import { Diff } from '../git/diff.ts';
import type { Git } from '../git/git.ts';
import { percentChange } from '../report/benchmark-view.ts';
import { changedFunctions, costliestRise, costlyChanges, type CostlyLine } from './attribute.ts';
import type { Comparison } from './compare.ts';
import type { Profile } from './profile.ts';
import { measureAt, type Session } from './session.ts';

const GAINS_EXPLAINED = 20;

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
    const results = await measureAt(session, commit, {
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

/** Sets the functions behind each change, and the line behind each regression. */
export async function explainChanges(
  session: Session,
  git: Git,
  commits: { base: string; head: string },
  comparisons: Comparison[],
): Promise<void> {
  const chosen = worthExplaining(comparisons);
  if (chosen.length === 0) return;
  const [before, after] = [
    await profiles(session, commits.base, chosen),
    await profiles(session, commits.head, chosen),
  ];
  const diff = await Diff.between(git, commits.base, commits.head);
  const tracked = new Set(await git.files(commits.head));
  const { tree } = session.suite;

  for (const { row } of chosen) {
    const [base, head] = [before.get(row.name), after.get(row.name)];
    if (!base || !head) continue;
    row.functions = changedFunctions(base, head);
    if (row.verdict !== 'regressed') continue;
    const lines = await costlyChanges(base, head, diff, tree);
    row.hotLine =
      (row.culprit ? await writtenBy(git, commits.head, row.culprit, lines) : undefined) ??
      lines[0] ??
      (await costliestRise(base, head, diff, tree, tracked));
  }
}
