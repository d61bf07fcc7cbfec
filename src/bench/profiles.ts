// Profiles what has changed, on both sides.
import { posix } from 'node:path';
import { UNNAMED, scriptFileOf } from './calls/frames.ts';
import { runtimeOf } from './calls/runtimes.ts';
import type { Comparison } from './compare.ts';
import { fromStackKey, profileOf, type Measurement, type Pass, type Profile } from './profile.ts';
import type { Session } from './session.ts';
import { isCommand } from './suite.ts';

export interface Pair {
  base: Profile;
  head: Profile;
}

export interface Profiles {
  /** For what functions and lines cost by themselves. */
  flat?: Pair;
  /** With `calls`. */
  withCallers?: Pair;
  /** Why there is less to show than usual. */
  note?: string;
}

type Commits = { base: string; head: string };

/** Under the layout that each one's row shows. */
async function measure(session: Session, commit: string, comparisons: Comparison[], pass: Pass) {
  const found = new Map<string, Measurement | undefined>();
  for (const layout of new Set(comparisons.map((each) => each.layout))) {
    const cases = comparisons.filter((each) => each.layout === layout).map((each) => each.case);
    const job = { purpose: 'profile', cases, layouts: [layout], withLines: true, ...pass };
    for (const [name, [measurement]] of await session.measureAt(commit, job)) found.set(name, measurement);
  }
  return found;
}

function pairOf(before: Measurement | undefined, after: Measurement | undefined): Pair | undefined {
  const [base, head] = [profileOf(before), profileOf(after)];
  return base && head && { base, head };
}

const namesScripts = (profile: Profile | undefined): boolean =>
  Object.values(profile?.calls ?? {}).some(({ stacks }) =>
    [...stacks.keys()].some((stack) => fromStackKey(stack).some(scriptFileOf)),
  );

/** The comparisons are all of instructions, or all of memory. `tracked` are head's files. */
export async function profileChanges(
  session: Session,
  commits: Commits,
  chosen: Comparison[],
  tracked: Set<string>,
): Promise<Map<string, Profiles>> {
  const tree = session.parts.suite.tree.path;
  const isOwn = (file: string) =>
    file !== UNNAMED && tracked.has(posix.relative(tree, posix.resolve(tree, file)));
  // The comparison has these already. They show which commands run an interpreter.
  const commands = chosen.filter((each) => isCommand(each.case));
  const [plainBase, plainHead] = [
    await measure(session, commits.base, commands, {}),
    await measure(session, commits.head, commands, {}),
  ];
  // Benchmarks that share a start of their program have to skip the same functions.
  const programOf = (each: Comparison) => (isCommand(each.case) ? each.case.command : '');
  const runtimes = new Map(
    [...new Set(commands.map(programOf))].map((program) => {
      const names = commands.flatMap((each) => (programOf(each) === program ? each.row.name : []));
      const profiles = names.flatMap((name) =>
        [plainBase, plainHead].flatMap((side) => profileOf(side.get(name)) ?? []),
      );
      return [program, runtimeOf(profiles, isOwn)];
    }),
  );
  const planned = chosen.map((each) => {
    const plain = pairOf(plainBase.get(each.row.name), plainHead.get(each.row.name));
    const runtime = plain && runtimes.get(programOf(each));
    return {
      ...each,
      plain,
      runtime,
      case: runtime?.hasMap ? { ...each.case, skipped: runtime.skipped } : each.case,
    };
  });

  const pass: Pass = { tool: chosen[0]?.metric ? 'dhat' : 'callgrind' };
  const atHead = await measure(session, commits.head, planned, pass);
  const hasPaths = ({ row, runtime, metric }: (typeof planned)[number]) => {
    const profile = profileOf(atHead.get(row.name));
    const isAllSkipped = runtime?.hasMap && !metric && !namesScripts(profile) && !profile?.own?.size;
    return profile !== undefined && !isAllSkipped;
  };
  const atBase = await measure(session, commits.base, planned.filter(hasPaths), pass);

  return new Map(
    planned.map(({ row: { name }, plain, runtime }): [string, Profiles] => {
      const withCallers = pairOf(atBase.get(name), atHead.get(name));
      const failure = [atHead.get(name), atBase.get(name)].find((run) => run !== undefined && 'error' in run);
      const hasNames = namesScripts(withCallers?.head);
      const note = failure ? `no call paths: ${failure.error}` : hasNames ? undefined : runtime?.whyUnnamed;
      return [name, { flat: hasNames ? withCallers : (plain ?? withCallers), withCallers, note }];
    }),
  );
}
