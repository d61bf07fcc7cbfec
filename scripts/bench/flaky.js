// How often a flaky test makes a sound pull request red, what it costs, and whether real faults are still blamed rightly.
// Usage: node scripts/bench/flaky.js [SOUND_RUNS [PLANTED_RUNS]]
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { execa } from 'execa';

const [soundRuns = 50, plantedRuns = 20] = process.argv.slice(2).map(Number);
const COMMITS = 8;
const PLANTED_AT = 3;
/** Each test fails with the percentage that its file holds. */
const SUITE = `echo >> "$COUNTER"
for test in test_timeout test_parser; do
  if [ $(($(od -An -N2 -tu2 /dev/urandom) % 100)) -lt $(cat $test) ]; then echo "FAIL: $test"; failed=1; else echo "PASS: $test"; fi
done
test -z "$failed"
`;

const dir = mkdtempSync(join(tmpdir(), 'each-commit-flaky-'));
process.on('exit', () => rmSync(dir, { recursive: true, force: true }));
const repository = join(dir, 'repository');
const counter = join(dir, 'counter');
const identity = ['-c', 'user.name=Test', '-c', 'user.email=test@example.invalid'];
const git = async (...args) => (await execa('git', [...identity, ...args], { cwd: repository })).stdout;

async function commit(files) {
  for (const [name, text] of Object.entries(files)) writeFileSync(join(repository, name), `${text}\n`);
  await git('add', '--all');
  await git('commit', '--quiet', '--message', Object.keys(files).join(', '));
  return git('rev-parse', 'HEAD');
}

let edits = 0;

/** Tests new commits, so that no stored pass hides the flaky test. */
async function pullRequest(planted) {
  await git('checkout', '--quiet', '-B', 'topic', 'main');
  const ids = [];
  for (let at = 1; at <= COMMITS; at++)
    ids.push(await commit({ README: edits++, ...(at === PLANTED_AT && planted) }));
  writeFileSync(counter, '');
  const flags = [
    '--test-command=sh suite',
    `--shared-paths=${counter}`,
    `--cache-dir=${dir}/cache`,
    '--json=-',
  ];
  const { stdout, exitCode } = await execa(
    process.execPath,
    [resolve('dist/cli.js'), 'run', 'main', ...flags],
    {
      cwd: repository,
      env: { COUNTER: counter },
      reject: false,
    },
  );
  const { failures, commits } = JSON.parse(stdout);
  const culprits = new Set(failures.map(({ culprit }) => culprit));
  return {
    summary: `scores ${commits.map(({ score }) => score).join(' ')}; ${failures.map(({ test, culprit }) => `${test} by ${ids.indexOf(culprit) + 1 || 'nobody'}`)}`,
    isRed: exitCode !== 0,
    suites: readFileSync(counter).length,
    isBlamedRightly: culprits.size === 1 && culprits.has(ids[PLANTED_AT - 1]),
  };
}

async function series(title, count, planted) {
  const runs = [];
  while (runs.length < count) runs.push(await pullRequest(planted?.(runs.length)));
  for (const run of runs)
    if (planted ? !run.isBlamedRightly : run.isRed) console.log(`  wrong: ${run.summary}`);
  const suites = runs.map((run) => run.suites).sort((a, b) => a - b);
  const having = (key) => `${runs.filter((run) => run[key]).length} of ${count}`;
  const outcome = planted ? `blamed rightly in ${having('isBlamedRightly')}` : `red in ${having('isRed')}`;
  console.log(`${title}: ${outcome}; runs of the suite: median ${suites[count >> 1]}, most ${suites.at(-1)}`);
}

await execa('git', ['init', '--quiet', '--initial-branch=main', repository]);
await commit({ suite: SUITE, test_timeout: 20, test_parser: 0 });
await series('Sound', soundRuns);
// Every other break is in the flaky test itself.
await series('A break', plantedRuns, (run) => ({ [run % 2 ? 'test_timeout' : 'test_parser']: 100 }));
await series('A race of 50%', plantedRuns, () => ({ test_parser: 50 }));
