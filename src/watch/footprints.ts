import { folderOf, isOutside, LISTED, pathOf, PROBED, type Sight } from './sight.ts';
import { MISSING, type States } from './states.ts';
import type { Activity, Trace } from './trace.ts';

/** What a test can see of others, and they of it. */
export interface Footprint {
  sights: Sight[];
  left: string[];
}

/** `asBuilt` has the tree as it was before any test. `isAsItWas`: the path has only been touched. */
export function footprintOf(
  { sights, written, left }: Activity,
  asBuilt: States,
  isAsItWas: (path: string) => boolean,
): Footprint {
  const inTree = [...written].filter((path) => !isOutside(PROBED + path));
  const removed = inTree.filter((path) => !asBuilt.of(PROBED + path).startsWith(MISSING));
  // Whether a file can be written depends on what is in its place.
  const places = inTree.map((path) => PROBED + path).filter((sight) => !sights.has(sight));
  return {
    sights: [...sights, ...places],
    left: [...new Set([...left, ...removed])].filter((path) => !isAsItWas(path)),
  };
}

/** Pairs in which the first can see something that the second leaves behind, whichever of them ran first. */
export function entangled<Name>(footprints: Map<Name, Footprint>): [Name, Name][] {
  const [leavers, listChangers] = [new Map<string, Name[]>(), new Map<string, Name[]>()];
  const add = (to: Map<string, Name[]>, path: string, name: Name) =>
    to.get(path)?.push(name) ?? to.set(path, [name]);
  for (const [name, { left }] of footprints) {
    for (const path of left) {
      add(leavers, path, name);
      add(listChangers, folderOf(path) ?? '', name);
    }
  }
  if (leavers.size === 0) return [];

  const known = new Map<Sight, Name[]>();
  const leaversOf = (sight: Sight): Name[] => {
    // Programs list the folders outside the tree that they keep temporary files in, to no effect.
    const found =
      sight[0] === LISTED && !isOutside(sight) ? [...(listChangers.get(pathOf(sight)) ?? [])] : [];
    for (let at: string | undefined = pathOf(sight); at !== undefined; at = folderOf(at))
      found.push(...(leavers.get(at) ?? []));
    known.set(sight, found);
    return found;
  };
  return [...footprints].flatMap(([name, { sights }]) => {
    const others = new Set<Name>();
    for (const sight of sights) for (const other of known.get(sight) ?? leaversOf(sight)) others.add(other);
    others.delete(name);
    return [...others].map((other): [Name, Name] => [name, other]);
  });
}

/** Those of `tests` that looked where another made and removed a file of the tree. The trace does not say when. */
export function crowded({ tests: all }: Trace, tests: string[]): string[] {
  if (tests.length === 0) return [];
  const footprints = [...all].map(([test, { sights, written, left }]): [string, Footprint] => [
    test,
    {
      sights: tests.includes(test) ? [...sights] : [],
      left: [...written].filter((path) => !left.has(path) && !isOutside(PROBED + path)),
    },
  ]);
  return [...new Set(entangled(new Map(footprints)).map(([seer]) => seer))];
}
