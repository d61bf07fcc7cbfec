// The ways to test each commit without us.
import { closeSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { execa } from 'execa';
import { shellQuote } from '../../src/input/text.ts';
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

/** The loop as one shell, so that it pays for nothing of ours. It too begins without a working tree. */
export async function trivialLoop({ repository, commits, dir, lock }) {
  rmSync(dir, { recursive: true, force: true });
  const script = `git clone -q --shared --no-checkout "$1" "$2" && cd "$2" && shift 2 && for commit; do
    git checkout -qf "$commit" && git clean -dfxq && sh -c true && sh -c true && sh -c true || exit; done`;
  const { seconds } = await timed(lock, async () => {
    await execa('sh', ['-c', script, 'sh', repository, dir, ...commits]);
  });
  return seconds;
}

/** The same stages under `git rebase --exec`, which builds each commit on what the last one left. */
export async function rebaseOnce({ repository, commits, stages, dir, lock }) {
  rmSync(dir, { recursive: true, force: true });
  await execa('git', ['clone', '-q', '--shared', '--no-checkout', repository, dir]);
  await execa('git', ['checkout', '-q', '--detach', commits.at(-1)], { cwd: dir });
  const lines = stages.map(({ command = ':', env }) => {
    const variables = Object.entries(env).map(([name, value]) => shellQuote(`${name}=${value}`));
    return `env ${variables.join(' ')} sh -c ${shellQuote(command)} || exit\n`;
  });
  writeFileSync(`${dir}.sh`, lines.join(''));
  const rebase = ['rebase', '--exec', `sh ${shellQuote(`${dir}.sh`)}`, `${commits[0]}^`];
  return timed(lock, async () => {
    const { failed } = await execa('git', rebase, { cwd: dir, stdio: 'ignore', reject: false });
    return { failed };
  });
}
