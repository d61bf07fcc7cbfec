import { chmod, readFile, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Product } from '../../cache/products.ts';
import { incrementalRule, type Move, type ResumeRule } from '../../commits/resume.ts';
import type { Git } from '../../git/git.ts';
import { narrowHeaderEdits, scriptsReading } from './headers.ts';
import { EXTENSION, type Sources, type SourcesOf } from './sources.ts';
import { codeOf } from './declarations.ts';

export const isMake = (target: RegExp, command = ''): boolean =>
  new RegExp(`^make (-j ?\\d+ )?${target.source}( -j ?\\d+)?$`).test(command);

/** Tests, pods, the debugger, and modules that need XS: no other part of the build is made from them, bar the pod indexes. */
function isLeaf({ leafExtensions, regenerators }: Sources, path: string): boolean {
  if (!leafExtensions || path.endsWith('.gitattributes')) return false;
  if (regenerators.includes(path)) return true;
  if (
    /^t\/|\.t$|^AUTHORS$|^pod\/(?!perlfunc\.pod)[^/]+\.pod$|^lib\/(B\/.+\.pm|(perl5db|dumpvar)\.pl)$/.test(
      path,
    )
  )
    return true;
  return leafExtensions.has(EXTENSION.exec(path)?.[0] ?? '') && /\.(pm|pod|xs|c)$/.test(path);
}

/** Make does not know when what is gathered from all pods is out of date. */
const POD_INDEXES = ['toc', 'api', 'intern', 'modlib'].map((name) => `pod/perl${name}.pod`);
/** Every extension is compiled again when the header with the commit's id changes, though none includes it. */
const KEEP_COMMIT_ID = ' -o lib/Config_git.pl';

/** A here-document can hold lines that look like pod. */
function withoutPod(source: string): string {
  return /<<~?["'`A-Z_]/i.test(source) ? source : source.replace(/^=[a-z][^]*?^=cut\b/gm, '=pod');
}

/** The build copies text from patchlevel.h. */
const CORE_C = /^(?!patchlevel\.h$)[^/]+\.[ch]$/;

async function editsDocsAlone(git: Git, { built, commit }: Move, path: string): Promise<boolean> {
  const isModule = /^lib\/(?!unicore\/).+\.pm$/.test(path);
  if (!isModule && !CORE_C.test(path)) return false;
  const code = async (id: string) =>
    (isModule ? withoutPod : codeOf)(await git.text(['cat-file', 'blob', `${id}:${path}`]));
  return (await code(built)) === (await code(commit));
}

/**
 * When only leaves are edited, rebuilding their extensions from nothing gives what a clean build would. So it does after
 * an edit to the core's comments: make compiles again for the line numbers, and miniperl still does what it did.
 */
export function leafRule(git: Git, sourcesOf: SourcesOf): ResumeRule {
  return async (move) => {
    const { commit, changes } = move;
    const sources = await sourcesOf(commit);
    for (const { path, edited } of changes) {
      if (!edited || !(isLeaf(sources, path) || (await editsDocsAlone(git, move, path)))) return undefined;
    }
    const paths = changes.map(({ path }) => path);
    const core = paths.filter((path) => CORE_C.test(path));
    const readers = core.length > 0 ? await scriptsReading(git, commit, core) : [];
    const extensionOf = (path: string) => EXTENSION.exec(path)?.[0] ?? '';
    if (!readers.every((path) => sources.leafExtensions?.has(extensionOf(path)))) return undefined;
    const extensions = [...paths.filter((path) => !path.endsWith('.t')), ...readers]
      .map(extensionOf)
      .filter(Boolean);
    return { exact: true, stale: [...POD_INDEXES, ...extensions], buildOptions: KEEP_COMMIT_ID };
  };
}

const BUILD_SYSTEM =
  /\.(SH|PL)$|^hints\/|\/hints\/|^lib\/unicore\/|^[^/]+\.(pl|lst)$|^(patchlevel\.h|configpm|mkppport|config\.(over|arch)|Policy\.sh)$/;

export function perlIncrementalRule(git: Git, commands: string, usesMake: boolean): ResumeRule {
  const rule = incrementalRule(commands, BUILD_SYSTEM);
  return async (move) => {
    if (!(await rule(move))) return undefined;
    const forMake = usesMake && {
      buildOptions: KEEP_COMMIT_ID,
      narrowed: await narrowHeaderEdits(git, move),
    };
    return { exact: false, stale: POD_INDEXES, ...forMake };
  };
}

const TABLE_LIST = 'lib/unicore/mktables.lst';

/** mktables still runs. It does nothing if its list and tables are newer than its inputs, in whole seconds. */
async function dateTables(tree: string, paths: string[]): Promise<void> {
  const soon = Math.floor(Date.now() / 1000) + 1;
  const list = join(tree, TABLE_LIST);
  await chmod(list, 0o644);
  await writeFile(
    list,
    (await readFile(list, 'latin1')).replace(/(?<=starting on )\d+/, String(soon)),
    'latin1',
  );
  for (const path of paths) await utimes(join(tree, path), soon, soon);
}

/** They depend on the whole interpreter too: mktables is where a broken miniperl most often shows. */
export function unicodeTables(sourcesOf: SourcesOf): Product {
  const unrelated = /^(regen\/|MANIFEST$|embed\.fnc$)/;
  return {
    name: 'the Unicode tables',
    stage: 'build',
    inputs: async (commit) => {
      const sources = await sourcesOf(commit);
      return sources.entries.filter(({ path }) => !isLeaf(sources, path) && !unrelated.test(path));
    },
    outputs: (untracked) =>
      untracked.includes(TABLE_LIST)
        ? untracked.filter((path) => path.startsWith('lib/unicore/') || path === 'pod/perluniprops.pod')
        : [],
    afterRestore: dateTables,
  };
}
