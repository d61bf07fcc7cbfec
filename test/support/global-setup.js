// Compiles the supervisor once, for the hundreds of cache folders that the tests make.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openTool } from '../../src/watch/tool.ts';

export default async function ({ provide }) {
  const dir = mkdtempSync(join(tmpdir(), 'each-commit-tools-'));
  const { reason } = await openTool(join(dir, 'tools'), dir, process.env);
  if (reason) throw new Error(`The tests need to watch processes, but ${reason}.`);
  provide('tools', join(dir, 'tools'));
  return () => rmSync(dir, { recursive: true });
}
