import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { removeTree } from '../../../src/process/scratch.ts';
import { tempDir } from '../repo.js';
import { COMMANDS } from './project.js';
import { warningsIn } from './warnings.js';
import { copyOfWorld, serversIn } from './world.js';

const CLONE = `git clone -q --shared -n "$0" . && git checkout -q --detach "$1" &&
  { test ! -e .gitmodules || git -c protocol.file.allow=always submodule -q update --init --recursive; }`;

/** The truth about a commit: its score, failing tests and warnings in a new recursive clone, in a copy of `world`. None of our code takes part. */
export async function inFreshClone(repo, commit, world) {
  const around = tempDir('clone-');
  const env = copyOfWorld(world);
  const cwd = join(around, 'tree');
  mkdirSync(cwd);
  await execa('sh', ['-c', CLONE, repo.dir, commit], { cwd });
  const truth = { score: 0, failed: [], warnings: new Map() };
  for (const command of Object.values(COMMANDS)) {
    const { failed, stdout, stderr } = await execa('sh', ['-c', command], {
      cwd,
      env,
      reject: false,
      stdin: 'ignore',
    });
    truth.failed = stdout.match(/(?<=^FAIL: ).*/gm) ?? [];
    if (failed) break;
    if (command === COMMANDS['build-command']) truth.warnings = warningsIn(stderr);
    truth.score++;
  }
  for (const id of serversIn(env)) process.kill(id, 'SIGKILL');
  await removeTree(around);
  return truth;
}
