import { statSync } from 'node:fs';
import { realpath } from 'node:fs/promises';
import { basename, dirname, relative, resolve } from 'node:path';
import { UserError } from '../input/errors.ts';
import { globMatcher } from '../input/globs.ts';
import { nearest } from '../input/nearest.ts';

const SCRIPT_NAME = /(^|\/)p\d{4}-[^/]+\.sh$/;

/** Those of `files` that are scripts, and that the patterns mean by path, name or number. There must be one. */
export function matchScripts(patterns: string[], files: string[]): string[] {
  const all = files.filter((path) => SCRIPT_NAME.test(path));
  if (all.length === 0)
    throw new UserError('There is no script named pNNNN-name.sh. Write one, such as t/perf/p0001-start.sh.');
  const matches = globMatcher(
    patterns.map((each) => (/^p\d{4}$/.test(each) ? `${each}-*` : each.replace(/^\.\//, ''))),
  );
  const found = all.filter((path) => matches(path) || matches(basename(path)));
  if (found.length > 0) return found;
  const meant = nearest(
    basename(patterns[0] ?? ''),
    all.map((path) => basename(path)),
  );
  throw new UserError(`No script matches ${patterns.join(' ')}. Did you mean ${meant}?`);
}

/** What was typed in the folder `cwd`, as paths in the tree; or as absolute ones, for scripts that it lacks. */
export async function chooseScripts(
  typed: string[],
  files: string[],
  { cwd, top }: { cwd: string; top: string },
): Promise<string[]> {
  const inTree = async (path: string) => relative(top, await realpath(path));
  if (typed.length === 0) {
    const [all, here] = [matchScripts(['**'], files), (await inTree(cwd)) || '.'];
    const nearby = all.filter((path) => dirname(path) === here);
    return nearby.length > 0 ? nearby : all;
  }

  const chosen: string[] = [];
  for (const word of typed) {
    const path = resolve(cwd, word);
    if (!statSync(path, { throwIfNoEntry: false })?.isFile()) chosen.push(...matchScripts([word], files));
    else if (!SCRIPT_NAME.test(path)) throw new UserError(`${word} is not named pNNNN-name.sh. Rename it.`);
    else chosen.push(files.includes(await inTree(path)) ? await inTree(path) : path);
  }
  return [...new Set(chosen)];
}
