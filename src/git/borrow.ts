import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { appendFile, copyFile, mkdir, writeFile } from 'node:fs/promises';
import { isAbsolute, join } from 'node:path';
import type { Git } from './git.ts';

export async function initRepository(git: Git, objectFormat: string, bare: boolean): Promise<void> {
  await mkdir(git.dir, { recursive: true });
  const settings = ['-c', 'init.defaultBranch=each-commit'];
  const options = ['--quiet', '--template=', `--object-format=${objectFormat}`, ...(bare ? ['--bare'] : [])];
  await git.run([...settings, 'init', ...options]);
}

/** Lets the repository at `gitDir` read the folder `objects` without copying or touching it. */
export function borrowFrom(objects: string, gitDir: string): void {
  for (const folder of ['info', 'pack']) mkdirSync(join(gitDir, 'objects', folder), { recursive: true });
  // Git LFS looks for its files beside each folder in this list, but unlike git does not follow that folder's own list.
  const list = join(objects, 'info/alternates');
  const further = existsSync(list) ? readFileSync(list, 'utf8').split('\n').filter(isAbsolute) : [];
  writeFileSync(join(gitDir, 'objects/info/alternates'), `${[objects, ...further].join('\n')}\n`);
}

interface Remote {
  url?: string;
  /** It supplies the objects that a partial clone lacks. */
  isPromisor?: boolean;
}

async function remotesOf(git: Git): Promise<Map<string, Remote>> {
  const keys = String.raw`^(remote\..*\.(url|promisor)|extensions\.partialclone)$`;
  const remotes = new Map<string, Remote>();
  for (const entry of (await git.optional(['config', '-z', '--get-regexp', keys]))?.split('\0') ?? []) {
    const [key = '', ...lines] = entry.split('\n');
    const value = lines.join('\n');
    const name = /^remote\.(.*)\.\w+$/.exec(key)?.[1] ?? value;
    const fact = key.endsWith('.url') ? { url: value } : { isPromisor: value !== 'false' };
    if (name) remotes.set(name, { ...remotes.get(name), ...fact });
  }
  return remotes;
}

export const isPartialClone = async (git: Git): Promise<boolean> =>
  [...(await remotesOf(git)).values()].some(({ isPromisor }) => isPromisor);

/** Where the repository was cloned from, whatever that remote is called. Without a remote, its own folder. */
const originOf = (git: Git, remotes: Map<string, Remote>): string =>
  remotes.get('origin')?.url ?? [...remotes.values()].find(({ url }) => url)?.url ?? git.dir;

/** The name that `git clone` would give its folder. */
export async function cloneName(git: Git): Promise<string> {
  const origin = originOf(git, await remotesOf(git)).replace(/(\/*\.git)?\/*$/, '');
  return /[^/:]*[^/:.]$/.exec(origin)?.[0] ?? 'repository';
}

const configValue = (text: string): string => `"${text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;

const [LOCAL, ORIGIN] = ['refs/heads/', 'refs/remotes/origin/'];

/** Each ref's id, and the branch that origin/HEAD names. A branch that origin lacks is its too, as in any clone. */
async function refsForClone(source: Git): Promise<{ refs: Map<string, string>; defaultBranch?: string }> {
  const kinds = ['refs/heads', 'refs/remotes', 'refs/tags', 'refs/replace'];
  const listed = await source.run(['for-each-ref', '--format=%(objectname) %(refname) %(symref)', ...kinds]);
  const refs = new Map<string, string>();
  let defaultBranch: string | undefined;
  for (const line of listed.toString('latin1').split('\n').filter(Boolean)) {
    const [id = '', name = '', target] = line.split(' ');
    if (name === `${ORIGIN}HEAD` && target?.startsWith(ORIGIN)) defaultBranch = target.slice(ORIGIN.length);
    else refs.set(name, id);
  }
  const names = [...refs.keys()];
  for (const name of names.filter((each) => each.startsWith(LOCAL))) {
    const remote = ORIGIN + name.slice(LOCAL.length);
    if (!refs.has(remote)) refs.set(remote, refs.get(name) ?? '');
  }
  return { refs, defaultBranch };
}

/** A credential in the URL stays behind. */
function remoteSection(name: string, { url = '', isPromisor }: Remote): string {
  const lines = [
    `url = ${configValue(url.replace(/^(https?:\/\/)[^/]*@/, '$1'))}`,
    `fetch = ${configValue(`+${LOCAL}*:refs/remotes/${name}/*`)}`,
    ...(isPromisor ? ['promisor = true'] : []),
  ];
  return `[remote ${configValue(name)}]\n${lines.map((line) => `\t${line}\n`).join('')}`;
}

export interface CloneOptions {
  /** In place of the source's own origin. */
  url?: string;
  /** Leaves out the local branches, but for origin's default one. */
  withoutLocalWork?: boolean;
}

/**
 * A clone of `source` with its history, branches and tags, and nothing checked out. `git clone` would lose
 * commits that no branch holds when the source is shallow, and cannot share a partial clone's objects.
 */
export async function makeClone(source: Git, dir: string, options: CloneOptions = {}): Promise<void> {
  const clone = source.at(dir);
  const gitDir = join(dir, '.git');
  const paths = ['--path-format=absolute', '--git-path', 'shallow', '--git-path', 'objects'];
  const [facts, { refs, defaultBranch }, remotes] = await Promise.all([
    source.text(['rev-parse', '--show-object-format', ...paths]),
    refsForClone(source),
    remotesOf(source),
  ]);
  const [format = '', shallow = '', objects = ''] = facts.split('\n');
  await initRepository(clone, format, false);
  borrowFrom(objects, gitDir);
  if (existsSync(shallow)) await copyFile(shallow, join(gitDir, 'shallow'));

  if (options.withoutLocalWork) {
    for (const name of refs.keys()) if (name.startsWith(LOCAL)) refs.delete(name);
    const tip = defaultBranch && refs.get(ORIGIN + defaultBranch);
    if (tip) refs.set(LOCAL + defaultBranch, tip);
  }
  await writeFile(
    join(gitDir, 'packed-refs'),
    [...refs].map(([name, id]) => `${id} ${name}\n`).join(''),
    'latin1',
  );
  if (defaultBranch) {
    await mkdir(join(gitDir, ORIGIN), { recursive: true });
    await writeFile(join(gitDir, ORIGIN, 'HEAD'), `ref: ${ORIGIN}${defaultBranch}\n`, 'latin1');
  }

  // Relative submodule URLs start from origin.
  const origin = { ...remotes.get('origin'), url: options.url ?? originOf(source, remotes) };
  const promisors = [...remotes].filter(([name, { isPromisor }]) => isPromisor && name !== 'origin');
  const sections = [['origin', origin] as const, ...promisors].map(([name, remote]) =>
    remoteSection(name, remote),
  );
  await appendFile(join(gitDir, 'config'), sections.join(''));
}

/** The repository's own merge drivers and attributes, which no clone gets. */
async function copyMergeSettings(source: Git, standIn: Git): Promise<void> {
  const [listed, attributes] = await Promise.all([
    source.optional(['config', '-z', '--local', '--includes', '--get-regexp', String.raw`^merge\.`]),
    source.gitPath('info/attributes'),
  ]);
  for (const entry of listed?.split('\0').filter(Boolean) ?? []) {
    const [key = '', ...value] = entry.split('\n');
    await standIn.run(['config', '--add', '--', key, value.length > 0 ? value.join('\n') : 'true']);
  }
  if (!existsSync(attributes)) return;
  await mkdir(join(standIn.dir, '.git/info'), { recursive: true });
  await copyFile(attributes, join(standIn.dir, '.git/info/attributes'));
}

/** A clone that stands in for `source`, where we can add objects. */
export async function makeStandIn(source: Git, dir: string): Promise<Git> {
  await makeClone(source, dir);
  await appendFile(join(dir, '.git/config'), `[each-commit]\n\tstandsInFor = ${configValue(source.dir)}\n`);
  await copyMergeSettings(source, source.at(dir));
  return source.at(dir);
}

/** The user's own repository, behind any stand-in. */
export async function originalOf(git: Git): Promise<Git> {
  const dir = await git.optional(['config', '--local', 'each-commit.standsInFor']);
  return dir ? originalOf(git.reopen(dir)) : git;
}
