// Compares `each-commit run`, with no flags, with the commands of a project's own CI: see USAGE.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { execa } from 'execa';
import { journal, timed } from './stopwatch.js';

const USAGE = `Usage: node scripts/bench/project.js REPOSITORY BASE..HEAD --test COMMAND [options]
  --test COMMAND     how the project's CI builds and tests a commit
  --set-up COMMAND   what it does before that, such as installing dependencies
  --next COMMIT      a child of HEAD, for the second run
  --parts LIST       some of: clones,scores,rebase,second (default: all)
  --keep DIR         keep logs, reports and timings there, and go on from what it holds`;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: Object.fromEntries(
    ['test', 'set-up', 'next', 'parts', 'keep'].map((name) => [name, { type: 'string' }]),
  ),
});
if (positionals.length !== 2 || !values.test) {
  console.error(USAGE);
  process.exit(2);
}
const { test, 'set-up': setUp = ':', next, parts = 'scores,rebase,second', keep } = values;
const repository = resolve(positionals[0]);
const [base, head] = positionals[1].split('..');
const out = keep ? resolve(keep) : mkdtempSync(join(tmpdir(), 'each-commit-bench-'));
mkdirSync(out, { recursive: true });
if (!keep) process.on('exit', () => rmSync(out, { recursive: true, force: true }));
const once = journal(join(out, 'timings.json'));
const git = async (cwd, ...args) => (await execa('git', args, { cwd })).stdout;

/** Times a script in a fresh clone. */
async function inClone(name, commit, script) {
  const cwd = join(out, name);
  rmSync(cwd, { recursive: true, force: true });
  await git(out, 'clone', '-q', '--shared', '--no-checkout', repository, cwd);
  await git(cwd, 'checkout', '-q', '--detach', await git(repository, 'rev-parse', commit));
  const timing = await timed(undefined, async () => {
    const options = { cwd, env: { TEST: test }, stdin: 'ignore', all: true, reject: false };
    const { failed, all } = await execa('sh', ['-c', script], options);
    writeFileSync(`${cwd}.log`, all);
    return { failed };
  });
  rmSync(cwd, { recursive: true, force: true });
  return timing;
}

const plainTest = (name, commit) => once(name, () => inClone(name, commit, `${setUp} && sh -c "$TEST"`));

function ours(name, tip) {
  const json = join(out, `${name}.json`);
  const args = ['run', `${base}..${tip}`, '--workdir', repository, '--cache-dir', join(out, 'cache')];
  return timed(undefined, async () => {
    const command = ['dist/cli.js', ...args, '--explain', '--json', json];
    const { all } = await execa(process.execPath, command, { reject: false, all: true });
    writeFileSync(join(out, `${name}.log`), all);
    return { scores: JSON.parse(readFileSync(json, 'utf8')).commits.map(({ score }) => score) };
  });
}

const fromCold = () =>
  once('first', () => {
    rmSync(join(out, 'cache'), { recursive: true, force: true });
    return ours('first', head);
  });

function printRatio(title, theirs, mine) {
  const ratio = (mine.seconds / theirs.seconds).toPrecision(2);
  console.log(
    `${title}: ${theirs.seconds.toFixed(1)} s, each-commit ${mine.seconds.toFixed(1)} s, ${ratio} times`,
  );
}

/** Which commits pass in fresh clones. This also fills the tools' own caches, for both sides alike. */
async function clones() {
  const passes = [];
  for (const commit of (await git(repository, 'rev-list', '--reverse', `${base}..${head}`)).split('\n'))
    passes.push(!(await plainTest(`fresh-${commit}`, commit)).failed);
  return passes;
}

const PARTS = {
  clones,
  async scores() {
    const passes = await clones();
    const { scores } = await fromCold();
    const agree = scores.every((score, at) => (score === 3) === passes[at]);
    if (!agree) process.exitCode = 1;
    console.log(
      `scores: ${scores.join(' ')}; fresh clones ${agree ? 'agree' : `DIFFER: ${passes.join(' ')}`}`,
    );
  },
  /** The rebase sets up only once, and goes on after a failure. */
  async rebase() {
    const script = `${setUp} && git rebase --exec 'sh -c "$TEST"; git checkout -q .' ${await git(repository, 'rev-parse', base)}`;
    const theirs = await once('rebase', () => inClone('rebase', head, script));
    if (theirs.failed) throw new Error(`The rebase failed: see ${join(out, 'rebase.log')}`);
    printRatio('git rebase --exec', theirs, await fromCold());
  },
  async second() {
    if (!next) return;
    await fromCold();
    const mine = await once('second', () => ours('second', next));
    printRatio('one plain test', await plainTest('plain', next), mine);
  },
};
for (const part of parts.split(',')) await PARTS[part]();
