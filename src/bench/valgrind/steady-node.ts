// Node's counts vary with its seeds and its compiler's and collector's threads. It takes the cure only on its command line.
import { existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { basename, delimiter, join } from 'node:path';
import { shellQuote } from '../../input/text.ts';
import { capture, findTool } from '../../process/capture.ts';
import type { Invocation } from '../launch.ts';

const FLAGS = ['--predictable', '--predictable-gc-schedule', '--hash-seed=1', '--random-seed=1'];

/** Adds the flags if the program is Node, and otherwise puts a script that adds them first on PATH. */
export async function withSteadyNode(invocation: Invocation, scratch: string): Promise<Invocation> {
  const { argv, env, cwd } = invocation;
  const [program = '', ...rest] = argv;
  if (basename(program) === 'node') return { ...invocation, argv: [program, ...FLAGS, ...rest] };
  const dir = join(scratch, 'steady-node');
  if (!existsSync(dir)) {
    await mkdir(dir);
    // By its real path, since a version manager's stand-in would search PATH and find our script again.
    const node =
      (await findTool('node', env)) && (await capture('node', ['-p', 'process.execPath'], { env, cwd }));
    const script =
      node &&
      node.ok &&
      `#!/bin/sh\nexec ${shellQuote(node.stdout.toString().trim())} ${FLAGS.join(' ')} "$@"\n`;
    if (script) await writeFile(join(dir, 'node'), script, { mode: 0o755 });
  }
  return { ...invocation, env: { ...env, PATH: [dir, env.PATH].join(delimiter) } };
}
