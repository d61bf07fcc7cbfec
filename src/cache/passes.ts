import { z } from 'zod';
import type { Sight } from '../watch/sight.ts';
import type { Launch } from '../watch/trace.ts';
import type { Variables } from '../watch/variables.ts';
import { CACHE_LIMITS } from './folders.ts';
import { Store } from './store.ts';

/** A sight and the state that it had. */
export type Fact = readonly [Sight, string];

export interface Pass {
  test: string;
  commit: string;
  facts: Fact[];
  /** What it made, changed or removed for good. */
  left: string[];
}

/** The passes that one harness gave, with what the harness itself depends on. */
export interface Frame {
  variables: Variables;
  facts: Fact[];
  left: string[];
  /** For a stage that is not run by name: how it started each test that can be told apart. */
  launches: [string, Launch[]][];
  /** Newest first. */
  passes: Pass[];
}

/** perl5's whole suite has about a million. */
const MOST_FACTS = 4_000_000;
const MOST_FRAMES = 200;
const MOST_TIMES = 50_000;

const numbers = z.custom<number[]>((value) => Array.isArray(value) && value.every(Number.isInteger));
const paths = z.array(z.string());
const entrySchema = z.object({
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
const NEVER_TRUE: Fact = ['s', ''];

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
  frames: Frame[] = [];
  /** How long each file took the last time. */
  readonly seconds = new Map<string, number>();
  private readonly store?: Store<z.infer<typeof entrySchema>>;
  private readonly facts = new Map<Sight, Fact[]>();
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

  /** Equal facts are one object, so that each is held and stored once. */
  fact(sight: Sight, state: string): Fact {
    const known = this.facts.get(sight) ?? [];
    const found = known.find((each) => each[1] === state);
    if (found) return found;
    const fact = [sight, state] as const;
    this.facts.set(sight, [...known, fact]);
    return fact;
  }

  load(): Promise<void> {
    return (this.loading ??= this.read());
  }

  private async read(): Promise<void> {
    const entry = await this.store?.read(this.key);
    if (!entry) return;
    const table = entry.facts.map(([sight, state]) => this.fact(sight, state));
    const withFacts = <T extends { facts: number[] }>(stored: T) => ({
      ...stored,
      facts: stored.facts.map((number) => table[number] ?? NEVER_TRUE),
    });
    this.frames = entry.frames.map((frame) => ({
      ...withFacts(frame),
      passes: frame.passes.map(withFacts),
      launches: withEnvironments(frame.launches, (number) => entry.environments[number] ?? ''),
    }));
    for (const [test, seconds] of entry.seconds) this.seconds.set(test, seconds);
  }

  putFirst(frames: Frame[]): void {
    this.frames = [...new Set([...frames, ...this.frames])];
  }

  drop(pass: Pass): void {
    for (const frame of this.frames) frame.passes = frame.passes.filter((each) => each !== pass);
  }

  async save(): Promise<void> {
    let room = MOST_FACTS;
    const fits = ({ facts }: Frame | Pass) => (room -= facts.length) >= 0;
    this.frames = this.frames.slice(0, MOST_FRAMES).filter((frame) => {
      frame.passes = fits(frame) ? frame.passes.filter(fits) : [];
      return frame.passes.length > 0;
    });

    if (!this.store) return;
    const [facts, environments] = [new Map<Fact, number>(), new Map<string, number>()];
    const numbered = <T extends Frame | Pass>(held: T) => ({
      ...held,
      facts: held.facts.map(numberIn(facts)),
    });
    const frames = this.frames.map((frame) => ({
      ...numbered(frame),
      passes: frame.passes.map(numbered),
      launches: withEnvironments(frame.launches, numberIn(environments)),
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
