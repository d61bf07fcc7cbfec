import { mkdtemp, readdir } from 'node:fs/promises';
import { machine } from 'node:os';
import { join } from 'node:path';
import { UserError } from '../input/errors.ts';
import { capture, requireTool, type Env } from '../process/capture.ts';
import { exitCode, runGroup, type Ending } from '../process/group.ts';
import { tail } from '../process/log-file.ts';
import { removeTree } from '../process/scratch.ts';
import { writingPerfMaps } from './calls/runtimes.ts';
import { explainFailure, wasStopped } from './failure.ts';
import forkBaseline from './fork-baseline.c?raw';
import { buildPreload, preloading, type Preload } from './preload.ts';
import { ALL_PROCESSES, sumProcesses, fatalSignals, takePerfMaps } from './process-tree.ts';
import type { Measurement, Pass, Profile } from './profile.ts';
import { toolOptions } from './tools.ts';
import { secrets } from '../input/secrets.ts';

const OPTIONS = ['--command-line-only=yes', '--sigill-diagnostics=yes', '--vgdb=no'];
/** One process may send these to another that has done its work, as `head` does in a pipeline. */
const MAY_BE_MEANT = ['SIGPIPE', 'SIGTERM', 'SIGINT', 'SIGHUP', 'SIGKILL'];

export interface Invocation {
  argv: string[];
  cwd: string;
  env: Env;
  options?: string[];
  /** Count the programs that it starts, too. */
  withChildren?: boolean;
  /** Name the functions of the scripts that it and its children run. */
  withScripts?: boolean;
  /** Where the project's source is. Default: `cwd`. */
  tree?: string;
  input?: Buffer;
  timeoutMs?: number;
}

type Failure = Extract<Measurement, { error: string }>;
type Sums = { sums: Map<string, Profile>; signals: string[] };

/** In valgrind's options, %p is the process id. */
const perProcess = (dir: string, name: string): string => `${dir.replaceAll('%', '%%')}/${name}.%p`;

/** What valgrind said of each process, then what the program did. */
async function logsIn(dir: string): Promise<string> {
  const logs: string[] = [];
  for (const name of [...(await readdir(dir)).filter((each) => each.startsWith('valgrind.')), 'log'])
    logs.push(await tail(join(dir, name), 20_000));
  // valgrind writes its own logs, which quote command lines.
  return secrets.mask(logs.join('\n'));
}

export class Valgrind {
  private baselines: Promise<Preload> | undefined;

  private constructor(
    private readonly launcher: string[],
    readonly scratch: string,
    readonly signal: AbortSignal | undefined,
  ) {}

  static async require(env: Env): Promise<void> {
    await requireTool('valgrind', env, 'for benchmarks');
  }

  static async open(scratch: string, env: Env, signal?: AbortSignal): Promise<Valgrind> {
    await Valgrind.require(env);
    // Containers often forbid this. Valgrind places the program's own memory the same way even then.
    const fixedAddresses = ['setarch', machine(), '-R'];
    const allowed = (await capture('env', [...fixedAddresses, 'true'], { env, signal })).ok;
    return new Valgrind([...(allowed ? fixedAddresses : []), 'valgrind'], scratch, signal);
  }

  /** Lends a folder for one invocation's files. Its name always has the same length. */
  async withFolder<T>(work: (dir: string) => Promise<T>): Promise<T> {
    const dir = await mkdtemp(join(this.scratch, 'grind-'));
    try {
      return await work(dir);
    } finally {
      await removeTree(dir);
    }
  }

  /** Each process leaves `out.PID` in `dir`. */
  start(dir: string, { argv, options = [], ...rest }: Invocation, pass: Pass): Promise<Ending> {
    const { tool = 'cachegrind' } = pass;
    const out = `--${tool}-out-file=${perProcess(dir, 'out')}`;
    // Only a full log tells of every signal.
    const modes = [`--tool=${tool}`, ...(rest.withChildren ? [] : ['--quiet']), ...toolOptions(pass)];
    const command = [...this.launcher, ...OPTIONS, ...modes, ...options, out, ...argv];
    // With this set, valgrind asks a server for the debug information of every library.
    const env = { ...(rest.withScripts ? writingPerfMaps(rest.env) : rest.env), DEBUGINFOD_URLS: undefined };
    return runGroup(command, { ...rest, env, logFile: join(dir, 'log'), signal: this.signal });
  }

  private async tracingChildren(dir: string, invocation: Invocation): Promise<Invocation> {
    const { env, options = [] } = invocation;
    const preload = await (this.baselines ??= buildPreload(
      join(this.scratch, 'fork-baseline.so'),
      forkBaseline,
      env,
    ));
    const added = 'library' in preload && { ...preloading(env, preload.library), EACH_COMMIT_BASELINES: dir };
    // Each child's valgrind would write its warnings into that child's stderr, which a command may read.
    const tracing = ['--trace-children=yes', `--log-file=${perProcess(dir, 'valgrind')}`];
    return { ...invocation, env: added || env, options: [...options, ...tracing] };
  }

  /** Only a clean exit counts: a crash runs fewer instructions. */
  private run(invocation: Invocation, pass: Pass, byLabel: boolean): Promise<Sums | Failure> {
    return this.withFolder(async (dir) => {
      const traced = invocation.withChildren ? await this.tracingChildren(dir, invocation) : invocation;
      const env = byLabel ? { ...traced.env, EACH_COMMIT_LABELS: dir } : traced.env;
      const ending = await this.start(dir, { ...traced, env }, pass);
      const perfMaps = invocation.withScripts ? await takePerfMaps(dir) : undefined;
      if (exitCode(ending) !== 0) {
        const error = explainFailure(ending, await logsIn(dir));
        return { error, absent: exitCode(ending) === 127, wasStopped: wasStopped(ending) };
      }
      const signals = await fatalSignals(dir);
      const crash = signals.find((signal) => !MAY_BE_MEANT.includes(signal));
      if (crash)
        return {
          error: explainFailure({ kind: 'killed', signal: crash }, await logsIn(dir), 'a child process '),
          wasStopped: crash === 'SIGKILL',
        };
      try {
        const tree = invocation.tree ?? invocation.cwd;
        return { sums: await sumProcesses(dir, pass, { tree, perfMaps, byLabel }), signals };
      } catch (error) {
        if (error instanceof UserError) return { error: error.message };
        throw error;
      }
    });
  }

  /** The sum over all processes. */
  async count(invocation: Invocation, pass: Pass = {}): Promise<Measurement> {
    const result = await this.run(invocation, pass, false);
    if ('error' in result) return result;
    const [profile, { signals }] = [result.sums.get(ALL_PROCESSES), result];
    return profile
      ? { profile, ...(signals.length > 0 && { signals }) }
      : { error: 'left no counts; name the program itself, not a wrapper' };
  }

  /** The children that the program has labelled in $EACH_COMMIT_LABELS. None if anything went wrong. */
  async countByLabel(invocation: Invocation, pass: Pass): Promise<Map<string, Profile>> {
    const result = await this.run(invocation, pass, true);
    return 'error' in result || result.signals.length > 0 ? new Map() : result.sums;
  }
}
