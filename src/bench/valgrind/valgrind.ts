import { readdir, realpath } from 'node:fs/promises';
import { machine } from 'node:os';
import { join } from 'node:path';
import { UserError } from '../../input/errors.ts';
import { secrets } from '../../input/secrets.ts';
import { capture, findTool, requireTool, type Env } from '../../process/capture.ts';
import { exitCode, runGroup, type Ending } from '../../process/group.ts';
import { tail } from '../../process/log-file.ts';
import { withFolder } from '../../process/scratch.ts';
import { writingPerfMaps } from '../calls/runtimes.ts';
import { compileOnce, preloading, type Compiled } from '../compile.ts';
import type { Invocation, Launched } from '../launch.ts';
import type { Pass } from '../profile.ts';
import client from './client.c?raw';
import { explainFailure, OUTPUT_BYTES, wasStopped } from './failure.ts';
import { fatalSignals, sumProcesses, takePerfMaps } from './process-tree.ts';
import { withSteadyNode } from './steady-node.ts';
import { toolOptions } from './tools.ts';
import twins from './twins.c?raw';

const OPTIONS = ['--command-line-only=yes', '--sigill-diagnostics=yes', '--vgdb=no'];
/** One process may send these to another that has done its work, as `head` does in a pipeline. */
const MAY_BE_MEANT = ['SIGPIPE', 'SIGTERM', 'SIGINT', 'SIGHUP'];
const KILLED =
  'a child process was killed by SIGKILL or was still running, so its work cannot be counted. Stop it with SIGTERM, and wait for it.';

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

  /** The library of client.c. It needs valgrind's headers, which lie beside its program. */
  async client(env: Env): Promise<Compiled> {
    const headers = join(await realpath((await findTool('valgrind', env)) ?? '/'), '../../include');
    return compileOnce(join(this.scratch, 'client.so'), client, env, ['-idirafter', headers]);
  }

  /** Each process leaves `out.PID` in `dir`. */
  start(dir: string, { argv, options = [], markers, ...rest }: Invocation, pass: Pass): Promise<Ending> {
    const { tool = 'cachegrind' } = pass;
    const out = `--${tool}-out-file=${perProcess(dir, 'out')}`;
    // Only a full log tells of every signal.
    const modes = [`--tool=${tool}`, ...(rest.withChildren ? [] : ['--quiet']), ...toolOptions(pass)];
    const { entering = [], leaving = [] } = markers ?? {};
    const cuts = [
      ...entering.map((name) => `--dump-before=${name}`),
      ...leaving.map((name) => `--dump-after=${name}`),
    ];
    const command = [...this.launcher, ...OPTIONS, ...modes, ...cuts, ...options, out, ...argv];
    // With this set, valgrind asks a server for the debug information of every library.
    const env = { ...(rest.withScripts ? writingPerfMaps(rest.env) : rest.env), DEBUGINFOD_URLS: undefined };
    return runGroup(command, { ...rest, env, logFile: join(dir, 'log'), signal: this.signal });
  }

  /** `noTwins` says why forks and execs cannot be accounted for. */
  private async tracingChildren(
    dir: string,
    given: Invocation,
    pass: Pass,
  ): Promise<Invocation & { noTwins?: string }> {
    const invocation = await withSteadyNode(given, this.scratch);
    const env = { ...invocation.env, ...(invocation.labelsChildren && { EACH_COMMIT_LABELS: dir }) };
    // Each child's valgrind would write its warnings into that child's stderr, which a command may read.
    const options = [
      ...(invocation.options ?? []),
      '--trace-children=yes',
      `--log-file=${perProcess(dir, 'valgrind')}`,
    ];
    const library =
      (invocation.labelsChildren ?? invocation.waitsForClient) &&
      pass.tool === 'callgrind' &&
      (await this.client(env));
    if (library && 'path' in library)
      return {
        ...invocation,
        env: { ...env, EACH_COMMIT_CLIENT: library.path },
        options: [...options, '--instr-atstart=no'],
      };

    const preload = await compileOnce(join(this.scratch, 'each-commit-twins.so'), twins, env);
    if ('reason' in preload) return { ...invocation, env, options, noTwins: preload.reason };
    const shell = invocation.isPlainShell && { EACH_COMMIT_PLAIN_SHELL: '1' };
    return {
      ...invocation,
      env: { ...preloading(env, preload.path), EACH_COMMIT_TWINS: dir, ...shell },
      options,
    };
  }

  /** Only a clean exit counts: a crash runs fewer instructions. */
  run(invocation: Invocation, pass: Pass = {}): Promise<Launched> {
    return withFolder(this.scratch, async (dir) => {
      const traced = invocation.withChildren ? await this.tracingChildren(dir, invocation, pass) : invocation;
      const ending = await this.start(dir, traced, pass);
      const perfMaps = invocation.withScripts ? await takePerfMaps(dir) : undefined;
      if (exitCode(ending) !== 0) {
        const error = explainFailure(ending, await logsIn(dir));
        return { error, absent: exitCode(ending) === 127, wasStopped: wasStopped(ending) };
      }
      const signals = await fatalSignals(dir);
      const crash = signals.find((signal) => !MAY_BE_MEANT.includes(signal));
      if (crash === 'SIGKILL') return { error: KILLED, wasStopped: true };
      if (crash)
        return {
          error: explainFailure({ kind: 'killed', signal: crash }, await logsIn(dir), 'a child process '),
        };
      try {
        const byLabel = await sumProcesses(dir, pass, { ...traced, perfMaps });
        return { byLabel, signals, output: await tail(join(dir, 'log'), OUTPUT_BYTES) };
      } catch (error) {
        if (error instanceof UserError) return { error: error.message };
        throw error;
      }
    });
  }
}
