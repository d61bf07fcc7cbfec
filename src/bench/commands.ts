import { join } from 'node:path';
import { shellQuote } from '../input/text.ts';
import type { Env } from '../process/capture.ts';
import { shell } from '../process/group.ts';
import type { BenchCommand } from '../settings/settings.ts';
import type { Measurement, Pass } from './profile.ts';
import type { BenchTree, Overlay, Tryout, Snapshot } from './tree.ts';
import { costOfTurn, TURNS_VARIABLE, type Turns } from './turns.ts';
import type { Valgrind } from './valgrind.ts';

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
  /** Runs first, and is not counted. */
  prepare?: string;
  env?: Env;
}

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

/** Runs commands one at a time, since they may write to the same files. Each finds the tree as it was built. */
export class CommandRunner {
  constructor(
    private readonly tree: BenchTree,
    private readonly valgrind: Valgrind,
    private readonly timeoutMs?: number,
  ) {}

  private tryOutOne(each: Command, env: Env, asBuilt: Snapshot): Promise<Tryout> {
    const steps = [each.folder && `cd ${shellQuote(`./${each.folder}`)}`, each.prepare, each.command];
    return this.tree.tryOut(
      shell(steps.filter(Boolean).join(' && ')),
      { ...env, ...variablesOf(each, 1) },
      asBuilt,
    );
  }

  /** Lends each command's warm state: the tree after one run, which has filled whatever caches there are. */
  private async warmed<T>(
    commands: Command[],
    env: Env,
    work: (command: Command, tryout: Tryout, asBuilt: Snapshot) => Promise<T>,
  ): Promise<Map<string, T>> {
    const results = new Map<string, T>();
    if (commands.length === 0) return results;
    const asBuilt = await this.tree.snapshot('built');
    for (const each of commands) {
      await this.tree.put(each.ownFiles ?? []);
      results.set(each.name, await work(each, await this.tryOutOne(each, env, asBuilt), asBuilt));
      await asBuilt.restore();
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

  private count({ command, folder = '.', skipped }: Command, env: Env, pass: Pass): Promise<Measurement> {
    const { tree, valgrind, timeoutMs } = this;
    const cwd = join(tree.path, folder);
    return valgrind.count(
      {
        argv: argvOf(command, env[TURNS_VARIABLE]),
        cwd,
        tree: tree.path,
        // Python's own allocator would hide its small objects.
        env: { ...env, PWD: cwd, ...(pass.tool === 'dhat' && { PYTHONMALLOC: 'malloc' }) },
        options: pass.tool === 'callgrind' ? skipped?.map((pattern) => `--fn-skip=${pattern}`) : [],
        timeoutMs,
        withChildren: true,
        withScripts: skipped !== undefined,
      },
      pass.tool ? pass : { ...pass, withLines: !pass.irOnly },
    );
  }

  /** One measurement for each of `envs`, all from the same state. */
  measure(commands: Command[], envs: Env[], pass: Pass): Promise<Map<string, Measurement[]>> {
    const { tree } = this;
    let done = 0;
    return this.warmed(commands, envs[0] ?? {}, async (each, { passed, mayWrite }, asBuilt) => {
      const coolDown = () => asBuilt.restore().then(() => tree.put(each.ownFiles ?? []));
      const warm = mayWrite && (envs.length > 1 || each.turns) ? await tree.snapshot('warm') : undefined;
      let [isFirst, isCold] = [true, false];
      const count = async (env: Env, run: 0 | 1): Promise<Measurement> => {
        if (!isFirst) await (isCold ? coolDown() : warm?.restore());
        isFirst = false;
        const result = await this.count(each, { ...env, ...variablesOf(each, run) }, pass);
        // A command such as "mkdir out && ..." works only once, and so has no warm state.
        if (!('error' in result && passed && mayWrite && !isCold && !each.prepare)) return result;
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
