// Node's counts vary with its seeds and its compiler's and collector's threads. It takes the cure only on its command line.
import { mkdir, writeFile } from 'node:fs/promises';
import { basename, delimiter, join } from 'node:path';
import { shellQuote } from '../../input/text.ts';
import { findTool } from '../../process/capture.ts';
import { leavingPath } from '../../process/compilers.ts';
import type { Invocation } from '../model.ts';

const FLAGS = ['--predictable', '--predictable-gc-schedule', '--hash-seed=1', '--random-seed=1'];

/** Adds the flags if the program is Node, and otherwise puts a script that adds them first on PATH. */
export async function withSteadyNode(invocation: Invocation, scratch: string): Promise<Invocation> {
  const { argv, env } = invocation;
  const [program = '', ...rest] = argv;
  if (basename(program) === 'node') return { ...invocation, argv: [program, ...FLAGS, ...rest] };
  const node = await findTool('node', env);
  if (!node) return invocation;
  const dir = join(scratch, 'steady-node');
  await mkdir(dir, { recursive: true });
  const script = `#!/bin/sh\n${leavingPath(dir)}\nexec ${shellQuote(node)} ${FLAGS.join(' ')} "$@"\n`;
  await writeFile(join(dir, 'node'), script, { mode: 0o755 });
  return { ...invocation, env: { ...env, PATH: [dir, env.PATH].join(delimiter) } };
}
