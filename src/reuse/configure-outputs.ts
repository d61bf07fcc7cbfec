import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { release } from 'node:os';
import { dirname } from 'node:path';
import { z } from 'zod';
import { digest } from '../input/digest.ts';
import { MIB } from '../input/limits.ts';
import { tail } from '../process/log-file.ts';
import type { Gap, Miss } from '../report/misses.ts';
import {
  asBytes,
  asText,
  folderOf,
  FOUND,
  isOutside,
  isOutsidePath,
  isWithin,
  pathOf,
} from '../watch/access.ts';
import type { Trace } from '../watch/trace.ts';
import { check, untolerated, type FileInput } from './check.ts';
import type { CacheContext } from './context.ts';
import { EXEMPT } from './exemptions.ts';
import { CACHE_LIMITS } from './folders.ts';
import { PLATFORM } from './machine.ts';
import {
  fromStored,
  madeFileSchema,
  readMadeFiles,
  toStored,
  writeMadeFiles,
  type MadeFile,
} from './made-files.ts';
import { FileStates, namesCommit, SPECIAL } from './states.ts';
import { Store } from './store.ts';
import { secrets } from '../input/secrets.ts';

/** So many versions of a build system can take turns. */
const MOST_RUNS = 16;
const MOST_LOG_BYTES = MIB;
/** More than this, as an installer makes, would take longer to store and carry than to make again in the next run. */
const MOST_STORED = { bytes: 32 * MIB, files: 2000 };

export const indexSchema = z.object({
  version: z.literal(1),
  key: z.string(),
  /** Newest first. `files` are the inputs in the tree, and `outputs` is a key. */
  runs: z.array(
    z.object({
      commit: z.string(),
      files: z.array(z.tuple([z.string(), z.string()]).readonly()),
      outputs: z.string(),
    }),
  ),
});
export const outputsSchema = z.object({
  version: z.literal(1),
  key: z.string(),
  made: z.array(madeFileSchema),
  /** The end of what the stage printed. */
  log: z.string(),
});

interface Outputs {
  made: MadeFile[];
  log: string;
}

export interface Checkout {
  tree: string;
  /** No file of the commit's has an earlier date. */
  checkedOutMs: number;
}

/** What configure stages have made, in the tree and beside it. It knows nothing of any build system. */
export class ConfigureOutputs {
  private readonly indexes: Store<z.infer<typeof indexSchema>>;
  private readonly outputs: Store<z.infer<typeof outputsSchema>>;
  /** The last outputs that were not to be stored. */
  private held: (Outputs & { key: string }) | undefined;
  /** The keys of the outputs that this run has made. */
  private readonly ofThisRun = new Set<string>();
  /** Why the stage was not stored the last time that it ran. */
  private gap: Gap | undefined;

  constructor(
    dir: string,
    /** The command, and the variables that we give it. */
    private readonly stage: unknown,
    private readonly reuse: CacheContext,
  ) {
    const options = { dir, maxBytes: CACHE_LIMITS.configured, compressed: true, warn: reuse.warn };
    this.indexes = new Store({ ...options, schema: indexSchema });
    this.outputs = new Store({ ...options, schema: outputsSchema });
  }

  /** Outputs often hold the tree's path, and the kernel's release. */
  private keyAt(tree: string): string {
    return digest(['configured', this.stage, PLATFORM, release(), tree]);
  }

  private async read(key: string): Promise<Outputs | undefined> {
    if (this.held?.key === key) return this.held;
    const entry = await this.outputs.read(key);
    return entry && { made: entry.made.map(fromStored), log: entry.log };
  }

  /** Gives their key. */
  private async write({ made, log }: Outputs): Promise<string> {
    const bytes = made.reduce((sum, { content }) => sum + content.length, 0);
    // Outputs made with a secret must not outlive its value, and a later run would not know to mask what they hold.
    if (secrets.areHeld || bytes > MOST_STORED.bytes || made.length > MOST_STORED.files) {
      const key = digest(randomUUID());
      this.held = { key, made, log };
      return key;
    }
    const stored = made.map(toStored);
    const key = digest([stored, log]);
    await this.outputs.write({ version: 1, key, made: stored, log });
    return key;
  }

  /** For a new checkout. Gives the commit whose outputs it has put there. `fresh`: no outputs of an earlier run will do. */
  async restore(commit: string, { tree }: Checkout, fresh = false) {
    const { manifests, noteMiss } = this.reuse;
    const states = new FileStates({ tree, copy: tree });
    const found = await manifests.find('configure', [this.keyAt(tree)], commit);
    let miss: Miss | undefined = this.gap && { kind: 'gap', gap: this.gap };
    for (const match of found.matches) {
      for (const run of (await this.indexes.read(match.key))?.runs ?? []) {
        const isStored = !this.ofThisRun.has(run.outputs);
        const missHere: Miss | undefined =
          fresh && isStored
            ? { kind: 'earlier-run' }
            : check('configure', { ...run, gaps: [] }, { stateOf: (access) => states.of(access) });
        miss ??= missHere;
        const entry = missHere ? undefined : await this.read(run.outputs);
        if (!entry) continue;
        match.adopt();
        writeMadeFiles(tree, entry.made);
        return { commit: run.commit, log: entry.log, isStored };
      }
    }
    noteMiss('configure', commit, miss ?? found.miss ?? { kind: 'no-entry' });
    return undefined;
  }

  /** Right after the stage has passed. */
  async save(
    commit: string,
    checkout: Checkout,
    { trace, logFile }: { trace?: Trace; logFile: string },
  ): Promise<void> {
    const run = trace ? this.inputsAndOutputs(commit, checkout, trace) : ({ kind: 'unwatched' } as const);
    this.gap = 'kind' in run ? run : undefined;
    if ('kind' in run) return;
    const [{ files, made }, log] = [run, await tail(logFile, MOST_LOG_BYTES)];
    const outputs = await this.write({ made, log });
    this.ofThisRun.add(outputs);
    const key = await this.reuse.manifests.record(this.keyAt(checkout.tree), 'configure');
    const older = (await this.indexes.read(key))?.runs ?? [];
    await this.indexes.write({
      version: 1,
      key,
      runs: [{ commit, files, outputs }, ...older].slice(0, MOST_RUNS),
    });
  }

  private inputsAndOutputs(
    commit: string,
    { tree, checkedOutMs }: Checkout,
    trace: Trace,
  ): { files: FileInput[]; made: MadeFile[] } | Gap {
    const [root, isMade] = [`${asBytes(dirname(tree))}/`, (path: string) => isWithin(path, trace.made)];
    const isBeside = (path: string) => path.startsWith(root);
    const written = trace.others
      .flatMap((each) => [...each.written])
      .filter((path) => !(isOutsidePath(path) && EXEMPT.refilledCaches.test(path)));
    // Only new files can be put back, and only in our own folder.
    const lasting = written.find(
      (path) =>
        !isMade(path) || (isOutsidePath(path) && !isBeside(path) && existsSync(Buffer.from(path, 'latin1'))),
    );
    const gap = this.gapOf(trace);
    if (gap) return gap;
    if (lasting !== undefined) return { kind: 'unstorable', name: asText(lasting) };

    const tops = written.filter((path) => !isMade(folderOf(path) ?? '/'));
    const inTree = tops.filter((path) => !isOutsidePath(path));
    const accesses = trace.others
      .flatMap((each) => [...each.accesses])
      .filter((access) => !isOutside(access) && !isMade(pathOf(access)))
      .map((access) => (trace.bareProbes.has(access) ? FOUND + pathOf(access) : access));
    // Each output is recorded as missing, so a commit that has a file at its path causes a miss.
    const before = new FileStates({ tree, copy: tree }, isMade);
    const files = [...accesses, ...inTree.map((path) => FOUND + path)].map((access): FileInput => [
      access,
      before.of(access),
    ]);
    for (const [access, state] of [...files, ...this.reuse.recorder.filesUpTo('configure')]) {
      const kind = state === SPECIAL ? 'socket' : namesCommit(state) && 'commit-id';
      if (kind) return { kind, name: asText(pathOf(access)) };
    }

    const beside = tops.filter(isBeside).map((path) => `../${path.slice(root.length)}`);
    const made = readMadeFiles(tree, [...inTree, ...beside], checkedOutMs);
    if ('kind' in made) return made;
    // An output that holds the commit's id, such as a dump of the environment, fits no other commit.
    const ofCommit = made.find(({ content }) => content.includes(commit));
    return ofCommit ? { kind: 'unstorable', name: asText(ofCommit.path) } : { files, made };
  }

  private gapOf({ others, leftDaemon }: Trace): Gap | undefined {
    const gaps = others.flatMap((each) => each.gaps);
    if (leftDaemon) gaps.unshift({ kind: 'daemon' });
    if (this.reuse.recorder.sharing.hasFound)
      gaps.unshift({ kind: 'shared-write', name: 'that another commit wrote' });
    return untolerated('configure', gaps);
  }

  prune(): Promise<void> {
    return this.outputs.prune();
  }
}
