import { lstatSync } from 'node:fs';
import { mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { BenchTree, Output, Overlay, Snapshot, Tryout } from '../bench/tree.ts';
import { UserError } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';
import { clip, oneLine } from '../input/text.ts';
import type { Env } from '../process/capture.ts';
import { exitCode, runGroup, shell } from '../process/group.ts';
import { tail } from '../process/log-file.ts';
import { check } from '../reuse/check.ts';
import type { Gap } from '../report/misses.ts';
import { asBytes, asText, isOutside, isOutsidePath, pathOf, READ } from '../watch/access.ts';
import { SPECIAL, FileStates } from '../reuse/states.ts';
import { TreeSnapshot } from './tree-snapshot.ts';
import { stageNamed, type Builder } from './builder.ts';
import { environmentOf, type StageContext } from './stage.ts';

const DEFAULT_TIMEOUT_MS = 3_600_000;

function linkAbove(tree: string, path: string): string | undefined {
  const names = path.split('/').slice(0, -1);
  for (const folder of names.map((_, at) => join(tree, ...names.slice(0, at + 1)))) {
    const stats = lstatSync(folder, { throwIfNoEntry: false });
    // A file in a folder's place has to go as well.
    if (!stats?.isDirectory()) return stats && folder;
  }
  return undefined;
}

/** Lets benchmarks use a workspace, and watches what they read there. */
export class WatchedTree implements BenchTree {
  readonly path: string;
  private readonly context: StageContext;

  constructor(
    private readonly builder: Builder,
    private readonly scratch: string,
    /** The real path of the user's own working tree. */
    private readonly checkout: string,
  ) {
    this.context = builder.context;
    this.path = builder.context.workspace.tree;
  }

  private async execute(argv: string[], env: Env) {
    const { reuse, signal, timeoutMs = DEFAULT_TIMEOUT_MS } = this.context;
    reuse.recorder.sharing.beginStage('', 'benchmark');
    const watched = reuse.recorder.begin(argv, 'test', this.path);
    const logFile = join(this.scratch, 'tryout.log');
    await rm(logFile, { force: true });
    const ending = await runGroup(watched?.argv ?? argv, { cwd: this.path, env, logFile, timeoutMs, signal });
    return { passed: exitCode(ending) === 0, trace: watched?.finish(), logFile };
  }

  async run(argv: string[], env: Env): Promise<Output> {
    const { passed, logFile } = await this.execute(argv, env);
    return { passed, text: await tail(logFile, LIMITS.logEndBytes) };
  }

  async reset(env: Env): Promise<void> {
    const command = this.context.resetCommand;
    const { passed = true, text = '' } = command ? await this.run(shell(command), env) : {};
    if (!passed)
      throw new UserError(`reset-command failed before a benchmark: ${clip(oneLine(text.slice(-300)), 300)}`);
  }

  async tryOut(argv: string[], env: Env, before?: Snapshot): Promise<Tryout> {
    const { passed, trace } = await this.execute(argv, env);
    if (!trace)
      return { passed, mayWrite: true, reads: [], runs: [{ files: [], gaps: [{ kind: 'unwatched' }] }] };

    const { others } = trace;
    const all = [...new Set(others.flatMap((each) => [...each.accesses]))].sort();
    const accesses = all.filter((access) => !isOutside(access));
    // Python only looks at a source file whose compiled form is cached.
    const readsCheckout = all
      .map((access) => asText(pathOf(access)))
      .flatMap((path) => (path.startsWith(`${this.checkout}/`) ? path.slice(this.checkout.length + 1) : []));
    const states = new FileStates({ tree: this.path, copy: before?.copy ?? this.path });
    // What lies beside the tree is a part of the build too.
    const beside = all.filter((access) => access.startsWith(`${asBytes(dirname(this.path))}/`, 1));
    const files = [...accesses, ...beside].map((access): [string, string] => [access, states.of(access)]);
    const gaps = others.flatMap((each) => each.gaps);
    const sockets = files.flatMap(([access, state]): Gap[] =>
      state === SPECIAL ? [{ kind: 'socket', name: asText(pathOf(access)) }] : [],
    );
    return {
      passed,
      mayWrite:
        gaps.some(({ kind }) => kind !== 'history') ||
        others.some(({ written }) => ![...written].every(isOutsidePath)),
      reads: accesses.flatMap((access) => (access.startsWith(READ) ? asText(pathOf(access)) : [])),
      readsCheckout,
      readsInstalled: this.context.reuse.recorder.writes.readFromStages(all).map(asText)[0],
      runs: [{ files, gaps: [...gaps, ...sockets] }],
    };
  }

  readsTheSame(name: string, head: Tryout | undefined, base: Tryout | undefined): boolean {
    const misses = (head?.runs ?? [undefined]).map((run, at) => {
      const other = base?.passed ? base.runs[at] : undefined;
      const states = new Map(other?.files);
      const recorded = run && other && { files: run.files, gaps: [...run.gaps, ...other.gaps] };
      return check('benchmark', recorded, { stateOf: (access) => states.get(access) ?? '' });
    });
    const miss = misses.find(Boolean);
    if (miss) this.context.reuse.noteMiss('benchmark', name, miss);
    return !miss;
  }

  async snapshot(name: string): Promise<Snapshot> {
    const state = await TreeSnapshot.take(this.path, join(this.scratch, `snapshot-${name}`));
    if (!state?.copy)
      throw new UserError(
        'The build cannot be copied for its benchmarks. Check the space in TMPDIR, and that its files can be read.',
      );
    return state;
  }

  async put(files: Overlay[]): Promise<Overlay[]> {
    const replaced: Overlay[] = [];
    for (const overlay of files) {
      const { path, content } = overlay;
      const file = join(this.path, path);
      const bytes = content && (await this.context.workspace.source.run(['cat-file', 'blob', content.blob]));
      // What lies beyond a link may be the user's, and is no file of this commit.
      const link = linkAbove(this.path, path);
      if (link && !content) continue;
      if (link) await rm(link);
      const before = await readFile(file).catch(() => undefined);
      if (bytes ? before?.equals(bytes) : !before) continue;
      replaced.push(overlay);
      await rm(file, { force: true, recursive: true });
      if (!content || !bytes) continue;
      await mkdir(dirname(file), { recursive: true });
      await writeFile(file, bytes, { mode: parseInt(content.mode.slice(-3), 8) });
    }
    return replaced;
  }

  async rebuild(commit: string): Promise<boolean> {
    let passed = true;
    for (const name of ['configure', 'build'] as const) {
      const stage = stageNamed(this.builder, name);
      // Some commands that configure work only in a clean tree, so only the last command's outcome counts.
      if (stage?.command)
        ({ passed } = await this.execute(shell(stage.command), environmentOf(this.context, commit, stage)));
    }
    return passed;
  }
}
