// Profiles what has changed, on both sides.
import { posix } from 'node:path';
import { UNNAMED, scriptFileOf } from '../calls/frames.ts';
import { runtimeOf } from '../calls/runtimes.ts';
import type { Change } from '../changes.ts';
import type { Sides } from '../judge.ts';
import { fromStackKey, profileOf, type Measurement, type Profile } from '../profile.ts';
import type { SampleJob, Session } from '../session.ts';
import { grouped } from '../model.ts';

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

/** A small benchmark is profiled under the layout that its row shows. */
const layoutOf = ({ benchmark, layout }: Change): number => (benchmark.framework.isSmall ? layout : 0);

async function measure(
  session: Session,
  commit: string,
  changes: Change[],
  how: Omit<SampleJob, 'cases' | 'layouts'>,
) {
  const found = new Map<string, Measurement | undefined>();
  for (const group of grouped(changes, layoutOf)) {
    const cases = [...new Set(group.map(({ benchmark }) => benchmark))];
    const job = {
      purpose: 'profile',
      cases,
      layouts: group.slice(0, 1).map(layoutOf),
      needsLines: true,
      ...how,
    };
    for (const [name, [measurement]] of await session.measureAt(commit, job)) found.set(name, measurement);
  }
  return found;
}

function pairOf(before: Measurement | undefined, after: Measurement | undefined): Pair | undefined {
  const [base, head] = [profileOf(before), profileOf(after)];
  return base && head && { base, head };
}

const namesScripts = (profile: Profile | undefined): boolean =>
  Object.values(profile?.calls ?? {}).some((costs) =>
    [...(costs?.stacks.keys() ?? [])].some((stack) => fromStackKey(stack).some(scriptFileOf)),
  );

/** The changes are of one measure and one batch. `tracked` are head's files. The result is by benchmark. */
export async function profileChanges(
  session: Session,
  commits: Sides<string>,
  changes: [Change, ...Change[]],
  tracked: Set<string>,
): Promise<Map<string, Profiles>> {
  const [
    {
      measure: measured,
      benchmark: { framework },
    },
  ] = changes;
  const tree = session.parts.builds.build.tree.path;
  const isOwn = (file: string) =>
    file !== UNNAMED && tracked.has(posix.relative(tree, posix.resolve(tree, file)));
  // The first figures came with these. They show whether the batch runs an interpreter.
  const [first = measured] = framework.measures;
  const withLines = measured.passOf && !framework.isSmall ? changes : [];
  const plainBase = await measure(session, commits.base, withLines, { measure: first, detail: 'full' });
  const plainHead = await measure(session, commits.head, withLines, { measure: first, detail: 'full' });
  const runtime = runtimeOf(
    [...plainBase.values(), ...plainHead.values()].flatMap((each) => profileOf(each) ?? []),
    isOwn,
  );

  const how = {
    measure: measured,
    detail: 'profile',
    skipped: runtime?.language ? runtime.skipped : undefined,
  } as const;
  const atHead = await measure(session, commits.head, changes, how);
  const hasPaths = ({ benchmark }: Change) => {
    const profile = profileOf(atHead.get(benchmark.name));
    const isAllSkipped =
      runtime?.language && measured === first && !namesScripts(profile) && !profile?.own?.size;
    return profile !== undefined && !isAllSkipped;
  };
  const atBase = await measure(session, commits.base, changes.filter(hasPaths), how);

  return new Map(
    changes.map(({ benchmark: { name } }): [string, Profiles] => {
      const withCallers = pairOf(atBase.get(name), atHead.get(name));
      const plain = measured === first ? pairOf(plainBase.get(name), plainHead.get(name)) : undefined;
      const failure = [atHead.get(name), atBase.get(name)].find((run) => run !== undefined && 'error' in run);
      const hasNames = namesScripts(withCallers?.head);
      const note = failure
        ? `no call paths: ${failure.error}`
        : hasNames || !atHead.has(name)
          ? undefined
          : runtime?.whyUnnamed;
      return [name, { flat: hasNames ? withCallers : (plain ?? withCallers), withCallers, note }];
    }),
  );
}
