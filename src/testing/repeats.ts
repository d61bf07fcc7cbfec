import type { Repeats } from '../report/schema.ts';
import { WHOLE_STAGE, type Outcome } from './attempts.ts';
import type { TestRunner } from './test-runner.ts';

const USUAL_RUNS = 20;
const MOST_RUNS = 60;
const UNLIKELY = 0.01;

type Count = Repeats['here'];

/** Fisher's exact test: the chance that `here` gets this many of the failures or more, if both sides fail alike. */
export function chanceOf(here: Count, before: Count): number {
  const ways = (of: number, take: number): number => {
    let product = 1;
    for (let at = 0; at < take; at++) product *= (of - at) / (at + 1);
    return product;
  };
  const failures = here.failures + before.failures;
  let sum = 0;
  for (let share = here.failures; share <= failures; share++)
    sum += ways(here.runs, share) * ways(before.runs, failures - share);
  return sum / ways(here.runs + before.runs, failures);
}

export const isUnlikely = (here: Count, before: Count): boolean => chanceOf(here, before) < UNLIKELY;

/** Runs some tests over and over, and counts their failures. */
export class Repetition {
  runs = 0;
  /** For each test, the runs that it failed. */
  readonly failures = new Map<string, Outcome[]>();
  /** For each test, the runs that another test's failure may have kept it out of. */
  private readonly missed = new Map<string, number>();

  constructor(
    private readonly runner: TestRunner,
    private readonly tests: string[],
    private readonly options: { byName: boolean; seconds: number; secondsARun: number },
  ) {}

  count(test: string): Count {
    return { failures: this.failures.get(test)?.length ?? 0, runs: this.runs - (this.missed.get(test) ?? 0) };
  }

  /** Goes on while `wanted`, and while another run would end within the time. */
  async repeatWhile(wanted: () => boolean): Promise<void> {
    const { byName, seconds, secondsARun } = this.options;
    const start = performance.now();
    const endOfNext = () =>
      this.runs ? ((performance.now() - start) / 1000) * (1 + 1 / this.runs) : secondsARun;
    while (wanted() && endOfNext() <= seconds) {
      const attempt = await this.runner.run('repeat', byName ? { only: this.tests } : {});
      this.runs++;
      for (const test of this.tests) {
        // A hang or a crash that names no test counts against each.
        const failed = attempt.failed.some((each) => each === test || [each, test].includes(WHOLE_STAGE));
        if (failed) this.failures.set(test, [...(this.failures.get(test) ?? []), attempt]);
        else if (!attempt.complete) this.missed.set(test, (this.missed.get(test) ?? 0) + 1);
      }
    }
  }

  /** A rare failure needs more runs: it has too few to stand out, even against a parent that has none. */
  needsMoreRuns(): boolean {
    const isRare = (test: string) =>
      this.failures.has(test) && !isUnlikely(this.count(test), { failures: 0, runs: USUAL_RUNS });
    return this.runs < USUAL_RUNS || (this.runs < MOST_RUNS && this.tests.some(isRare));
  }
}
