import type { Git } from '../git/git.ts';
import { changedFiles, ownFilesAmong, isForBenchmarks } from './own-files.ts';
import type { Session } from './session.ts';
import { isCommand, type Case } from './suite.ts';
import type { Tryout } from './tree.ts';
import type { FileChange } from '../git/tree.ts';
import type { Comparison } from './compare.ts';
import { addNote, hasChanged } from './verdicts.ts';

export interface Survey {
  /** With their own files, where those have changed. */
  cases: Case[];
  /** Those that read the same on base and head. */
  identical: Set<string>;
  /** For those that use the user's checkout in place of the build: a file there that the commits change. */
  usingCheckout: Map<string, string>;
  /** For those that cannot tell the builds apart: a file that they read, which a stage wrote outside the tree. */
  usingInstalled: Map<string, string>;
}

async function tryOutAt(session: Session, commit: string, cases: Case[]): Promise<Map<string, Tryout>> {
  if (cases.length === 0) return new Map();
  // The snippets share one tryout, which is stored once.
  const tryOut = () =>
    session.withBuild(commit, 'try out', async () => {
      const names = new Map<Tryout, string[]>();
      for (const [name, tryout] of await session.parts.suite.tryOut(cases))
        names.set(tryout, [...(names.get(tryout) ?? []), name]);
      return [...names];
    });
  const found = (await session.remembered(commit, ['inputs', 'installed', cases], tryOut)) ?? [];
  return new Map(found.flatMap(([tryout, names]) => names.map((name) => [name, tryout] as const)));
}

/** Finds out what each benchmark reads, which costs far less than to count it. `maySkip`: look for those that need no count. */
export async function survey(
  session: Session,
  git: Git,
  commits: { base: string; head: string },
  given: Case[],
  maySkip: boolean,
): Promise<Survey> {
  const atHead = await tryOutAt(session, commits.head, maySkip ? given : given.filter(isCommand));
  const changed = given.some(isCommand) ? await changedFiles(git, commits) : [];
  const cases = given.map((each) => {
    const own = isCommand(each)
      ? (each.sources ?? ownFilesAmong(each.command, atHead.get(each.name)?.reads ?? []))
      : [];
    const ownFiles = own.length > 0 ? changed.filter(({ path }) => own.includes(path)) : [];
    return ownFiles.length > 0 ? { ...each, ownFiles } : each;
  });
  const candidates = maySkip
    ? cases.filter((each) => atHead.get(each.name)?.passed && !('ownFiles' in each))
    : [];
  const atBase = await tryOutAt(session, commits.base, candidates);
  const identical = candidates.filter(({ name }) =>
    session.parts.suite.tree.readsTheSame(name, atHead.get(name), atBase.get(name)),
  );
  const changedPaths = new Set(changed.map(({ path }) => path));
  const usingCheckout = new Map<string, string>();
  for (const [name, { reads, readsCheckout = [] }] of atHead) {
    const path = readsCheckout.find((each) => changedPaths.has(each) && !reads.includes(each));
    if (path) usingCheckout.set(name, path);
  }
  const usingInstalled = new Map(
    [...atBase, ...atHead].flatMap(([name, { readsInstalled }]) =>
      readsInstalled ? [[name, readsInstalled]] : [],
    ),
  );
  return { cases, identical: new Set(identical.map(({ name }) => name)), usingCheckout, usingInstalled };
}

/** A benchmark's file that is deleted, or that the build compiles, cannot be taken from head. It may still explain a change. */
export function noteOtherFiles(comparisons: Comparison[], changes: FileChange[]): void {
  for (const { case: each, row } of comparisons) {
    if (!isCommand(each) || !hasChanged(row)) continue;
    const paths = changes
      .map(({ path }) => path)
      .filter((path) => isForBenchmarks(path) && !row.ownFiles?.includes(path));
    const note = `these commits also change ${paths.slice(0, 3).join(', ')}, which may belong to the benchmark`;
    if (paths.length > 0) addNote(row, note);
  }
}
