// Finds the compiler's warnings that each commit brings, and those that it removes.
import { Diff } from '../git/diff.ts';
import type { Git } from '../git/git.ts';
import { describeCommit, type CommitInfo } from '../git/range.ts';
import { digest } from '../input/digest.ts';
import { LIMITS } from '../input/limits.ts';
import { allRows } from '../report/rows.ts';
import type { ChangedWarning, CommitResult, Report, Warning } from '../report/schema.ts';
import type { Answers } from './answers.ts';

/** So many commits that do not build are stepped over, on the way to one that does. */
const MOST_STEPS_BACK = 20;

/** The numbers in a message are often those of a line, or of a name that the compiler has made up. */
const kindOf = ({ path, message }: Warning): string => `${path}\n${message.replace(/\b\d+\b/g, '#')}`;

/**
 * Pairs a parent's warnings, at the places where their lines have gone, with a commit's. Those on one line pair first, so
 * that of several alike the new one is named. The rest pair within their file, since code moves.
 */
export function compareWarnings<Old extends Warning>(
  before: Old[],
  after: Warning[],
): { added: Warning[]; removed: Old[] } {
  let removed = before;
  let added = after;
  const onLine = (each: Warning) => `${each.line} ${kindOf(each)}`;
  for (const keyOf of [(each: Warning) => `${onLine(each)} ${each.message}`, onLine, kindOf]) {
    const waiting = new Map<string, Old[]>();
    for (const each of removed) waiting.set(keyOf(each), [...(waiting.get(keyOf(each)) ?? []), each]);
    added = added.filter((each) => !waiting.get(keyOf(each))?.shift());
    removed = [...waiting.values()].flat();
  }
  return { added, removed };
}

export interface WarningsJob {
  git: Git;
  report: Report;
  answers: Answers;
}

async function compareWith(
  { git }: WarningsJob,
  parent: string,
  before: Warning[],
  commit: string,
  after: Warning[],
) {
  if (before.length === 0) return { added: after, removed: [] };
  const diff = await Diff.between(git, `${parent}^{tree}`, `${commit}^{tree}`);
  const moved: (Warning & { original: Warning })[] = [];
  for (const original of before) {
    const place = (await diff.follow(original, true)) ?? {
      path: diff.followFile(original.path) ?? original.path,
      line: 0,
    };
    moved.push({ ...original, ...place, original });
  }
  const { added, removed } = compareWarnings(moved, after);
  return { added, removed: removed.map(({ original }) => original) };
}

/** With each warning's place at head, and an id that is the same in every commit that has it. */
async function placed(
  { git, answers, report }: WarningsJob,
  commit: string,
  warnings: Warning[],
): Promise<ChangedWarning[] | undefined> {
  if (warnings.length === 0) return undefined;
  const kept = warnings.slice(0, LIMITS.newWarnings);
  const toHead = await Diff.between(git, `${commit}^{tree}`, `${report.head}^{tree}`);
  const tracked = new Set(await git.files(commit));
  const findings = await answers.placeWarnings(commit, kept);
  return kept.map((each, at) => ({
    ...each,
    line: findings[at]?.line ?? each.line,
    atHead: tracked.has(each.path) ? findings[at]?.atHead : undefined,
    id: digest(kindOf({ ...each, path: toHead.followFile(each.path) ?? each.path })).slice(0, 12),
  }));
}

/** The nearest commit from `start` back that builds, with its warnings. Without `mayBuild`, only if they are known already. */
async function nearestBuilt({ git, answers, report }: WarningsJob, start: string, mayBuild: boolean) {
  const rows = new Map(allRows(report).map((row) => [row.commit, row]));
  let commit: string | undefined = start;
  for (let steps = 0; commit && steps <= MOST_STEPS_BACK; steps++) {
    const row: CommitResult | undefined = rows.get(commit);
    const info: CommitInfo = row ?? (await describeCommit(git, commit));
    const failsToBuild = row !== undefined && row.status !== 'untested' && (row.score ?? 0) < 2;
    const warnings = failsToBuild ? undefined : await answers.warningsOf(info, mayBuild);
    if (warnings) return { commit, warnings };
    // What lies before the base is no part of this work.
    commit = row && (failsToBuild || mayBuild) ? row.parents[0] : undefined;
  }
  return undefined;
}

async function changesIn(job: WarningsJob, row: CommitResult): Promise<Partial<CommitResult>> {
  const { commit, parents } = row;
  const own = await job.answers.warningsOf(row, true);
  if (!own) return { warningsUnknown: true };
  let added = own;
  let removedWarnings: ChangedWarning[] | undefined;
  let warningsMayBeOlder: true | undefined;
  for (const [at, parent] of parents.entries()) {
    const isInRange = at === 0 && allRows(job.report).some((each) => each.commit === parent);
    const earlier = await nearestBuilt(job, parent, added.length > 0);
    if (!earlier) {
      // Another job may have found warnings there.
      if (isInRange && own.length === 0 && job.report.plan) return { endsWarnings: true };
      if (added.length > 0) return { warningsUnknown: true };
      continue;
    }
    const changes = await compareWith(job, earlier.commit, earlier.warnings, commit, own);
    added = added.filter((each) => changes.added.includes(each));
    if (earlier.commit !== parent) warningsMayBeOlder = true;
    if (isInRange) removedWarnings = await placed(job, earlier.commit, changes.removed);
  }
  return {
    newWarnings: await placed(job, commit, added),
    removedWarnings,
    warningsUnknown: added.length > LIMITS.newWarnings || undefined,
    warningsMayBeOlder: added.length > 0 ? warningsMayBeOlder : undefined,
  };
}

export async function findNewWarnings(job: WarningsJob): Promise<void> {
  const { report } = job;
  const rows: CommitResult[] = [];
  for (const row of report.commits)
    rows.push((row.score ?? 0) >= 2 ? { ...row, ...(await changesIn(job, row)) } : row);
  report.commits = rows;
}
