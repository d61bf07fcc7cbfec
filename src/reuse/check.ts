import type { Gap, Miss } from '../report/misses.ts';
import { asText, pathOf, type FileAccess } from '../watch/access.ts';
import { GAPS, type Work } from './gaps.ts';
import { changedVariables, countsOnlyIfNamed, type Variables } from './variables.ts';

/** A file that was read, probed or listed, and the state that it had. */
export type FileInput = readonly [FileAccess, state: string];

/** What is known before the work starts, such as its commands. For each name, a digest of the value. */
export type KeyParts = Record<string, string>;

/** All that a piece of work depended on. A new kind of input gets a field here and in `World`, and a line in `check`. */
export interface Inputs {
  key?: KeyParts;
  files?: Iterable<FileInput>;
  variables?: Variables;
  gaps: Gap[];
}

/** How things are now. */
export interface World {
  key?: KeyParts;
  stateOf(access: FileAccess): string;
  variables?: Variables;
  /** The variables whose names occur in what the work read. */
  named?: Set<string>;
}

export const untolerated = (work: Work, gaps: Gap[]): Gap | undefined =>
  gaps.find(({ kind }) => !GAPS[kind].toleratedBy.includes(work));

/**
 * The one place that says whether earlier work may stand in for new work: a result, a test file's pass, Configure's
 * answers, a kept build, compiled objects or a benchmark. Undefined means that it may.
 */
export function check(work: Work, recorded: Inputs | undefined, now: World): Miss | undefined {
  if (!recorded) return { kind: 'no-entry' };
  const { key, files = [], variables, gaps } = recorded;
  const gap = untolerated(work, gaps);
  if (gap) return { kind: 'gap', gap };

  const part = key && Object.keys({ ...key, ...now.key }).find((name) => key[name] !== now.key?.[name]);
  if (part !== undefined) return { kind: 'key', name: part };

  for (const [access, state] of files)
    if (now.stateOf(access) !== state) return { kind: 'file', name: asText(pathOf(access)) };

  const name =
    variables &&
    changedVariables(variables, now.variables ?? {}).find(
      (each) => !countsOnlyIfNamed(each, variables, now.variables) || now.named?.has(each),
    );
  return name === undefined ? undefined : { kind: 'variable', name };
}
