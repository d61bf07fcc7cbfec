import { LIMITS } from '../input/limits.ts';
import { decodeBytes, printable } from '../input/text.ts';
import type { OnMasked } from '../process/output-mask.ts';

const MOST_LINES = 1000;

const asRead = (line: string): string => printable(decodeBytes(line.slice(0, LIMITS.logLineBytes)));

/**
 * The last lines of a log that masking has changed, as they were. A secret may be a word of a line that decides the
 * outcome, such as "Failed 1 test". These lines are only for matching, and must never be quoted.
 */
export class UnmaskedLines {
  private readonly originals = new Map<string, string>();

  readonly note: OnMasked = (original, masked) => {
    const before = original.split('\n');
    for (const [at, line] of masked.split('\n').entries()) {
      if (line !== before[at]) this.originals.set(asRead(line), asRead(before[at] ?? ''));
      if (this.originals.size > MOST_LINES) this.originals.delete(this.originals.keys().next().value ?? '');
    }
  };

  restore(text: string): string {
    const lines = printable(text).split('\n');
    return lines.map((line) => this.originals.get(line) ?? line).join('\n');
  }
}
