import { mkdir, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { BenchTree, Overlay, Snapshot, Tryout } from '../bench/tree.ts';
import { digest } from '../input/digest.ts';
import { UserError } from '../input/errors.ts';
import type { Env } from '../process/capture.ts';
import { exitCode, runGroup } from '../process/group.ts';
import { asText, isOutside, pathOf, PROBED, READ } from '../watch/sight.ts';
import { SPECIAL, States } from '../watch/states.ts';
import { BuiltTree } from './built-tree.ts';
import type { StageContext } from './stage.ts';

const DEFAULT_TIMEOUT_MS = 3_600_000;

/** Lets benchmarks use a workspace, and the eyes that watch its stages. */
export class WatchedTree implements BenchTree {
  readonly path: string;

  constructor(
    private readonly context: StageContext,
    private readonly scratch: string,
  ) {
    this.path = context.workspace.tree;
  }

  async tryOut(argv: string[], env: Env, before?: Snapshot): Promise<Tryout> {
    const { watch, signal, timeoutMs = DEFAULT_TIMEOUT_MS } = this.context;
    const watched = watch?.begin(argv, 'test', this.path);
    const logFile = join(this.scratch, 'tryout.log');
    await rm(logFile, { force: true });
    const passed =
      exitCode(await runGroup(watched?.argv ?? argv, { cwd: this.path, env, logFile, timeoutMs, signal })) ===
      0;
    const trace = watched?.finish();
    if (!trace) return { passed, mayWrite: true, reads: [] };

    const { others } = trace;
    const sights = [...new Set(others.flatMap((each) => [...each.sights]))]
      .filter((sight) => !isOutside(sight))
      .sort();
    const states = new States({ tree: this.path, copy: before?.copy ?? this.path });
    const facts = sights.map((sight) => [sight, states.of(sight)]);
    const isAllSeen =
      !others.some(({ unseen, readsHistory }) => unseen.length > 0 || readsHistory) &&
      !facts.some(([, state]) => state === SPECIAL);
    return {
      passed,
      mayWrite: others.some(
        ({ written, unseen }) => unseen.length > 0 || [...written].some((path) => !isOutside(PROBED + path)),
      ),
      reads: sights.flatMap((sight) => (sight.startsWith(READ) ? asText(pathOf(sight)) : [])),
      print: passed && isAllSeen ? digest(facts) : undefined,
    };
  }

  async snapshot(name: string): Promise<Snapshot> {
    const state = await BuiltTree.remember(this.path, join(this.scratch, `snapshot-${name}`));
    if (!state?.copy)
      throw new UserError(
        'The build cannot be copied for its benchmarks. Check the space in TMPDIR, and that its files can be read.',
      );
    return state;
  }

  async put(files: Overlay[]): Promise<void> {
    for (const { path, mode, blob } of files) {
      const file = join(this.path, path);
      await rm(file, { force: true, recursive: true });
      await mkdir(dirname(file), { recursive: true });
      await writeFile(file, await this.context.workspace.source.run(['cat-file', 'blob', blob]), {
        mode: parseInt(mode.slice(-3), 8),
      });
    }
  }
}
