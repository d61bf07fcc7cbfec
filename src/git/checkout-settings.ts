import { readFile } from 'node:fs/promises';
import { isAbsolute, join } from 'node:path';
import type { Env } from '../process/capture.ts';
import { removeTree } from '../process/scratch.ts';
import { cloneName, makeClone } from './borrow.ts';
import type { Git } from './git.ts';

/** The keys that decide which files a checkout writes, and with which bytes. Git prints them in lower case. */
const KEYS = [
  String.raw`core\.(autocrlf|eol|safecrlf|checkroundtripencoding|symlinks|filemode|ignorecase|precomposeunicode)`,
  String.raw`core\.(protecthfs|protectntfs|usereplacerefs|attributesfile)`,
  String.raw`attr\.tree`,
  String.raw`filter\..*`,
  String.raw`lfs\.(fetchinclude|fetchexclude)`,
].join('|');

async function userAttributes(clone: Git, env: Env): Promise<string[]> {
  const chosen = await clone.optional(['config', '--type=path', 'core.attributesFile']);
  return [chosen ?? join(env.XDG_CONFIG_HOME || join(env.HOME ?? '', '.config'), 'git/attributes')];
}

async function systemAttributes(clone: Git): Promise<string[]> {
  const path = await clone.optional(['var', 'GIT_ATTR_SYSTEM']);
  if (path) return [path];
  // Before 2.42 git does not tell. The file is in /etc, or under the prefix at which git is installed.
  return ['/etc/gitattributes', join(await clone.text(['--exec-path']), '../../etc/gitattributes')];
}

/** A relative path names a file of the commit, which counts already. */
const contentsOf = (paths: string[]): Promise<string[]> =>
  Promise.all(paths.filter(isAbsolute).map((path) => readFile(path, 'latin1').catch(() => '')));

/**
 * The name and value of each setting that shapes a checkout. They are read in a clone under `scratch`, since our clones
 * lack the repository's own settings, and `includeIf` goes by a repository's path and remotes.
 */
export async function checkoutSettings(source: Git, scratch: string, env: Env): Promise<[string, string][]> {
  const clone = source.at(join(scratch, 'checkout-settings'));
  try {
    await makeClone(source, clone.dir);
    const listed = await clone.optional(['config', '-z', '--get-regexp', `^(${KEYS})$`]);
    // As in git, a key's last value wins.
    const settings = new Map<string, string[]>();
    for (const entry of listed?.split('\0').filter(Boolean) ?? []) {
      const [key = '', ...lines] = entry.split('\n');
      settings.set(`git setting ${key}`, lines);
    }
    settings.set('git attributes file of the user', await contentsOf(await userAttributes(clone, env)));
    settings.set('git attributes file of the system', await contentsOf(await systemAttributes(clone)));
    settings.set('name of the repository', [await cloneName(source)]);
    return [...settings].map(([name, lines]) => [name, lines.map((line) => `${line}\n`).join('')]);
  } finally {
    await removeTree(clone.dir);
  }
}
