import { LIMITS } from '../../input/limits.ts';
import { Reader, readOwnOutput, type FailedCase } from './reader.ts';

const MOST_RUNS = 100;

/** A script's own "FAIL: name" lines. What a test printed may stand before its line, in it, or after it. */
export class FailLineReader extends Reader {
  /** The outcome in each line of each test. */
  readonly outcomes = new Map<string, string[]>();
  hasPasses = false;
  private before: Pick<FailedCase, 'places'> = { places: [] };
  private after: FailedCase | undefined;
  private outputComesFirst = false;

  read(line: string): void {
    const [, outcome = '', test, rest = ''] =
      /^(PASS|FAIL|SKIP): +(\S.*?)(?:(?:: | - | at | \()(.*))?$/.exec(line) ?? [];
    if (!test) {
      readOwnOutput(this.after ?? this.before, line);
      return;
    }
    const earlier = this.outcomes.get(test) ?? [];
    if (this.outcomes.size < LIMITS.failedTestsPerCommit && earlier.length < MOST_RUNS)
      this.outcomes.set(test, [...earlier, outcome]);
    this.hasPasses ||= outcome === 'PASS';
    // A runner that has gone on after one failure will have gone on after all.
    this.complete = this.cases.length > 0;
    const printed = this.before.places;
    [this.before, this.after] = [{ places: [] }, undefined];
    if (outcome !== 'FAIL') return;
    const failed = this.add({ test, message: rest || undefined });
    readOwnOutput(failed, rest.replace(/\)$/, ': '));
    readOwnOutput(failed, line);
    failed.places.push(...printed);
    this.outputComesFirst ||= failed.places.length > 0 && this.cases.length === 1;
    if (!this.outputComesFirst) this.after = failed;
  }
}
