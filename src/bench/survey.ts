import type { Git } from '../git/git.ts';
import type { Sides } from './judge.ts';
import { batchOf, grouped, identityOf, type Case } from './model.ts';
import { changedFiles, choicesOf } from './own-files.ts';
import type { Session } from './session.ts';
import { tryoutSchema, type Tryout } from './tree.ts';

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

/** The benchmarks of a batch share one tryout. */
async function tryOutAt(session: Session, commit: string, cases: Case[]): Promise<Map<string, Tryout>> {
  const tryouts = new Map<string, Tryout>();
  for (const batch of grouped(cases, batchOf)) {
    const tryout = await session.remembered(commit, ['tryout', batch.map(identityOf)], tryoutSchema, () =>
      session.withBuild(commit, 'try out', () => session.parts.builds.tryOut(commit, batch)),
    );
    if (tryout) for (const { name } of batch) tryouts.set(name, tryout);
  }
  return tryouts;
}

/** Finds out what each benchmark reads, which costs far less than to count it. `maySkip`: look for those that need no count. */
export async function survey(
  session: Session,
  git: Git,
  commits: Sides<string>,
  given: Case[],
  maySkip: boolean,
): Promise<Survey> {
  const tried = given.filter(({ framework }) => 'setUp' in framework || (maySkip && 'tryOut' in framework));
  const atHead = await tryOutAt(session, commits.head, tried);
  const changed = given.some(({ framework }) => 'setUp' in framework) ? await changedFiles(git, commits) : [];
  const changedPaths = new Set(changed.map(({ path }) => path));
  const tracked = await git.files(commits.head);
  const cases = given.map((each) => {
    const reads = atHead.get(each.name)?.reads ?? [];
    const helpers = each.framework.ownFilesAmong?.(each, { reads, changed: [...changedPaths], tracked });
    const [ownFiles, ...fallbacks] = choicesOf(changed, each.sources ?? [], helpers ?? []);
    return ownFiles ? { ...each, ownFiles, fallbacks } : each;
  });
  const candidates = maySkip ? cases.filter((each) => atHead.get(each.name)?.passed && !each.ownFiles) : [];
  const atBase = await tryOutAt(session, commits.base, candidates);
  const identical = candidates.filter(({ name }) =>
    session.parts.builds.build.tree.readsTheSame(name, atHead.get(name), atBase.get(name)),
  );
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
