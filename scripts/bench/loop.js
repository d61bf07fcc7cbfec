import { closeSync, openSync } from 'node:fs';
import { execa } from 'execa';
import { timed } from './stopwatch.js';

/** One turn of the plain loop: check out, clean, and run the stages until one fails. `watch` puts a stage under the supervisor. */
export async function loopOnce({ clone, commit, stages, log, lock, watch }) {
  const output = openSync(log, 'w');
  const step = (command, env, name) =>
    timed(lock, async () => {
      const stdio = ['ignore', output, output];
      const plain = { argv: ['sh', '-c', command] };
      const { argv, finish } = (name && (await watch?.(plain.argv, name))) ?? plain;
      const { failed } = await execa(argv[0], argv.slice(1), { cwd: clone, env, stdio, reject: false });
      if (finish && !finish()) throw new Error(`The trace of the ${name} stage is not whole.`);
      return { failed };
    });

  const steps = { checkout: await step(`git checkout -qf ${commit} && git clean -dfxq`) };
  let score = 0;
  for (const { name, command = ':', env } of stages) {
    steps[name] = await step(command, env, name);
    if (steps[name].failed) break;
    score++;
  }
  closeSync(output);
  return { score, steps };
}
