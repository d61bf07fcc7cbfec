import { z } from 'zod';
import type { Gap } from '../report/misses.ts';
import type { FileAccess } from '../watch/access.ts';
import type { FileInput } from './check.ts';
import { CACHE_LIMITS } from './folders.ts';
import { Store } from './store.ts';
import type { Variables } from './variables.ts';

export interface Recorded {
  files: FileInput[];
  /** A record with a gap serves only to say why it is not reused, and lasts for one run. */
  gaps: Gap[];
  /** What it made, changed or removed for good. */
  left: string[];
}

export interface Pass extends Recorded {
  test: string;
  commit: string;
}

/** Digests of how a test was started. */
export interface StoredLaunch {
  words: string;
  environment: string;
}

/** The passes from one run of a harness. Its own inputs are the harness's, and all of its passes depend on them. */
export interface PassGroup extends Recorded {
  /** An earlier run recorded it. */
  isStored?: boolean;
  variables: Variables;
  /** For a stage that is not run by name: how it started each test that can be told apart. */
  launches: [string, StoredLaunch[]][];
  /** Newest first. */
  passes: Pass[];
}

/** perl5's whole suite has about a million. */
const MOST_FILES = 4_000_000;
const MOST_GROUPS = 200;
const MOST_TIMES = 50_000;

const numbers = z.custom<number[]>((value) => Array.isArray(value) && value.every(Number.isInteger));
const paths = z.array(z.string());
/** On disk, `facts` are file inputs, which records name by their position, and `frames` are groups. */
export const entrySchema = z.object({
  version: z.literal(1),
  key: z.string(),
  facts: z.array(z.tuple([z.string(), z.string()]).readonly()),
  environments: z.array(z.string()),
  seconds: z.array(z.tuple([z.string(), z.number()])),
  frames: z.array(
    z.object({
      variables: z.record(z.string(), z.string()),
      facts: numbers,
      left: paths,
      launches: z.array(
        z.tuple([z.string(), z.array(z.object({ words: z.string(), environment: z.int() }))]),
      ),
      passes: z.array(z.object({ test: z.string(), commit: z.string(), facts: numbers, left: paths })),
    }),
  ),
});

/** Stands for a number that a damaged file does not have. */
const NEVER_TRUE: FileInput = ['s', ''];

const numberIn =
  <T>(table: Map<T, number>) =>
  (value: T): number =>
    table.get(value) ?? table.set(value, table.size).size - 1;

type Launches<T> = [string, { words: string; environment: T }[]][];

function withEnvironments<From, To>(
  launches: Launches<From>,
  convert: (environment: From) => To,
): Launches<To> {
  return launches.map(([test, list]) => [
    test,
    list.map((each) => ({ ...each, environment: convert(each.environment) })),
  ]);
}

/** What each test file read when it passed, for one way of testing. */
export class Passes {
  /** Most recently used first. */
  groups: PassGroup[] = [];
  /** How long each file took the last time. */
  readonly seconds = new Map<string, number>();
  private readonly store?: Store<z.infer<typeof entrySchema>>;
  private readonly files = new Map<FileAccess, FileInput[]>();
  private loading: Promise<void> | undefined;

  constructor(
    /** Without one, the records last for this run. */
    dir: string | undefined,
    private readonly key: string,
    warn: (warning: string) => void,
  ) {
    if (dir)
      this.store = new Store({
        dir,
        schema: entrySchema,
        maxBytes: CACHE_LIMITS.passes,
        compressed: true,
        warn,
      });
  }

  /** Equal inputs are one object, so that each is held and stored once. */
  file(access: FileAccess, state: string): FileInput {
    const known = this.files.get(access) ?? [];
    const found = known.find((each) => each[1] === state);
    if (found) return found;
    const file = [access, state] as const;
    this.files.set(access, [...known, file]);
    return file;
  }

  load(): Promise<void> {
    return (this.loading ??= this.read());
  }

  private async read(): Promise<void> {
    const entry = await this.store?.read(this.key);
    if (!entry) return;
    const table = entry.facts.map(([access, state]) => this.file(access, state));
    const withFiles = <T extends { facts: number[] }>({ facts, ...rest }: T) => ({
      ...rest,
      files: facts.map((number) => table[number] ?? NEVER_TRUE),
      gaps: [],
    });
    this.groups = entry.frames.map((group) => ({
      ...withFiles(group),
      isStored: true,
      passes: group.passes.map(withFiles),
      launches: withEnvironments(group.launches, (number) => entry.environments[number] ?? ''),
    }));
    for (const [test, seconds] of entry.seconds) this.seconds.set(test, seconds);
  }

  putFirst(groups: PassGroup[]): void {
    this.groups = [...new Set([...groups, ...this.groups])];
  }

  async dropStored(): Promise<void> {
    await this.load();
    if (!this.groups.some(({ isStored }) => isStored)) return;
    this.groups = this.groups.filter(({ isStored }) => !isStored);
    await this.save();
  }

  async save(): Promise<void> {
    let room = MOST_FILES;
    const fits = ({ files }: Recorded) => (room -= files.length) >= 0;
    this.groups = this.groups.slice(0, MOST_GROUPS).filter((group) => {
      group.passes = fits(group) ? group.passes.filter(fits) : [];
      return group.passes.length > 0;
    });

    if (!this.store) return;
    const [facts, environments] = [new Map<FileInput, number>(), new Map<string, number>()];
    const numbered = <T extends Recorded>({ files, ...rest }: T) => ({
      ...rest,
      facts: files.map(numberIn(facts)),
    });
    const hasNoGaps = ({ gaps }: Recorded) => gaps.length === 0;
    const frames = this.groups.filter(hasNoGaps).map((group) => ({
      ...numbered(group),
      passes: group.passes.filter(hasNoGaps).map(numbered),
      launches: withEnvironments(group.launches, numberIn(environments)),
    }));
    await this.store.write({
      version: 1,
      key: this.key,
      facts: [...facts.keys()],
      environments: [...environments.keys()],
      seconds: [...this.seconds].slice(-MOST_TIMES),
      frames,
    });
    await this.store.prune();
  }
}
