// Each of a result's thousands of failures is looked up many times, so each list is indexed once.
// An index belongs to its list, which is never altered, and so also serves the copies of a result.
import { byScope } from './reach.ts';
import type { CommitResult, Finding } from './schema.ts';

function indexed<Item, Index>(make: (list: Item[]) => Index): (list?: Item[]) => Index {
  const indexes = new WeakMap<Item[], Index>();
  const none: Item[] = [];
  return (list = none) => {
    const index = indexes.get(list) ?? make(list);
    indexes.set(list, index);
    return index;
  };
}

export const setOf = indexed((tests: string[]): ReadonlySet<string> => new Set(tests));

export const scopesOf = indexed(byScope);

const namesByTest = indexed((failures: Pick<Finding, 'test' | 'name'>[]) => {
  const names = new Map<string | undefined, Set<string | undefined>>();
  for (const { test, name } of failures)
    names.set(test, (names.get(test) ?? new Set<string | undefined>()).add(name));
  return names;
});

/** The names that fail in a test file, in the order of the log. Undefined stands for a failure without a name. */
export const namesIn = ({ findings, moreFailures }: CommitResult, test: string): (string | undefined)[] => [
  ...new Set([findings, moreFailures].flatMap((list) => [...(namesByTest(list).get(test) ?? [])])),
];

/** Whether that name fails in the test file. Without a name: whether a failure in the file has none. */
export function failsIn(
  { findings, moreFailures }: CommitResult,
  test: string,
  name: string | undefined,
): boolean {
  const lists = [findings, moreFailures].flatMap((list) => namesByTest(list).get(test) ?? []);
  return lists.length === 0 ? name === undefined : lists.some((names) => names.has(name));
}
