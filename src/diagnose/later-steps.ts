import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { MIB } from '../input/limits.ts';

const MAKE_STOPS = /^g?make(\[\d+\])?: \*\*\* \[(?:([^:]+):(\d+): )?(.+)\] /;
/** pnpm, turbo, lerna, yarn and Maven leave out the other packages. */
const OTHERS_STOP =
  /ERR_PNPM_RECURSIVE_RUN_FIRST_FAIL|^ ?ERROR +run failed|^lerna ERR!|^The command failed (for|in) workspace|^\[INFO\] .* SKIPPED$/;
/** What MakeMaker's "test" comes down to. */
const SAME_AS_TEST = /^test_(dynamic|static)$/;

/** In "pytest a && pytest b", the end of one runner's report is not the end of the tests. */
export const isChain = (command: string): boolean =>
  command.split(/&&|\n/).filter((part) => !/^\s*((cd|export|\.) |$)/.test(part)).length > 1;

/** Finds out whether the command, or a tool that it started, left out steps after the one that failed. */
export class LaterSteps {
  private hasSeen = false;
  private ofMake = false;
  private followsHeading = false;

  constructor(
    private readonly command: string,
    private readonly root: string,
  ) {}

  read(line: string): void {
    // npm prints each script under a heading.
    if (OTHERS_STOP.test(line) || (this.followsHeading && isChain(line))) this.hasSeen = true;
    this.followsHeading = /^> (\S+@\S* )?(pre)?test\b/.test(line);
    const [, level, file, number, target] = MAKE_STOPS.exec(line) ?? [];
    if (target && !this.ofMake)
      this.ofMake = level !== undefined || !this.isGoal(target) || !this.endsRecipe(file, Number(number));
  }

  private isGoal(target: string): boolean {
    return (
      SAME_AS_TEST.test(target) ||
      this.command
        .trim()
        .split(/\s+/)
        .findLast((word) => !/^-|=|^\d/.test(word)) === target
    );
  }

  private endsRecipe(file = '', line: number): boolean {
    try {
      const path = join(this.root, file);
      if (!statSync(path).isFile() || statSync(path).size > 16 * MIB) return false;
      const rest = readFileSync(path, 'latin1')
        .split('\n')
        .slice(line - 1);
      const lines = rest
        .join('\n')
        .replace(/\\\r?\n/g, ' ')
        .split('\n');
      const [failed = '', next = ''] = lines.filter((each) => !/^\s*(#|$)/.test(each));
      return !isChain(failed) && !/\bexit\b/.test(failed) && !/^(\t|if|else|endif)/.test(next);
    } catch {
      return false;
    }
  }

  /** `trustsMake`: the runner is known to be the last thing that make starts. */
  wereLeftOut(trustsMake: boolean): boolean {
    return this.hasSeen || isChain(this.command) || (this.ofMake && !trustsMake);
  }
}
