import { closeSync, openSync } from 'node:fs';
import { execa } from 'execa';
import { timed } from './stopwatch.js';

/** One turn of the plain loop: check out, clean, and run the stages until one fails. */
export async function loopOnce({ clone, commit, stages, log, lock }) {
  const output = openSync(log, 'w');
  const step = (command, env) =>
    timed(lock, async () => {
      const stdio = ['ignore', output, output];
      const { failed } = await execa('sh', ['-c', command], { cwd: clone, env, stdio, reject: false });
      return { failed };
    });

  const steps = { checkout: await step(`git checkout -qf ${commit} && git clean -dfxq`) };
  let score = 0;
  for (const { name, command = ':', env } of stages) {
    steps[name] = await step(command, env);
    if (steps[name].failed) break;
    score++;
  }
  closeSync(output);
  return { score, steps };
}
