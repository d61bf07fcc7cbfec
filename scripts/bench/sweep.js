// Times `each-commit run` against the plain loop, with the same commands and cores: see USAGE.
import {
  copyFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { execa } from 'execa';
import { Git } from '../../src/git/git.ts';
import { shortcutsOf } from '../../src/pipeline/examiner.ts';
import { choosePreset, stagesFor } from '../../src/presets/choose.ts';
import { parseSettings } from '../../src/settings/settings.ts';
import { openSupervisor } from '../../src/watch/supervisor.ts';
import { OutsideWrites } from '../../src/sharing/outside-writes.ts';
import { SharedPlaces } from '../../src/reuse/shared-places.ts';
import { Recorder } from '../../src/reuse/recorder.ts';
import { loopOnce, rebaseOnce, trivialLoop } from './loop.js';
import { journal, timed } from './stopwatch.js';

const USAGE = `Usage: npm run bench -- REPOSITORY BASE..HEAD [options]
  --configure-command, --build-command, --test-command, --jobs   as for each-commit run
  --parts LIST   some of: loop,skip-tests,full,rebase,watching,trivial,one-cold,one-warm
                 (default: all)
  --pulls LIST   for one-warm: commits near HEAD, each to be tested as a pull request of its own
  --builds N     let the loop build only N commits, and extrapolate from them (default: all)
  --keep DIR     keep logs, reports and timings there, and go on from what it holds
  --lock FILE    hold this lock while timing, so that other work can take turns: flock FILE COMMAND`;
const SHARED = ['configure-command', 'build-command', 'test-command', 'jobs'];
const TRIVIAL = { 'configure-command': 'true', 'build-command': 'true', 'test-command': 'true' };

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: Object.fromEntries(
    [...SHARED, 'parts', 'pulls', 'builds', 'keep', 'lock'].map((name) => [name, { type: 'string' }]),
  ),
});
if (positionals.length !== 2) {
  console.error(USAGE);
  process.exit(2);
}
const { parts, pulls, builds, keep, lock, ...options } = values;
const typedIn = process.env.INIT_CWD ?? '.';
const [repository, range] = [resolve(typedIn, positionals[0]), positionals[1]];
const out = keep ? resolve(typedIn, keep) : mkdtempSync(join(tmpdir(), 'each-commit-bench-'));
mkdirSync(out, { recursive: true });
if (!keep) process.on('exit', () => rmSync(out, { recursive: true, force: true }));
// A copy, so that a rebuild in the meantime does not change what is measured.
const cli = join(out, `cli-${process.pid}.mjs`);
copyFileSync('dist/cli.js', cli);
const once = journal(join(out, 'timings.json'));

const listed = await execa('git', ['rev-list', '--reverse', '--topo-order', range], { cwd: repository });
const commits = listed.stdout.split('\n');
const count = Math.max(1, Number(builds ?? commits.length));
const samples = new Set([commits.at(-1), commits[0], commits[commits.length >> 1]].slice(0, count));
const settings = parseSettings(options, process.env);
const git = await Git.open(repository, process.env);
const choice = await choosePreset(git, { head: commits.at(-1) }, settings);
const clone = join(out, 'loop');
if (!existsSync(clone)) await execa('git', ['clone', '-q', '--shared', '--no-checkout', repository, clone]);

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const secondsOf = (turns, ...names) =>
  sum(turns.flatMap(({ steps }) => names.map((name) => steps[name]?.seconds ?? 0)));

const turn = (name, commit, how) =>
  once(`${name} ${commit}`, () =>
    loopOnce({ clone, commit, log: join(out, `${name}-${commit}.log`), lock, ...how }),
  );

/** Of `count` commits, at most three run their tests. Each kind of cost is scaled up to the whole range. */
async function loop() {
  const all = stagesFor(choice, settings);
  const turns = new Map();
  for (const commit of [...new Set([...samples, ...commits])].slice(0, count)) {
    const stages = samples.has(commit) ? all : all.slice(0, 2);
    turns.set(commit, await turn('loop', commit, { stages }));
  }
  const done = [...turns.values()];
  const scale = commits.length / done.length;
  const building = secondsOf(done, 'checkout', 'configure', 'build') * scale;
  const tested = done.filter(({ steps }) => steps.test);
  const testing =
    (secondsOf(tested, 'test') / tested.length) * done.filter(({ score }) => score >= 2).length * scale;
  const scores = (of) =>
    commits.map((commit) => (turns.has(commit) ? of(turns.get(commit).score, commit) : undefined));
  return {
    withoutTests: { seconds: building, scores: scores((score) => Math.min(score, 2)) },
    withTests: {
      seconds: building + (testing || 0),
      scores: scores((score, commit) => (samples.has(commit) || score < 2 ? score : undefined)),
    },
  };
}

async function ours(name, cache, flags, which = range) {
  const json = join(out, `${name}.json`);
  const args = [
    ...[cli, 'run', which, '--workdir', repository, '--cache-dir', cache],
    ...['--explain', '--json', json, '--log-dir', join(out, `${name}-logs`)],
    ...Object.entries({ ...options, ...flags }).map(
      ([flag, value]) => `--${flag}${value ? `=${value}` : ''}`,
    ),
  ];
  const timing = await timed(lock, async () => {
    const { exitCode, stderr, all } = await execa(process.execPath, args, { reject: false, all: true });
    writeFileSync(join(out, `${name}.log`), all);
    if (exitCode !== 0 && exitCode !== 1) throw new Error(`each-commit could not do the job:\n${stderr}`);
  });
  return { ...timing, scores: JSON.parse(readFileSync(json, 'utf8')).commits.map(({ score }) => score) };
}

function compare(title, theirs, mine) {
  const differing = commits.filter((_, i) => (theirs.scores[i] ?? mine.scores[i]) !== mine.scores[i]);
  const known = theirs.scores.filter((score) => score !== undefined).length;
  if (differing.length > 0) process.exitCode = 1;
  console.log(
    `${title}: loop ${theirs.seconds.toFixed(1)} s, each-commit ${mine.seconds.toFixed(1)} s ` +
      `(${mine.cpu.toFixed(0)} CPU s), ${(theirs.seconds / mine.seconds).toFixed(2)} times as fast; ` +
      (differing.length > 0
        ? `SCORES DIFFER at ${differing.join(', ')}`
        : `${known} scores compared, all equal`),
  );
}

const cacheOf = (name) => join(out, `${name}-cache`);

const fromCold = (name, flags, which) =>
  once(name, () => {
    rmSync(cacheOf(name), { recursive: true, force: true });
    return ours(name, cacheOf(name), flags, which);
  });

const printRatio = (title, peer, theirs, mine) =>
  console.log(
    `${title}: ${peer} ${theirs.toFixed(1)} s, each-commit ${mine.seconds.toFixed(1)} s, ` +
      `${(theirs / mine.seconds).toFixed(2)} times as fast; scores ${mine.scores.join(' ')}`,
  );

async function rebase() {
  const job = { repository, commits, stages: stagesFor(choice, settings), dir: join(out, 'rebase'), lock };
  const { seconds, failed } = await once('rebase', () => rebaseOnce(job));
  if (failed) console.log('rebase: git rebase --exec stops before the end of this range.');
  else printRatio('rebase', 'git rebase --exec', seconds, await fromCold('full', {}));
}

/** Head's turn of the loop stands for that of each commit near it. */
async function besideOneTurn(title, mine) {
  const plain = await turn('loop', commits.at(-1), { stages: stagesFor(choice, settings) });
  printRatio(title, 'one turn of the loop', secondsOf([plain], ...Object.keys(plain.steps)), mine);
}

const alone = (commit) => `${commit}^..${commit}`;
const oneCold = async () => besideOneTurn('one-cold', await fromCold('one-cold', {}, alone(commits.at(-1))));

/** Each starts from a copy of the caches that the whole range has left. */
async function oneWarm() {
  for (const commit of pulls?.split(',') ?? []) {
    await fromCold('full', {});
    const name = `one-warm-${commit}`;
    const mine = await once(name, () => {
      rmSync(cacheOf('one-warm'), { recursive: true, force: true });
      cpSync(cacheOf('full'), cacheOf('one-warm'), { recursive: true });
      return ours(name, cacheOf('one-warm'), { 'reuse-at-head': '' }, alone(commit));
    });
    await besideOneTurn(name, mine);
  }
}

/** A run from cold caches, and the same run again. */
async function race(name, figure, flags) {
  const first = await fromCold(name, flags);
  const second = await once(`${name} again`, () => ours(`${name}-again`, cacheOf(name), flags));
  compare(name, (await loop())[figure], first);
  const percent = (100 * second.seconds) / first.seconds;
  console.log(`  again: ${second.seconds.toFixed(2)} s, ${percent.toFixed(2)}% of the first run`);
}

/** Head's turn of the loop, plain and under the supervisor. Reading the trace counts. */
async function watching() {
  const [head, stages, scratch] = [commits.at(-1), stagesFor(choice, settings), join(out, 'traces')];
  mkdirSync(scratch, { recursive: true });
  const watcher = new Recorder({
    ...(await openSupervisor(undefined, scratch, process.env)),
    watches: true,
    writes: new OutsideWrites(),
    shared: new SharedPlaces(process.env),
    scratch,
    own: [],
    warn: console.error,
  });
  if (!watcher.isOn) throw new Error('Stages cannot be watched on this machine.');
  const { namedTests } = shortcutsOf({ git, settings, stages, preset: choice.preset, range: { head } });
  const tests = (await git.files(head)).filter((file) => namedTests?.isTest(file));
  const watch = (argv, name) => watcher.begin(argv, name, clone, name === 'test' ? tests : []);
  const plain = await turn('loop', head, { stages });
  const watched = await turn('watched', head, { stages, watch });
  for (const { name } of stages.filter(({ name }) => plain.steps[name] && watched.steps[name])) {
    const both = (unit) => [plain, watched].map(({ steps }) => steps[name][unit]);
    const figure = ([without, under]) =>
      `${without.toFixed(1)} to ${under.toFixed(1)} (${(under / without).toFixed(3)} times)`;
    console.log(`watching ${name}: seconds ${figure(both('seconds'))}, CPU seconds ${figure(both('cpu'))}`);
  }
}

/** Medians of five, by turns. The cost of a commit is what each one after the first adds. */
async function trivial() {
  const cache = join(out, 'trivial-cache');
  const mine = async (which) => {
    rmSync(cache, { recursive: true, force: true });
    return (await ours('trivial', cache, TRIVIAL, which)).seconds;
  };
  const theirs = (ids) => trivialLoop({ repository, commits: ids, dir: join(out, 'trivial-loop'), lock });
  const rounds = [];
  for (let round = 0; round < 5; round++) {
    const first = [await theirs([commits[0]]), await mine(alone(commits[0]))];
    rounds.push([...first, await theirs(commits), await mine(range)]);
  }
  const [loopOne, mineOne, loopAll, mineAll] = [0, 1, 2, 3].map(
    (at) => rounds.map((each) => each[at]).sort((a, b) => a - b)[2],
  );
  const line = (title, plain, own) =>
    console.log(
      `trivial, ${title}: loop ${plain.toFixed(3)} s, each-commit ${own.toFixed(3)} s, ${(own / plain).toFixed(2)} times the cost`,
    );
  line('in all', loopAll, mineAll);
  line(
    'each further commit',
    ...[loopAll - loopOne, mineAll - mineOne].map((seconds) => seconds / (commits.length - 1)),
  );
}

const PARTS = {
  loop,
  'skip-tests': async () => race('skip-tests', 'withoutTests', { 'skip-tests': '' }),
  full: async () => race('full', 'withTests', {}),
  rebase,
  watching,
  trivial,
  'one-cold': oneCold,
  'one-warm': oneWarm,
};
for (const part of parts?.split(',') ?? Object.keys(PARTS)) {
  if (!(part in PARTS)) throw new Error(`There is no part "${part}".\n${USAGE}`);
  await PARTS[part]();
}
