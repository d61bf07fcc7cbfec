import { execa } from 'execa';
import { removeTree } from '../../../src/process/scratch.ts';
import { tempDir } from '../repo.js';
import { COMMANDS } from './project.js';

const CLONE = `git clone -q --shared -n "$0" . && git checkout -q --detach "$1" &&
  { test ! -e .gitmodules || git -c protocol.file.allow=always submodule -q update --init --recursive; }`;

/** The truth about a commit: its score and failing tests in a new recursive clone. None of our code takes part. */
export async function inFreshClone(repo, commit) {
  const cwd = tempDir('clone-');
  await execa('sh', ['-c', CLONE, repo.dir, commit], { cwd });
  const truth = { score: 0, failed: [] };
  for (const command of Object.values(COMMANDS)) {
    const { failed, stdout } = await execa('sh', ['-c', command], { cwd, reject: false, stdin: 'ignore' });
    truth.failed = stdout.match(/(?<=^FAIL: ).*/gm) ?? [];
    if (failed) break;
    truth.score++;
  }
  await removeTree(cwd);
  return truth;
}
