import { addPlace, nodeFrame, Reader, type FailedCase } from './reader.ts';

const MESSAGE_LINES = 3;

export class JestReader extends Reader {
  private file: string | undefined;
  private current: FailedCase | undefined;
  private said: string[] = [];

  read(line: string): void {
    const [, outcome, file] = /^ ?(PASS|FAIL) +(?:.+ )??(\S+\.[cm]?[jt]sx?)(?: \(.*\))?$/.exec(line) ?? [];
    const title = this.file && /^ {2}● (.+)/.exec(line)?.[1];
    if (outcome) [this.file, this.current] = [outcome === 'FAIL' ? file : undefined, undefined];
    else if (title) {
      const name = title === 'Test suite failed to run' ? undefined : title;
      [this.current, this.said] = [title === 'Console' ? undefined : this.add({ test: this.file, name }), []];
    } else if (line.startsWith('Test Suites: ')) {
      // "1 of 3 total" follows --bail.
      [this.complete, this.file, this.current] = [!line.includes(' of '), undefined, undefined];
    } else if (/^\s+at /.test(line)) addPlace(this.current, nodeFrame(line));
    else if (
      this.current?.places.length === 0 &&
      line &&
      !/^[\s>]+\d* \|/.test(line) &&
      this.said.length < MESSAGE_LINES
    ) {
      this.said.push(line.trim());
      this.current.message = this.said.join('; ');
    }
  }
}
