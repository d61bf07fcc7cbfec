import type { Env } from '../process/capture.ts';
import { shell } from '../process/group.ts';
import type { BenchCommand } from '../settings/settings.ts';
import type { Cachegrind } from './cachegrind.ts';
import type { Measurement } from './profile.ts';
import type { BenchTree, Overlay, Tryout, Snapshot } from './tree.ts';

export interface Command extends BenchCommand {
  /** Its own input and scripts, where they differ between the commits. */
  ownFiles?: Overlay[];
}

/** Valgrind takes a while to start each program, so a path with plain arguments gets no shell. */
function argvOf(command: string): string[] {
  const words = command.replace(/^exec +/, '').split(/ +/);
  const isPlain =
    /^[\w.-]*\/[\w./-]+$/.test(words[0] ?? '') && words.every((word) => /^[\w./=:@%+,-]+$/.test(word));
  return isPlain && !command.startsWith('-') ? words : shell(command);
}

/** Runs commands one at a time, since they may write to the same files. Each finds the tree as it was built. */
export class CommandRunner {
  constructor(
    private readonly tree: BenchTree,
    private readonly cachegrind: Cachegrind,
    private readonly timeoutMs?: number,
  ) {}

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
      results.set(
        each.name,
        await work(each, await this.tree.tryOut(shell(each.command), env, asBuilt), asBuilt),
      );
      await asBuilt.restore();
    }
    return results;
  }

  /** What each reads, cold and warm. */
  tryOut(commands: Command[], env: Env): Promise<Map<string, Tryout>> {
    return this.warmed(commands, env, async ({ command }, cold, asBuilt) => {
      if (!cold.mayWrite) return cold;
      const warm = await this.tree.tryOut(shell(command), env, asBuilt);
      return {
        ...cold,
        passed: cold.passed && warm.passed,
        reads: [...new Set([...cold.reads, ...warm.reads])],
        runs: [...cold.runs, ...warm.runs],
      };
    });
  }

  /** One measurement for each of `envs`, all from the same state. */
  measure(commands: Command[], envs: Env[], irOnly = false): Promise<Map<string, Measurement[]>> {
    const { tree, cachegrind, timeoutMs } = this;
    return this.warmed(
      commands,
      envs[0] ?? {},
      async ({ command, ownFiles = [] }, { passed, mayWrite }, asBuilt) => {
        const coolDown = () => asBuilt.restore().then(() => tree.put(ownFiles));
        const count = (env: Env) =>
          cachegrind.count(
            { argv: argvOf(command), cwd: tree.path, env, timeoutMs, withChildren: true, irOnly },
            !irOnly,
          );
        const warm = mayWrite && envs.length > 1 ? await tree.snapshot('warm') : undefined;
        const results: Measurement[] = [];
        let isCold = false;
        for (const env of envs) {
          if (results.length > 0) await (isCold ? coolDown() : warm?.restore());
          let result = await count(env);
          // A command such as "mkdir out && ..." works only once, and so has no warm state.
          if ('error' in result && passed && mayWrite && !isCold) {
            isCold = true;
            await coolDown();
            result = await count(env);
          }
          results.push(result);
        }
        return results;
      },
    );
  }
}
