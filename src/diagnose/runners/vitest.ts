import { addPlace, nodeFrame, Reader, type FailedCase } from './reader.ts';

export class VitestReader extends Reader {
  /** Tests that fail with one and the same error are listed together, above it. */
  private current: FailedCase[] = [];

  read(line: string): void {
    const [, test, name] = /^ FAIL +(?:\|.+?\| +|\S+ {2})?(\S.*?)(?: > (.+)| \[ .+ \])$/.exec(line) ?? [];
    if (test)
      this.current = [
        ...this.current.filter(({ message }) => !message).slice(-100),
        this.add({ test, name }),
      ];
    else if (line.startsWith('⎯')) this.current = [];
    else if (/^ Test Files +\d/.test(line)) this.complete = !line.includes('skipped');
    else {
      for (const failed of this.current) {
        if (line.startsWith(' ❯ ')) addPlace(failed, nodeFrame(line));
        else if (line) failed.message ??= line;
      }
    }
  }
}
