import { execFileSync } from 'node:child_process';
import { execa } from 'execa';
import { inject } from 'vitest';
import { openTool } from '../../src/watch/tool.ts';
import { Watch } from '../../src/watch/watch.ts';
import { tempDir, writeFiles } from './repo.js';

let tool;

/** Runs the script `t.sh` as a test, and gives what it was seen to do in its tree. */
export async function watched(script, files = {}, prepare = () => {}) {
  tool ??= openTool(inject('tools'), tempDir(), process.env);
  const tree = writeFiles(tempDir(), { 't.sh': script, data: '', 'dir/inner': '', ...files });
  prepare(tree);
  const watch = new Watch(await tool, { scratch: tempDir(), own: [], warn: () => {} });
  const { argv, finish } = watch.begin(['sh', '-c', 'sh t.sh; exit $?'], 'test', tree, ['t.sh']);
  const ended = await execa(argv[0], argv.slice(1), { cwd: tree, reject: false, stdio: 'ignore' });
  const activity = finish().tests.get('t.sh');
  return { ...activity, ended, tree, watch, sights: [...activity.sights] };
}

/** A `prepare` that makes `program`. */
export const compile =
  (source, ...flags) =>
  (tree) =>
    execFileSync('cc', ['-o', 'program', '-x', 'c', '-', ...flags], { cwd: tree, input: source });
