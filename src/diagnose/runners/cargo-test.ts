import { posix } from 'node:path';
import type { Packages } from '../packages.ts';
import { addPlace, Reader, type FailedCase } from './reader.ts';

export class CargoTestReader extends Reader {
  private crashed = false;
  private file: string | undefined;
  private current: FailedCase | undefined;
  /** How many failures came before the program that is running. */
  private earlier = 0;
  private crate: string | undefined;

  constructor(private readonly packages: Packages) {
    super();
  }

  /** Cargo names each program's file from its own crate, and names the crate only once the program has failed. */
  private inCrate(failed: FailedCase): void {
    if (this.crate && failed.test && failed.test === this.file)
      failed.test = posix.join(this.crate, failed.test);
  }

  read(line: string): void {
    const { current } = this;
    const target = /^ +Running (?:unittests )?(\S.*?\.rs)\b/.exec(line)?.[1];
    const title = /^---- (.+) stdout ----$/.exec(line)?.[1];
    const crate = /^error: test failed, to rerun pass [`']-p (\S+) /.exec(line)?.[1];
    if (target ?? /^ +Doc-tests /.test(line))
      [this.file, this.current, this.crate, this.earlier] = [target, undefined, undefined, this.cases.length];
    else if (crate) {
      this.crate = this.packages.of('Cargo.toml').get(crate);
      for (const failed of this.cases.slice(this.earlier)) this.inCrate(failed);
    } else if (title) {
      const doc = /^(\S+\.rs) - .*?\(line (\d+)\)/.exec(title);
      this.current = this.add({
        test: doc?.[1] ?? this.file,
        name: title.replace(/^\S+\.rs - | ?\(line \d+\)/g, ''),
      });
      addPlace(this.current, doc);
    } else if (line === 'failures:') this.current = undefined;
    // Without --no-fail-fast, cargo stops after the first program that fails.
    else if (/^error: \d+ targets? failed/.test(line)) this.complete = !this.crashed;
    else if (/^ +process didn't exit successfully: .*\(signal: /.test(line)) {
      this.crashed = true;
      this.inCrate(this.add({ test: this.file, message: /\((signal: .*)\)/.exec(line)?.[1] }));
    } else if (current && /^thread .* panicked at /.test(line)) {
      // Before Rust 1.73 the message comes first, in quotes, and may take several lines.
      current.message ??= /panicked at '(.*?)(?:', \S+:\d+:\d+)?$/.exec(line)?.[1];
      addPlace(current, /(\S+\.rs):(\d+):\d+:?$/.exec(line));
    } else if (current && line) {
      if (current.places.length > 0 || line.startsWith('Error: ')) current.message ??= line;
      else addPlace(current, /', (\S+\.rs):(\d+):\d+$/.exec(line));
      if (/^ +(left|right): /.test(line) && current.message) current.message += `; ${line.trim()}`;
    }
  }
}
