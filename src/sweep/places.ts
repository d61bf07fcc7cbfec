import { Diff, type Place } from '../git/diff.ts';
import type { Git } from '../git/git.ts';
import type { CommitResult, Finding } from '../report/schema.ts';
import type { Examiner } from './examine.ts';

async function follow(
  diff: Diff,
  { path, line, test }: Finding,
  outlastsEdits: boolean,
): Promise<Place | undefined> {
  if (path === null) return undefined;
  // A check's advice is about a line such as a version's, which the commit that mends it rewrites.
  if (line !== null)
    return diff.follow({ path, line }, outlastsEdits || (test !== undefined && test !== path));
  const file = diff.followFile(path);
  return file === undefined ? undefined : { path: file, line: 1 };
}

/** Adds each finding's place at head, which is what a reviewer is looking at. */
export async function placeFindings(
  {
    builder: {
      context: { workspace },
      onto,
    },
    range: { head },
  }: Examiner,
  commit: string,
  findings: Finding[],
  /** They still hold where a later commit rewrites their line. */
  outlastsEdits = false,
): Promise<Finding[]> {
  if (findings.every(({ path }) => path === null)) return findings;
  const toHead = await Diff.between(
    workspace.source,
    `${commit}^{tree}`,
    `${onto?.ownTrees.get(head) ?? head}^{tree}`,
  );
  // What was built is then the merge, whose lines are not the commit's.
  const ownTree = onto?.ownTrees.get(commit);
  const toOwn = ownTree ? await Diff.between(workspace.source, `${commit}^{tree}`, ownTree) : undefined;

  const placed: Finding[] = [];
  for (const finding of findings) {
    const own =
      toOwn && finding.line !== null && ((await follow(toOwn, finding, outlastsEdits)) ?? { line: null });
    placed.push({ ...finding, ...own, atHead: await follow(toHead, finding, outlastsEdits) });
  }
  return placed;
}

/** Notes which failed files the commit adds or renames, since its parent cannot be asked about those. */
export async function withNewTests(git: Git, result: CommitResult): Promise<CommitResult> {
  const { commit, parents, failedTests } = result;
  const [parent] = parents;
  if (!parent || parents.length > 1 || failedTests.length === 0) return result;
  const diff = await Diff.between(git, parent, commit);
  const newTests = failedTests.flatMap((test) => {
    if (diff.adds(test)) return { test };
    return diff.oldPath(test) === test ? [] : { test, was: diff.oldPath(test) };
  });
  return newTests.length > 0 ? { ...result, newTests } : result;
}
