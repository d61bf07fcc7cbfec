// Starts vitest, and is then loaded into its workers: as their runner up to version 4, and as their provider of benchmarks from 5 on.
// $EACH_COMMIT_VITEST has the job: see vitest.ts. It prints a line for each benchmark that it lists, and each part that it measures.
import { writeSync } from 'node:fs';
import { relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { isMainThread } from 'node:worker_threads';

interface Job {
  mode: 'list' | 'once' | 'time' | 'count';
  files: string[];
  repeats: number;
  /** By id. Without it, every benchmark is wanted. */
  turns?: Record<string, number>;
}

// The types below have only what every version of vitest agrees on.
type Hook = (...given: unknown[]) => unknown;
type Hooks = Partial<
  Record<'beforeAll' | 'beforeEach' | 'afterEach' | 'afterAll' | 'setup' | 'teardown', Hook>
>;
type Benchmark = Hooks & { fn: Hook };
type Errors = { message: string }[];

interface Task {
  name: string;
  type: string;
  mode: string;
  meta?: { benchmark?: boolean };
  suite?: Task;
  tasks: Task[];
  file: { filepath: string };
  /** Only a file has it. */
  filepath?: string;
}

interface Vitest {
  projects: { config: { runner?: string; benchmark: { provider?: string } } }[];
  state: { getFiles(): { result?: { errors?: Errors } }[]; getUnhandledErrors(): Errors };
  start(files: string[]): Promise<unknown>;
  close(): Promise<void>;
}

interface Modules {
  node: { createVitest: (...given: unknown[]) => Promise<Vitest>; version?: string };
  runners: { NodeBenchmarkRunner: new () => object };
  suite: { getBenchFn: (task: Task) => Hook; getBenchOptions: (task: Task) => Hooks };
}

type Client = Record<'instrument' | 'leaveOff' | 'beginPart' | 'endPart', () => void>;
type Report = (result: { turns?: number; seconds?: number; error?: string }) => void;

const job = JSON.parse(process.env.EACH_COMMIT_VITEST ?? '') as Job;
const TIMED_MS = 30;
const LISTED_MS = 2;
const WARM_UP_TURNS = 3;
// Taken now, since a benchmark may fake the timers.
const now = performance.now.bind(performance);
const timesSeen = new Map<string, number>();

const nothing = (): void => undefined;
const load = <Name extends keyof Modules>(name: Name) => import(`vitest/${name}`) as Promise<Modules[Name]>;

/** The library of valgrind/client.c. */
function loadClient(): Client {
  const addon = { exports: { instrument: nothing, leaveOff: nothing, beginPart: nothing, endPart: nothing } };
  if (process.env.EACH_COMMIT_CLIENT) process.dlopen(addon, process.env.EACH_COMMIT_CLIENT);
  return addon.exports;
}

/** Gives the milliseconds of the turns. The hooks around each turn are left out. */
async function makeTurns(turns: number, { fn, beforeEach, afterEach }: Benchmark, toggle = nothing) {
  let outside = 0;
  const uncounted = async (hook: Hook) => {
    toggle();
    const start = now();
    await hook();
    outside += now() - start;
    toggle();
  };
  const start = now();
  for (let turn = 0; turn < turns; turn++) {
    if (beforeEach) await uncounted(beforeEach);
    const result = fn() as { then?: unknown } | undefined;
    if (typeof result?.then === 'function') await (result as Promise<unknown>);
    if (afterEach) await uncounted(afterEach);
  }
  return now() - start - outside;
}

/** Doubles the turns until they take `leastMs`. */
async function timeTurns(benchmark: Benchmark, leastMs: number) {
  for (let turns = 1; ; turns *= 2) {
    const start = now();
    const ms = await makeTurns(turns, benchmark);
    if (now() - start >= leastMs) return { turns, seconds: ms / 1000 };
  }
}

const MODES: Record<Job['mode'], (benchmark: Benchmark, report: Report, turns: number) => Promise<unknown>> =
  {
    async list(benchmark, report) {
      await makeTurns(1, benchmark);
      const { turns, seconds } = await timeTurns(benchmark, LISTED_MS);
      report({ seconds: seconds / turns });
    },
    once: (benchmark) => makeTurns(1, benchmark),
    async time(benchmark, report) {
      await timeTurns(benchmark, TIMED_MS);
      for (let repeat = 0; repeat < job.repeats; repeat++) report(await timeTurns(benchmark, TIMED_MS));
    },
    async count(benchmark, report, turns) {
      const client = loadClient();
      await makeTurns(Math.max(turns, WARM_UP_TURNS), benchmark);
      client.instrument();
      // The first part is thrown away, since this loop's own code is new in it.
      for (let repeat = 0; repeat <= job.repeats; repeat++) {
        globalThis.gc?.({ type: 'minor' });
        client.beginPart();
        try {
          await makeTurns(turns, benchmark, client.beginPart);
        } finally {
          client.endPart();
          report({ turns });
        }
      }
    },
  };

/** `task` is vitest's own for the benchmark, or for the test around it. */
async function measure(task: Task, names: string[], benchmark: Benchmark): Promise<void> {
  const self = { name: names.at(-1) };
  for (let { suite } = task; suite && !suite.filepath; suite = suite.suite) names.unshift(suite.name);
  const file = relative(process.cwd(), task.file.filepath);
  const name = [file, ...names.filter(Boolean)].join(' > ');
  const times = (timesSeen.get(name) ?? 0) + 1;
  timesSeen.set(name, times);
  const id = times > 1 ? `${name} #${times}` : name;
  if (job.turns && !Object.hasOwn(job.turns, id)) return;
  const report: Report = (result) =>
    writeSync(1, `\neach-commit: ${JSON.stringify({ id, file, ...result })}\n`);
  try {
    await benchmark.setup?.(self, 'run');
    await benchmark.beforeAll?.();
    await MODES[job.mode](benchmark, report, job.turns?.[id] ?? 1);
    await benchmark.afterAll?.();
    await benchmark.teardown?.(self, 'run');
  } catch (error) {
    report({ error: error instanceof Error ? error.message : String(error) });
  }
}

async function makeRunner() {
  const { NodeBenchmarkRunner } = await load('runners');
  const { getBenchFn, getBenchOptions } = await load('suite');
  return class extends NodeBenchmarkRunner {
    async runSuite(suite: Task): Promise<void> {
      for (const task of suite.tasks.filter(({ mode }) => mode === 'run' || mode === 'queued')) {
        if (task.type === 'suite') await this.runSuite(task);
        if (!task.meta?.benchmark) continue;
        const { setup, teardown } = getBenchOptions(task);
        await measure(task, [task.name], { setup, teardown, fn: getBenchFn(task) });
      }
      if (suite.filepath) loadClient().leaveOff();
    }
  };
}

const provider = {
  async run(group: {
    test: Task;
    options?: Hooks;
    registrations: { name: string; fn: Hook; fnOpts?: Hooks }[];
  }) {
    const { test, options, registrations } = group;
    for (const { name, fn, fnOpts } of registrations)
      await measure(test, [test.name, name], { ...options, ...fnOpts, fn });
    loadClient().leaveOff();
    // A test goes on to its next benchmarks only with results in hand. Nothing shows these.
    const figures = {
      mean: 1,
      min: 1,
      max: 1,
      p50: 1,
      p75: 1,
      p99: 1,
      p995: 1,
      p999: 1,
      rme: 0,
      samplesCount: 1,
    };
    return registrations.map(({ name }) => ({
      name,
      state: 'completed',
      latency: figures,
      throughput: figures,
    }));
  },
};

async function start(): Promise<void> {
  const { createVitest, version = '1' } = await load('node');
  const hasProviders = Number.parseInt(version) >= 5;
  process.env.EACH_COMMIT_HOOK = hasProviders ? 'provider' : 'runner';
  process.env.VITEST = 'true';
  process.env.NODE_ENV ??= 'test';
  // In threads, the workers have the flags and the valgrind of this process. One at a time, their parts keep their order.
  const inOneThread = {
    pool: 'threads',
    fileParallelism: false,
    maxWorkers: 1,
    minWorkers: 1,
    testTimeout: 0,
    hookTimeout: 0,
  };
  const reporters = [{ onInit: nothing }];
  const options = {
    ...inOneThread,
    run: true,
    watch: false,
    coverage: { enabled: false },
    reporters,
    benchmark: { reporters },
    benchmarkOnly: true,
  };
  const vitest = await (hasProviders ? createVitest(options) : createVitest('benchmark', options));
  const self = fileURLToPath(import.meta.url);
  for (const { config } of vitest.projects) {
    Object.assign(config, inOneThread);
    if (hasProviders) config.benchmark.provider = self;
    else config.runner = self;
  }
  await vitest.start(job.files).catch((error: unknown) => console.error(String(error)));
  const errors = [
    ...vitest.state.getFiles().flatMap(({ result }) => result?.errors ?? []),
    ...vitest.state.getUnhandledErrors(),
  ];
  for (const { message } of errors) console.error(message);
  await vitest.close();
  // While measuring, a file that fails to load costs only its own rows.
  process.exit(job.mode === 'list' && errors.length > 0 ? 1 : 0);
}

export default !isMainThread && process.env.EACH_COMMIT_HOOK === 'runner' ? await makeRunner() : provider;
if (isMainThread) void start();
