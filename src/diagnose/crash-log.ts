import { unescape } from 'node:querystring';
import { lineNumber, type Clue } from './clue.ts';
import type { SourceFiles } from './paths.ts';

// Without addresses, so that one crash reads the same in every commit.
const SANITIZER = /^(?:==\d+==ERROR|WARNING): (\w+Sanitizer: [\w -]+?)(?: on | \(|:|$)/;
const EXCEPTION = /^\s*((?:[\w.]*(?:Error|Exception))(?: \[\w+\])?(?:: .*)?)$/;
/** Sanitizers and Node list the innermost call first, under the message. */
const FRAME_BELOW = /^\s+(?:#\d+|at) (?:.*?[ (])?(?:file:\/\/)?(\/[^:]+):(\d+)/;
/** Python lists it last, above the message. */
const FRAME_ABOVE = /^\s+File "(\/[^"]+)", line (\d+)/;
/** Tests that pass may print errors too, and what stopped the command comes late. */
const KEPT = 3;

/** Reads stack traces, and places each at its innermost call within the repository. */
export class CrashLog {
  private readonly found = new Map<string, Clue>();
  private message: string | undefined;
  private place: Omit<Clue, 'message'> | undefined;

  constructor(private readonly files: SourceFiles) {}

  private placeIn(text: string, frame: RegExp): Omit<Clue, 'message'> | undefined {
    const [, printed, line] = frame.exec(text) ?? [];
    // Node names a module by its URL.
    const file = printed && text.includes('file://') ? unescape(printed) : printed;
    return file && this.files.resolve(file) ? { file, line: lineNumber(line) } : undefined;
  }

  read(text: string): void {
    const headline = (SANITIZER.exec(text) ?? EXCEPTION.exec(text))?.[1];
    if (headline) this.message = headline;
    else if (text.startsWith('Traceback ')) [this.message, this.place] = [undefined, undefined];
    else if (this.message) this.place = this.placeIn(text, FRAME_BELOW);
    else this.place = this.placeIn(text, FRAME_ABOVE) ?? this.place;
    if (!this.message || !this.place) return;

    const clue = { ...this.place, message: this.message };
    this.found.set(JSON.stringify(clue), clue);
    for (const key of [...this.found.keys()].slice(0, -KEPT)) this.found.delete(key);
    [this.message, this.place] = [undefined, undefined];
  }

  get clues(): Clue[] {
    return [...this.found.values()];
  }
}
