import picomatch from 'picomatch';
import { UserError } from './errors.ts';
import { LIMITS } from './limits.ts';
import { nonEmptyLines } from './values.ts';

/** One pattern a line, from the root of the repository. */
export function parseGlobs(name: string, text: string): string[] {
  if (text.length > LIMITS.patternLength) {
    throw new UserError(
      `${name}: the patterns are longer than ${LIMITS.patternLength} characters, the limit.`,
    );
  }
  return nonEmptyLines(text).map((line) => line.replace(/^(!?)\.?\//, '$1'));
}

/** A pattern that starts with "!" takes files away again. */
export function globMatcher(patterns: string[]): (path: string) => boolean {
  const ignore = patterns.flatMap((pattern) => (pattern.startsWith('!') ? pattern.slice(1) : []));
  const matches = picomatch(
    patterns.filter((pattern) => !pattern.startsWith('!')),
    { dot: true, ignore },
  );
  return (path) => matches(path);
}
