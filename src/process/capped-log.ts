import { appendFileSync, closeSync, fstatSync, openSync } from 'node:fs';
import { MIB } from '../input/limits.ts';

export const isCutNote = (line: string): boolean => /^each-commit: \d+ bytes are left out here\./.test(line);

/** Appends to a log, and keeps only `endBytes` at each end of it. The last end waits in memory until `finish`. */
export class CappedLog {
  private file: number;
  /** What may still go straight to the file. */
  private room: number;
  private ring: Buffer | undefined;
  /** All bytes that have gone through the ring. */
  private overflow = 0;
  private isFinished = false;

  constructor(
    private readonly path: string,
    private readonly endBytes: number,
  ) {
    this.file = openSync(path, 'a');
    this.room = Math.max(0, endBytes - fstatSync(this.file).size);
  }

  write(bytes: Buffer): void {
    const direct = bytes.subarray(0, this.room);
    this.room -= direct.length;
    if (direct.length > 0) appendFileSync(this.file, direct);
    if (this.isFinished) return;
    for (let at = direct.length; at < bytes.length;) {
      this.ring ??= Buffer.allocUnsafe(this.endBytes);
      const copied = bytes.copy(this.ring, this.overflow % this.endBytes, at);
      at += copied;
      this.overflow += copied;
    }
  }

  /** Writes the last end. Later output, from a server that was left running, is kept only while the first end has room. */
  finish(): void {
    const { ring, overflow, endBytes, file } = this;
    this.isFinished = true;
    this.ring = undefined;
    if (!ring) return;
    if (overflow <= endBytes) {
      appendFileSync(file, ring.subarray(0, overflow));
      return;
    }
    const note = `${overflow - endBytes} bytes are left out here. A log keeps its first and last ${endBytes / MIB} MiB.`;
    appendFileSync(file, `\neach-commit: ${note}\n`);
    appendFileSync(file, ring.subarray(overflow % endBytes));
    appendFileSync(file, ring.subarray(0, overflow % endBytes));
  }

  /** After the file at the path has been replaced. */
  reopen(): void {
    const replaced = this.file;
    this.file = openSync(this.path, 'a');
    closeSync(replaced);
  }

  close(): void {
    closeSync(this.file);
  }
}
