import { join } from 'node:path';
import { shellQuote } from '../input/text.ts';
import type { Env } from '../process/capture.ts';
import { shell } from '../process/group.ts';
import type { BenchCommand } from '../settings/settings.ts';
import type { Measurement, Pass } from './profile.ts';
import type { BenchTree, Overlay, Tryout, Snapshot } from './tree.ts';
import { costOfTurn, TURNS_VARIABLE, type Turns } from './turns.ts';
import type { Invocation, Valgrind } from './valgrind.ts';

export interface Command extends BenchCommand {
  /** Its own input and scripts, where they differ between the commits. */
  ownFiles?: Overlay[];
  /** It runs with each, and the difference is its cost. */
  turns?: Turns;
  /** Set for a profile of the scripts that it runs: the native functions to skip. */
  skipped?: string[];

  // The rest is for the benchmarks that presets find.
  description?: string;
  /** The files that define it. */
  sources?: string[];
  /** Where it runs, in the tree. */
  folder?: string;
  /** Builds its program. */
  prepare?: string;
  /** Fails in a commit that lacks it. */
  exists?: string;
  /**
   * Its name in $EACH_COMMIT_FORKS, a JSON list of names and turns. Given that, its program forks a child for each number of turns, and
   * labels those of the list's first entry "0.0" and "0.1".
   */
  forks?: string;
  env?: Env;
}

/** Keeps that list within what a variable can hold. */
const MOST_PER_START = 100;

const PLAIN_WORD = /^([\w./=:@%+,-]+|'[^']*')$/;

/** Valgrind takes a while to start each program, so a path with plain arguments gets no shell. */
function argvOf(command: string, turns: string | undefined): string[] {
  const variable = new RegExp(`\\$(${TURNS_VARIABLE}\\b|\\{${TURNS_VARIABLE}\\})`, 'g');
  const words = command
    .replace(/^exec +/, '')
    .split(/ +/)
    .map((word) => (turns && !word.includes("'") ? word.replace(variable, turns) : word));
  const isPlain = /^[\w.-]*\/[\w./-]+$/.test(words[0] ?? '') && words.every((word) => PLAIN_WORD.test(word));
  return isPlain && !command.startsWith('-') ? words.map((word) => word.replaceAll("'", '')) : shell(command);
}

function variablesOf({ env, turns }: Command, run: 0 | 1): Env {
  return { ...env, ...(turns && { [TURNS_VARIABLE]: String(turns[run]) }) };
}

const inFolder = ({ folder }: Command, command: string): string[] =>
  shell(folder ? `cd ${shellQuote(`./${folder}`)} && ${command}` : command);

function grouped(commands: Command[], keyOf: (command: Command) => string): Command[][] {
  const groups = new Map<string, Command[]>();
  for (const each of commands) {
    const group = groups.get(keyOf(each)) ?? [];
    groups.set(keyOf(each), group);
    group.push(each);
  }
  return [...groups.values()];
}

/** Those that share a program come together, so that it is built once. */
const byPreparation = (commands: Command[]): Command[][] =>
  grouped(commands, ({ prepare, folder, ownFiles }) =>
    prepare ? JSON.stringify([prepare, folder, ownFiles]) : '',
  );

/** Runs commands one at a time, since they may write to the same files. Each finds the tree as it was built. */
export class CommandRunner {
  constructor(
    private readonly tree: BenchTree,
    private readonly valgrind: Valgrind,
    private readonly timeoutMs?: number,
  ) {}

  private async tryOutOne(each: Command, env: Env, asBuilt: Snapshot): Promise<Tryout> {
    await this.tree.reset(env);
    return this.tree.tryOut(inFolder(each, each.command), { ...env, ...variablesOf(each, 1) }, asBuilt);
  }

  /** Lends each command's warm state: the tree after one run, which has filled whatever caches there are. */
  private async warmed<T>(
    commands: Command[],
    env: Env,
    work: (command: Command, tryout: Tryout, asBuilt: Snapshot) => Promise<T>,
  ): Promise<Map<string, T>> {
    const [{ tree }, results] = [this, new Map<string, T>()];
    if (commands.length === 0) return results;
    const asBuilt = await tree.snapshot('built');
    for (const group of byPreparation(commands)) {
      const [first] = group;
      let start = asBuilt;
      if (first?.prepare) {
        await tree.put(first.ownFiles ?? []);
        // If it fails, so do the commands, for want of their program.
        await tree.run(inFolder(first, first.prepare), env);
        start = await tree.snapshot('prepared');
      }
      for (const each of group) {
        await tree.put(each.ownFiles ?? []);
        results.set(each.name, await work(each, await this.tryOutOne(each, env, start), start));
        await start.restore();
      }
      if (start !== asBuilt) await asBuilt.restore();
    }
    return results;
  }

  /** What each reads, cold and warm. */
  tryOut(commands: Command[], env: Env): Promise<Map<string, Tryout>> {
    return this.warmed(commands, env, async (each, cold, asBuilt) => {
      if (!cold.mayWrite) return cold;
      const warm = await this.tryOutOne(each, env, asBuilt);
      return {
        ...cold,
        passed: cold.passed && warm.passed,
        reads: [...new Set([...cold.reads, ...warm.reads])],
        runs: [...cold.runs, ...warm.runs],
      };
    });
  }

  private invocationOf({ command, folder = '.', skipped }: Command, env: Env, { tool }: Pass): Invocation {
    const cwd = join(this.tree.path, folder);
    return {
      argv: argvOf(command, env[TURNS_VARIABLE]),
      cwd,
      tree: this.tree.path,
      // Python's own allocator would hide its small objects.
      env: { ...env, PWD: cwd, ...(tool === 'dhat' && { PYTHONMALLOC: 'malloc' }) },
      options: tool === 'callgrind' ? skipped?.map((pattern) => `--fn-skip=${pattern}`) : [],
      timeoutMs: this.timeoutMs,
      withChildren: true,
      withScripts: skipped !== undefined,
    };
  }

  /** One measurement for each of `envs`, all from the same state. */
  async measure(commands: Command[], envs: Env[], given: Pass): Promise<Map<string, Measurement[]>> {
    const pass = given.tool ? given : { ...given, withLines: !given.irOnly };
    const results = new Map<string, Measurement[]>();
    const batchOf = ({ command, ownFiles, skipped }: Command) => JSON.stringify([command, ownFiles, skipped]);
    for (const batch of grouped(
      commands.filter(({ forks }) => forks),
      batchOf,
    ))
      for (let at = 0; at < batch.length; at += MOST_PER_START) {
        const found = await this.measureForked(batch.slice(at, at + MOST_PER_START), envs, pass);
        for (const [name, measurements] of found) results.set(name, measurements);
      }
    // This also gets the error of one that failed among the others.
    const rest = commands.filter(({ name }) => !results.has(name));
    return new Map([...results, ...(await this.measureAlone(rest, envs, pass))]);
  }

  /** Starts their program once, and not twice for each. */
  private async measureForked(
    batch: Command[],
    envs: Env[],
    pass: Pass,
  ): Promise<Map<string, Measurement[]>> {
    const forks = JSON.stringify(batch.map(({ forks: name, turns }) => [name, turns]));
    const byFirst = await this.warmed(batch.slice(0, 1), envs[0] ?? {}, async (first) => {
      const warm = await this.tree.snapshot('warm');
      const runs = [];
      for (const env of envs) {
        const invocation = this.invocationOf(first, { ...env, ...first.env, EACH_COMMIT_FORKS: forks }, pass);
        const timeoutMs = this.timeoutMs && this.timeoutMs * batch.length;
        await this.tree.reset(env);
        runs.push(await this.valgrind.countByLabel({ ...invocation, timeoutMs }, pass));
        await warm.restore();
      }
      return runs;
    });
    const [runs = []] = byFirst.values();
    return new Map(
      batch.flatMap(({ name, turns }, at) => {
        const measurements = runs.flatMap((children) => {
          const [short, long] = [0, 1].map((run) => children.get(`${at}.${run}`));
          return short && long && turns ? costOfTurn({ profile: short }, { profile: long }, turns) : [];
        });
        return measurements.length === envs.length ? [[name, measurements] as const] : [];
      }),
    );
  }

  private measureAlone(commands: Command[], envs: Env[], pass: Pass): Promise<Map<string, Measurement[]>> {
    const { tree } = this;
    let done = 0;
    return this.warmed(commands, envs[0] ?? {}, async (each, { passed, mayWrite }, asBuilt) => {
      if (each.exists && !(await tree.run(inFolder(each, each.exists), envs[0] ?? {})).passed)
        return envs.map((): Measurement => ({
          error: 'this commit lacks it, or cannot build it',
          absent: true,
        }));
      const coolDown = () => asBuilt.restore().then(() => tree.put(each.ownFiles ?? []));
      const warm = mayWrite && (envs.length > 1 || each.turns) ? await tree.snapshot('warm') : undefined;
      let [isFirst, isCold] = [true, false];
      const count = async (env: Env, run: 0 | 1): Promise<Measurement> => {
        if (!isFirst) await (isCold ? coolDown() : warm?.restore());
        isFirst = false;
        await tree.reset(env);
        const result = await this.valgrind.count(
          this.invocationOf(each, { ...env, ...variablesOf(each, run) }, pass),
          pass,
        );
        // A command such as "mkdir out && ..." works only once, and so has no warm state.
        if (!('error' in result && passed && mayWrite && !isCold)) return result;
        isCold = true;
        return count(env, run);
      };
      const results: Measurement[] = [];
      for (const env of envs) {
        const short = await count(env, 0);
        results.push(
          each.turns && 'profile' in short ? costOfTurn(short, await count(env, 1), each.turns) : short,
        );
      }
      if (commands.length > 1) pass.onProgress?.(++done, commands.length);
      return results;
    });
  }
}
