import { existsSync } from 'node:fs';
import { release } from 'node:os';
import { basename, dirname } from 'node:path';
import { z } from 'zod';
import { digest } from '../input/digest.ts';
import { MIB } from '../input/limits.ts';
import { secrets } from '../input/secrets.ts';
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
  READ,
  type FileAccess,
} from '../watch/access.ts';
import type { Trace } from '../watch/trace.ts';
import { Archives } from './archives.ts';
import { check, untolerated, type FileInput } from './check.ts';
import type { CacheContext } from './context.ts';
import { EXEMPT } from './exemptions.ts';
import { CACHE_LIMITS } from './folders.ts';
import type { Work } from './gaps.ts';
import { PLATFORM } from './machine.ts';
import { MadeFiles } from './made-files.ts';
import { FileStates, MISSING, namesCommit, SPECIAL } from './states.ts';
import { Store } from './store.ts';

/** So many versions of a build system can take turns. */
const MOST_RUNS = 16;
const MOST_LOG_BYTES = MIB;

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
  version: z.literal(2),
  key: z.string(),
  /** The topmost paths that the stage made, as Latin-1, from the folder that holds the tree. */
  tops: z.array(z.string().refine((path) => !/(^|\/)\.{0,2}(\/|$)/.test(path))),
  /** The digest of the archive that holds them. */
  archive: z.string().regex(/^[0-9a-f]{64}$/),
  /** From the checkout to the stage's end. A date outside this span was set on purpose. */
  spanMs: z.tuple([z.number(), z.number()]),
  /** The end of what the stage printed. */
  log: z.string(),
});
type Outputs = z.infer<typeof outputsSchema>;

/** What one run of the stage has read and made. */
interface Made {
  files: FileInput[];
  tops: string[];
  /** It has put something into shared-paths, such as a browser, which no tool would fetch again if a later run lacked it. */
  needsSharedPaths: boolean;
}

export interface Checkout {
  tree: string;
  /** No file of the commit's has an earlier date. */
  checkedOutMs: number;
}

/** Describes a configure stage that only fetches and builds other people's packages. */
export interface Dependencies {
  /** A lock file fixes them, so they are stored for later runs. */
  areLocked: boolean;
  /** The build tool finds out by itself when one is out of date, so the files that the stage only looked at do not count. */
  areChecked?: boolean;
}

/** Why a build takes fewer of an earlier configure stage's outputs than it could. */
export interface Caution {
  /** A failure is being confirmed. Only dependencies that this run has installed will do. */
  reallyConfigures?: boolean;
  /** Only outputs of this run will do. */
  fresh?: boolean;
  /** As for head. Of an earlier run's outputs, only dependencies will do. */
  reusesNoPass?: boolean;
}

/** What configure stages have made, in the tree and beside it. It knows nothing of any build system. */
export class ConfigureOutputs {
  private readonly indexes: Store<z.infer<typeof indexSchema>>;
  private readonly outputs: Store<Outputs>;
  private readonly archives: Archives;
  private readonly ofThisRun = new Map<string, Outputs>();
  /** The outputs that were made or used last. */
  private last: { key: string; files: MadeFiles; isInTree: boolean } | undefined;
  /** Why the stage was not stored the last time that it ran. */
  private gap: Gap | undefined;

  constructor(
    { dir, scratch }: { dir: string; scratch: string },
    /** The command, and the variables that we give it. */
    private readonly stage: unknown,
    private readonly reuse: CacheContext,
    readonly dependencies?: Dependencies,
  ) {
    const options = { dir, maxBytes: CACHE_LIMITS.configured, compressed: true, warn: reuse.warn };
    this.indexes = new Store({ ...options, schema: indexSchema });
    this.outputs = new Store({ ...options, schema: outputsSchema });
    this.archives = new Archives(dir, scratch);
  }

  /** Outputs often hold the tree's path, and the kernel's release. */
  private keyAt(tree: string): string {
    return digest(['configured', this.stage, this.dependencies, PLATFORM, release(), tree]);
  }

  /** Before a checkout. */
  async setAside(): Promise<void> {
    if (!this.last?.isInTree) return;
    this.last.isInTree = false;
    await this.last.files.setAside();
  }

  private async putBack(key: string, tree: string): Promise<Outputs | undefined> {
    const outputs = this.ofThisRun.get(key) ?? (await this.outputs.read(key));
    const archive = outputs && (await this.archives.find(outputs.archive));
    if (!outputs || !archive) return undefined;
    const files = this.last?.key === key ? this.last.files : new MadeFiles(dirname(tree), outputs.tops);
    this.last = (await files.putBack(archive)) ? { key, files, isInTree: true } : undefined;
    // Python and Cargo check their own files by their dates, and no makefile goes by those of packages.
    if (this.last && !this.dependencies) files.renewDates(outputs.spanMs);
    return this.last && outputs;
  }

  /** For a new checkout. Gives the commit whose outputs it has put there. */
  async restore(commit: string, { tree }: Checkout, caution: Caution) {
    const { manifests, noteMiss } = this.reuse;
    const { dependencies } = this;
    if (caution.reallyConfigures && !dependencies) return undefined;
    const fresh = [caution.reallyConfigures, caution.fresh, !dependencies && caution.reusesNoPass].includes(
      true,
    );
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
        const entry = missHere ? undefined : await this.putBack(run.outputs, tree);
        if (!entry) continue;
        match.adopt();
        // An installer can succeed although a download has failed, so an earlier run's dependencies may be the cause of a failure.
        return { commit: run.commit, log: entry.log, isStored, needsConfirming: isStored || !dependencies };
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
    const run = trace ? this.inputsAndOutputs(checkout, trace) : ({ kind: 'unwatched' } as const);
    const outputs = 'kind' in run ? run : await this.store(commit, checkout, run, logFile);
    this.gap = 'kind' in outputs ? outputs : undefined;
    if ('kind' in run || 'kind' in outputs) return;
    const key = await this.reuse.manifests.record(this.keyAt(checkout.tree), 'configure');
    const older = (await this.indexes.read(key))?.runs ?? [];
    await this.indexes.write({
      version: 1,
      key,
      runs: [{ commit, files: run.files, outputs: outputs.key }, ...older].slice(0, MOST_RUNS),
    });
  }

  private async store(
    commit: string,
    { tree, checkedOutMs }: Checkout,
    { tops, needsSharedPaths }: Made,
    logFile: string,
  ): Promise<Outputs | Gap> {
    const { archives, dependencies } = this;
    const files = new MadeFiles(dirname(tree), tops);
    const spanMs: Outputs['spanMs'] = [checkedOutMs, Date.now() + 1];
    const unstorable: Gap = {
      kind: 'unstorable',
      name: tops.map((path) => asText(basename(path))).join(', '),
    };
    const gap = await files.archive(archives.draft, dependencies !== undefined).catch(() => unstorable);
    // An output that holds the commit's id, such as a dump of the environment, fits no other commit.
    if (gap ?? (await archives.draftHolds(commit))) {
      await archives.discardDraft();
      return gap ?? unstorable;
    }

    // Outputs made with a secret must not outlive its value, and a later run would not know to mask what they hold.
    const mayLast = !secrets.areHeld && dependencies?.areLocked !== false && !needsSharedPaths;
    const archive = await archives.add(mayLast);
    const content = { tops, archive, spanMs, log: await tail(logFile, MOST_LOG_BYTES) };
    const outputs: Outputs = { version: 2, key: digest(content), ...content };
    if (mayLast) await this.outputs.write(outputs);
    // Now, since one run can write many times the limit.
    await this.outputs.prune();
    this.ofThisRun.set(outputs.key, outputs);
    this.last = { key: outputs.key, files, isInTree: true };
    return outputs;
  }

  /** Whether this file outside the tree is in a cache, so that a stage that is reused need not write it again. */
  private isRefilled(path: string): boolean {
    const { shared } = this.reuse.recorder;
    if (!isOutsidePath(path)) return false;
    return this.dependencies
      ? shared.isCache(path) || shared.holdsCaches(path)
      : EXEMPT.refilledCaches.test(path);
  }

  private inputsAndOutputs({ tree }: Checkout, trace: Trace): Made | Gap {
    const root = `${asBytes(dirname(tree))}/`;
    const isMade = (path: string) => isWithin(path, trace.made);
    const isBeside = (path: string) => path.startsWith(root);
    const written = trace.others
      .flatMap((each) => [...each.written])
      .filter((path) => !this.isRefilled(path));
    // Only new files can be put back, and only in our own folder.
    const lasting = written.find(
      (path) =>
        !isMade(path) || (isOutsidePath(path) && !isBeside(path) && existsSync(Buffer.from(path, 'latin1'))),
    );
    const gap = this.gapOf(trace);
    if (gap) return gap;
    if (lasting !== undefined) return { kind: 'unstorable', name: asText(lasting) };

    const made = [...new Set(written)].filter((path) => !isMade(folderOf(path) ?? '/'));
    const inTree = made.filter((path) => !isOutsidePath(path));
    // Each output is recorded as missing, so a commit that has a file at its path causes a miss.
    const before = new FileStates({ tree, copy: tree }, isMade);
    const counts = (access: FileAccess) =>
      !this.dependencies?.areChecked || access.startsWith(READ) || before.of(access).startsWith(MISSING);
    const accesses = trace.others
      .flatMap((each) => [...each.accesses])
      .filter((access) => !isOutside(access) && !isMade(pathOf(access)) && counts(access))
      .map((access) => (trace.bareProbes.has(access) ? FOUND + pathOf(access) : access));
    const files = [...accesses, ...inTree.map((path) => FOUND + path)].map((access): FileInput => [
      access,
      before.of(access),
    ]);
    for (const [access, state] of [...files, ...this.reuse.recorder.filesUpTo('configure')]) {
      const kind = state === SPECIAL ? 'socket' : namesCommit(state) && 'commit-id';
      if (kind) return { kind, name: asText(pathOf(access)) };
    }

    const now = new FileStates({ tree, copy: tree });
    const tops = [...inTree, ...made.filter(isBeside)]
      .filter((path) => !now.of(FOUND + path).startsWith(MISSING))
      .map((path) => (isBeside(path) ? path.slice(root.length) : `${asBytes(basename(tree))}/${path}`));
    const { shared } = this.reuse.recorder;
    const needsSharedPaths = trace.others.some((each) =>
      [...each.written].some((path) => shared.isListed(path)),
    );
    return { files, tops, needsSharedPaths };
  }

  private gapOf({ others, leftDaemon }: Trace): Gap | undefined {
    const { dependencies } = this;
    const gaps = others.flatMap((each) => each.gaps);
    if (leftDaemon) gaps.unshift({ kind: 'daemon' });
    if (this.reuse.recorder.sharing.hasFound)
      gaps.unshift({ kind: 'shared-write', name: 'that another commit wrote' });
    const work: Work = dependencies?.areChecked ? 'checked-dependencies' : 'dependencies';
    return untolerated(dependencies ? work : 'configure', gaps);
  }
}
