import { addPlace, nodeFrame, Reader, type FailedCase } from './reader.ts';

/** Mocha ends with a numbered list of the failures. It names no file, so that comes from the stack trace. */
export class MochaReader extends Reader {
  private inSummary = false;
  /** The suites and the name, one a line, until one ends in a colon. */
  private titles: string[] = [];
  private current: FailedCase | undefined;

  read(line: string): void {
    if (/^ {2}\d+ passing \(/.test(line)) [this.inSummary, this.current] = [false, undefined];
    if (/^ {2}\d+ failing$/.test(line)) [this.inSummary, this.complete] = [true, true];
    if (!this.inSummary || !line) return;

    const first = /^ {2}\d+\) (.+)/.exec(line)?.[1];
    if (first) [this.titles, this.current] = [[], undefined];
    if (first ?? this.titles.length > 0) {
      this.titles = [...this.titles.slice(-20), first ?? line.trim()];
      if (!line.endsWith(':')) return;
      this.current = this.add({ name: this.titles.splice(0).join(' > ').slice(0, -1) });
    } else if (this.current && /^\s+at /.test(line)) {
      const frame = nodeFrame(line);
      addPlace(this.current, frame);
      // The test's own function is the outermost.
      if (frame?.[1] && !frame[1].includes('node_modules/')) this.current.test = frame[1];
    } else if (this.current) this.current.message ??= line.trim();
  }
}
