// Go's Benchmark functions. Only what runs while Go's own timer is on is counted.
import { join, posix } from 'node:path';
import { z } from 'zod';
import { oneLine, shellQuote } from '../../input/text.ts';
import { shell } from '../../process/group.ts';
import { heap } from '../measures/heap.ts';
import { instructions } from '../measures/instructions.ts';
import { PROGRAM_MEASURES } from '../measures/list.ts';
import { clock } from '../measures/native.ts';
import { wholeOf, type Launch } from '../launch.ts';
import {
  grouped,
  type Build,
  type Framework,
  type Listed,
  type Listing,
  type Measure,
  type SampleRequest,
  type Samples,
} from '../model.ts';
import { combine, profileWith, type Failure, type Measurement, type Profile } from '../profile.ts';
import { nativeTurns, perTurn } from '../turns.ts';
import compileScript from './go-compile.sh?raw';
import { helpersOf, testFilesIn } from './go-helpers.ts';
import { literally } from './timed-program.ts';

const schema = z.object({
  folder: z.string(),
  /** With its sub-benchmarks' names, as go prints it. */
  id: z.string(),
  /** It fails at head, and would end a start that it shared. */
  fails: z.boolean(),
  /** The other test files of its package that it needs. */
  helpers: z.array(z.string()),
  turns: z.int(),
  /** With b.Loop, no run of one turn comes first, so the first repeat pays for whatever is set up lazily. */
  needsWarmUp: z.boolean(),
  /** It stops the timer in each turn, and so may take far longer than Go thinks. */
  pauses: z.boolean(),
});
type GoBenchmark = z.infer<typeof schema>;
type Batch = Listed<GoBenchmark>[];

const PROGRAM = './each-commit.test';
const COMPILE = `sh -c ${shellQuote(compileScript)}`;
/** Go's collector, threads, preemption and heap profile go by the clock or by chance, and would make a count vary twofold. */
const QUIET = { GOMAXPROCS: '1', GOGC: 'off', GODEBUG: 'asyncpreemptoff=1,memprofilerate=0' };
/**
 * Callgrind stops counting a thread while it is in one of these. The monitor wakes more often on a busy machine, and the
 * other two cost some 70,000 instructions wherever the heap happens to grow.
 */
const UNCOUNTED = ['runtime.sysmon', 'runtime.(*mheap).grow', 'runtime.(*pageAlloc).find'];
/** As for go's own "./...". */
export const IGNORED_BY_GO = /(^|\/)([._][^/]+|testdata|vendor)(\/|$)/;
const ABSENT: Failure = { error: 'this commit lacks it, skips it or cannot build it', absent: true };

/** See go-compile.sh. */
const MARKERS = {
  run: 'enter testing.markRun',
  start: 'enter testing.markStart',
  stop: 'enter testing.markStop',
  reset: 'enter testing.markReset',
  result: 'enter testing.markResult',
};

/** Go treats a single turn differently from several. Benchmarks with equal turns share a start, so there are few choices. */
const FEWEST_TURNS = 2;
const MOST_TURNS = 2_000_000;
/** Enough instructions to drown what the scheduler does meanwhile. */
const ENOUGH = 1e6;
/** Turns are not raised beyond this many instructions to drown a benchmark's set-up. */
const PLENTY = 50e6;
/** Callgrind writes a file each time that the timer stops. */
const MOST_PARTS = 500;
/** For turns that mostly wait. */
const MOST_SECONDS = 20;
const NATIVE_LENGTH_MS = 20;
/** Keeps the pattern within what an argument can hold. */
const MOST_PER_START = 300;
const MOST_PANICS = 20;

interface Result {
  /** With several processors, go adds their number. */
  name: string;
  turns: number;
  seconds: number;
  bytes: number;
  allocations: number;
}

const NAME = /^(Benchmark(?!\p{Ll})[\p{L}\p{N}_]*(?:[/-]\S*)?)(?: *\t|\s*$)/u;

/** Reads `go test -v -bench`. A benchmark that skips itself has no result. */
export function resultsIn(output: string): Result[] {
  const results: Result[] = [];
  let name = '';
  for (const line of output.split('\n')) {
    // What a benchmark prints can come between its name and its figures.
    name = NAME.exec(line)?.[1] ?? name;
    const figure = (unit: string) =>
      Number(new RegExp(String.raw`\t *([\d.]+) ${unit}/op`).exec(line)?.[1] ?? 0);
    // A benchmark may replace ns/op with a unit of its own.
    const turns = Number(/(?:^|\t) *(\d+)\t *-?[\d.]+ \S/.exec(line)?.[1]);
    if (name && turns)
      results.push({
        name,
        turns,
        seconds: figure('ns') / 1e9,
        bytes: figure('B'),
        allocations: figure('allocs'),
      });
  }
  return results;
}

/** For each result, the timed parts of its last run, and of the run with one turn that comes before. */
export function timedParts(ends: string[]): Record<'last' | 'first', number[]>[] {
  const results = [];
  let first: number[] = [];
  let last: number[] | undefined;
  let isTiming = false;
  for (const [at, end] of ends.entries()) {
    if (isTiming) last?.push(at);
    // A function with sub-benchmarks still has its timer on when they begin.
    if (end === MARKERS.run) first = isTiming ? [] : (last ?? []);
    if (end === MARKERS.run || end === MARKERS.reset) last = [];
    if (end !== MARKERS.reset) isTiming = end === MARKERS.start;
    if (end !== MARKERS.result || !last) continue;
    results.push({ last, first });
    first = [];
    last = undefined;
  }
  return results;
}

const inFolder = (folder: string, command: string): string => `cd ${shellQuote(`./${folder}`)} && ${command}`;

/** Go matches each level of a name by itself. */
const patternOf = (ids: string[]): string =>
  ids.map((id) => `^${literally(id).replaceAll('/', '$/^')}$`).join('|');

function argumentsOf(batch: Batch, length: string): string[] {
  const pattern = patternOf(batch.map(({ data }) => data.id));
  return [PROGRAM, '-test.v', '-test.run=^$', `-test.bench=${pattern}`, `-test.benchtime=${length}`];
}

const sumOf = (profiles: Profile[], turns = 1): Profile =>
  combine(
    profiles.map((each) => [each, 1]),
    turns,
  );

interface Counted {
  /** One for each repeat. */
  profiles: Profile[];
  /** The instructions of the run with one turn. */
  first: number;
  parts: number;
  /** Of a turn, under valgrind. */
  seconds: number;
}

/** Counts benchmarks with equal turns in one start. A failure ends that for all, so each then gets a start of its own. */
async function count(
  build: Build,
  batch: Batch,
  repeats: number,
  launch: Launch,
): Promise<Map<string, Counted | Failure>> {
  const { folder = '.', turns = FEWEST_TURNS, needsWarmUp } = batch[0]?.data ?? {};
  const runs = repeats + Number(needsWarmUp);
  const cwd = join(build.tree.path, folder);
  let timed: ReturnType<typeof timedParts> = [];
  const labelsOf = (ends: string[]) => {
    timed = timedParts(ends);
    const labels: string[] = [];
    for (const [result, runs] of timed.entries())
      for (const run of ['first', 'last'] as const)
        for (const at of runs[run]) labels[at] = `${result} ${run}`;
    return labels;
  };
  const launched = await launch({
    argv: [...argumentsOf(batch, `${turns}x`), `-test.count=${runs}`],
    cwd,
    env: { ...build.env, ...QUIET, PWD: cwd },
    options: [...UNCOUNTED.map((name) => `--toggle-collect=${name}`), '--collect-atstart=yes'],
    markers: { entering: Object.values(MARKERS).map((end) => end.replace('enter ', '')), labelsOf },
  });
  const results = 'error' in launched ? [] : resultsIn(launched.output);
  if ('error' in launched || results.length !== timed.length) {
    const failure =
      'error' in launched ? launched : { error: "its output does not fit the calls of Go's timer" };
    if (batch.length === 1)
      return new Map(batch.map(({ name }) => [name, failure.absent ? ABSENT : failure]));
    const alone = new Map<string, Counted | Failure>();
    for (const each of batch)
      for (const [name, found] of await count(build, [each], repeats, launch)) alone.set(name, found);
    return alone;
  }
  return new Map(
    batch.map(({ name, data }): [string, Counted | Failure] => {
      const own = results.flatMap((result, at) => (result.name === data.id ? at : [])).slice(-repeats);
      const last = own.at(-1);
      if (last === undefined) return [name, ABSENT];
      const profileAt = (at: number, run: string, divisor?: number) =>
        sumOf([launched.byLabel.get(`${at} ${run}`) ?? []].flat(), divisor);
      return [
        name,
        {
          profiles: own.map((at) => profileAt(at, 'last', turns)),
          first: profileAt(last, 'first').counters.Ir,
          parts: timed[last]?.last.length ?? 0,
          seconds: results[last]?.seconds ?? 0,
        },
      ];
    }),
  );
}

/** The turns to try next, or the same if they will do. They go by counts, since on a busy machine the clock asks for too few. */
export function nextTurns(
  turns: number,
  found: Record<'total' | 'first' | 'parts' | 'seconds', number>,
): number {
  const { total, first, parts, seconds } = found;
  // With b.Loop there is no run of one turn, and the set-up is not timed.
  const each = first > 0 ? Math.max(0, (total - first) / (turns - 1)) : total / turns;
  const setUp = Math.max(0, total - turns * each);
  const wanted = Math.min(PLENTY, Math.max(ENOUGH, 10 * setUp));
  // With few turns, the cost of each is lost in the noise of the set-up.
  const upperBound = each + (0.2 * setUp) / turns;
  const most = Math.min(MOST_TURNS, (turns * MOST_PARTS) / parts, MOST_SECONDS / seconds);
  let next = turns;
  while (total < wanted && 10 * next <= most && (next === turns || next * upperBound < wanted)) next *= 10;
  return next;
}

/** Go itself gives the allocations of a turn. */
const goHeap: Measure = {
  ...heap,
  method: 'go test -benchmem',
  passOf: undefined,
  launch: (...given) => clock.launch(...given),
};

/** Go's collector and threads work as usual. */
async function runNatively(
  build: Build,
  benchmark: Listed<GoBenchmark>,
  { measure, costs }: SampleRequest,
  launch: Launch,
): Promise<Measurement> {
  const { data, name } = benchmark;
  const cwd = join(build.tree.path, data.folder);
  const turns = data.pauses || measure === goHeap ? data.turns : nativeTurns(costs?.get(name));
  const length = measure === clock && !data.pauses ? `${NATIVE_LENGTH_MS}ms` : `${turns}x`;
  const launched = await launch({
    argv: [...argumentsOf([benchmark], length), '-test.benchmem'],
    cwd,
    env: { ...build.env, PWD: cwd },
  });
  const whole = wholeOf(launched);
  if ('error' in launched || 'error' in whole || (measure !== goHeap && measure !== clock))
    return perTurn(whole, turns);
  const result = resultsIn(launched.output).find((each) =>
    [each.name, each.name.replace(/-\d+$/, '')].includes(data.id),
  );
  if (!result) return ABSENT;
  const { allocations, bytes, seconds } = result;
  if (measure === goHeap) return { profile: profileWith({ allocations, bytes }) };
  return { profile: { ...profileWith({ time: seconds }, whole.profile.peaks), turns: result.turns } };
}

/** Those that can share a start. */
const startsOf = (batch: Batch): Batch[] =>
  grouped(batch, ({ data }) => (data.fails ? data : `${data.turns} ${data.needsWarmUp}`));

/** Runs each benchmark of one function once, and gives its name with whether it fails. */
async function runOnce(
  { tree, env }: Build,
  folder: string,
  name: string,
  leftOut: string[],
): Promise<Map<string, boolean>> {
  const found = new Map<string, boolean>();
  const panicked: string[] = [];
  for (;;) {
    const skip = panicked.length > 0 ? [`-test.skip=${patternOf(panicked)}`] : [];
    const argv = [
      PROGRAM,
      '-test.v',
      '-test.run=^$',
      `-test.bench=${patternOf([name])}`,
      '-test.benchtime=1x',
      ...skip,
    ];
    const { passed, text } = await tree.run(shell(inFolder(folder, argv.map(shellQuote).join(' '))), {
      ...env,
      GOMAXPROCS: '1',
    });
    for (const result of resultsIn(text)) found.set(result.name, false);
    if (passed) break;
    const failed = [...text.matchAll(/^\s*--- FAIL: (Benchmark\S*)/gm)].map(([, id = '']) => id);
    for (const id of failed) if (!failed.some((other) => other.startsWith(`${id}/`))) found.set(id, true);
    // A panic ends the program, in the benchmark that it has named last.
    const last = text
      .split('\n')
      .flatMap((line) => NAME.exec(line)?.[1] ?? [])
      .at(-1);
    if (/^FAIL$/m.test(text)) break;
    if ((skip.length > 0 && !last) || panicked.length === MOST_PANICS) {
      // Go can skip a benchmark from 1.20 on.
      leftOut.push(`The sub-benchmarks after ${panicked.at(-1) ?? name}, which panics, were left out.`);
      break;
    }
    found.set(last ?? name, true);
    if ((last ?? name) === name) break;
    panicked.push(last ?? name);
  }
  return found;
}

async function listFolder(
  build: Build,
  sources: string[],
  listing: Required<Listing<GoBenchmark>>,
): Promise<void> {
  const { tree, env } = build;
  const folder = posix.dirname(sources[0] ?? '');
  // Build tags may leave a folder without tests, and so without a program.
  const script = `${COMPILE} && if test -e ${PROGRAM}; then ${PROGRAM} -test.list=^Benchmark; fi`;
  const { passed, text } = await tree.run(shell(inFolder(folder, script)), env);
  if (!passed) {
    listing.problems.push(`The benchmarks in ${folder} fail: ${oneLine(text.slice(-300))}`);
    return;
  }
  const functions: string[] = text.match(/^Benchmark\S*$/gm) ?? [];
  const files = await testFilesIn(join(tree.path, folder));
  for (const path of sources) {
    const code = files.get(posix.basename(path)) ?? '';
    const tags = /^\/\/(?:go:build| \+build) (.*)/m.exec(code)?.[1];
    const hidden = (code.match(/(?<=^func )Benchmark\w*/gm) ?? []).filter(
      (name) => !functions.includes(name),
    );
    if (tags && hidden.length > 0)
      listing.leftOut.push(
        `${path} needs the build tags "${tags.trim()}", so these were left out: ${hidden.slice(0, 5).join(', ')}${hidden.length > 5 ? ' and more' : ''}. GOFLAGS=-tags=NAME sets a tag.`,
      );
  }
  const helpers = helpersOf(
    sources.map((path) => posix.basename(path)),
    files,
  ).map((name) => posix.join(folder, name));
  const found: [string, boolean][] = [];
  for (const name of functions) found.push(...(await runOnce(build, folder, name, listing.leftOut)));
  for (const [at, [id, fails]] of found.entries())
    listing.benchmarks.push({
      name: `${posix.join(folder, '_').slice(0, -1)}${id}`,
      description: `go test -bench '${patternOf([id])}' ./${folder}`,
      batch: `${folder} ${Math.floor(at / MOST_PER_START)}`,
      sources,
      perTurn: true,
      data: { folder, id, fails, helpers, turns: FEWEST_TURNS, needsWarmUp: true, pauses: false },
    });
}

export const go: Framework<GoBenchmark> = {
  name: 'go',
  measures: PROGRAM_MEASURES.map((measure) => (measure === heap ? goHeap : measure)),
  schema,
  async detect(project) {
    const isModule = project.foldersWith('go.mod').length > 0;
    const files = isModule ? await project.matching(String.raw`^func Benchmark\w*\(`, '*_test.go') : [];
    const kept = files.filter((path) => !IGNORED_BY_GO.test(path));
    return kept.length > 0 ? kept : undefined;
  },
  async list(build, files) {
    const listing = { benchmarks: [], problems: [], leftOut: [] };
    for (const sources of grouped(files, (path) => posix.dirname(path)))
      await listFolder(build, sources, listing);
    return listing;
  },
  // A test file that head has deleted or renamed would clash with head's others.
  ownFilesAmong: ({ data }, { reads, changed, tracked }) => [
    ...data.helpers,
    ...reads.filter((path) => /(^|\/)testdata\//.test(path)),
    ...changed.filter(
      (path) => path.endsWith('_test.go') && posix.dirname(path) === data.folder && !tracked.includes(path),
    ),
  ],
  prepare: ({ tree, env }, [first]) => tree.run(shell(inFolder(first?.data.folder ?? '.', COMPILE)), env),
  async calibrate(build, given, launch) {
    const batch = given.map((each) => ({ ...each, data: { ...each.data } }));
    // The fewest turns first, so that those which are raised join the others that have as many.
    for (let turns = FEWEST_TURNS; turns < MOST_TURNS; turns *= 10) {
      for (const group of startsOf(batch.filter(({ data }) => data.turns === turns))) {
        const counted = await count(build, group, 1, launch);
        for (const { name, data } of group) {
          const found = counted.get(name);
          if (!found || 'error' in found) continue;
          data.turns = nextTurns(turns, { ...found, total: turns * (found.profiles[0]?.counters.Ir ?? 0) });
          data.needsWarmUp = found.first === 0;
          data.pauses = found.parts > turns;
        }
      }
    }
    return batch.map(({ data }) => data);
  },
  setUp(batch) {
    const sound = batch.filter(({ data }) => !data.fails);
    const argv = argumentsOf(sound.length > 0 ? sound : batch, '1x');
    return { warmUp: inFolder(batch[0]?.data.folder ?? '.', argv.map(shellQuote).join(' ')) };
  },
  async run(build, batch, request, launch) {
    const { measure, layouts } = request;
    const samples: Samples = new Map(batch.map(({ name }) => [name, []]));
    if (measure !== instructions) {
      for (const each of batch)
        while (samples.get(each.name)?.length !== layouts.length)
          samples.get(each.name)?.push(await runNatively(build, each, request, launch));
      return samples;
    }
    // Go's stacks and heap do not move with the environment, so repeats stand in for layouts.
    for (const group of startsOf(batch))
      for (const [name, found] of await count(build, group, layouts.length, launch))
        samples.set(
          name,
          'error' in found ? layouts.map(() => found) : found.profiles.map((profile) => ({ profile })),
        );
    return samples;
  },
};
