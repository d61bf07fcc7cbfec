import { chmodSync, cpSync, existsSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { openSupervisor } from '../../src/watch/supervisor.ts';
import { handOver } from './unprivileged.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const NODE_24 = join(ROOT, `test/support/node24/node_modules/node-linux-${process.arch}/bin/node`);

/** Copies the Action and Node as a runner does, since the user of its steps may have no access to the checkout. */
function installAction(dir) {
  mkdirSync(join(dir, 'compiled'), { recursive: true });
  for (const name of ['action.yml', 'dist']) cpSync(join(ROOT, name), join(dir, name), { recursive: true });
  cpSync(process.execPath, join(dir, 'node'));
  if (existsSync(NODE_24)) cpSync(NODE_24, join(dir, 'node24'));
  handOver(dir);
  return dir;
}

export default async function ({ provide }) {
  const dir = mkdtempSync(join(tmpdir(), 'each-commit-tools-'));
  chmodSync(dir, 0o755);
  // Compiled once, for the hundreds of cache folders that the tests make.
  const { reason } = await openSupervisor(join(dir, 'tools'), dir, process.env);
  if (reason) throw new Error(`The tests need to watch processes, but ${reason}.`);
  provide('tools', join(dir, 'tools'));
  provide('action', installAction(join(dir, 'action')));
  return () => rmSync(dir, { recursive: true });
}
