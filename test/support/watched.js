import { execFileSync } from 'node:child_process';
import { execa } from 'execa';
import { inject } from 'vitest';
import { openSupervisor } from '../../src/watch/supervisor.ts';
import { OutsideWrites } from '../../src/sharing/outside-writes.ts';
import { SharedPlaces } from '../../src/reuse/shared-places.ts';
import { Recorder } from '../../src/reuse/recorder.ts';
import { tempDir, writeFiles } from './repo.js';

let tool;

export function recorderWith({ program }) {
  const [writes, shared] = [new OutsideWrites(), new SharedPlaces(process.env)];
  return new Recorder({
    program,
    watches: true,
    writes,
    shared,
    scratch: tempDir(),
    own: [],
    warn: () => {},
  });
}

/** Runs the script `t.sh` as a test, and gives what it was seen to do in its tree. */
export async function watched(script, files = {}, prepare = () => {}) {
  tool ??= openSupervisor(inject('tools'), tempDir(), process.env);
  const tree = writeFiles(tempDir(), { 't.sh': script, data: '', 'dir/inner': '', ...files });
  prepare(tree);
  const watch = recorderWith(await tool);
  const { argv, finish } = watch.begin(['sh', '-c', 'sh t.sh; exit $?'], 'test', tree, ['t.sh']);
  const ended = await execa(argv[0], argv.slice(1), { cwd: tree, reject: false, stdio: 'ignore' });
  const activity = finish().tests.get('t.sh');
  return {
    ...activity,
    ended,
    tree,
    gaps: activity.gaps.map(({ kind }) => kind),
    accesses: [...activity.accesses],
  };
}

/** A `prepare` that makes `program`. */
export const compile =
  (source, ...flags) =>
  (tree) =>
    execFileSync('cc', ['-o', 'program', '-x', 'c', '-', ...flags], { cwd: tree, input: source });
