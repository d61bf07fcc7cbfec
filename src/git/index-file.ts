import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';

/** Makes git write the plain format that `IndexFile` reads: see gitformat-index(5). */
export const PLAIN_INDEX = ['index.version=2', 'core.splitIndex=false', 'core.sparseCheckout=false'].flatMap(
  (setting) => ['-c', setting],
);

const HEADER_BYTES = 12;
const STAT_BYTES = 40;
const FLAG_BYTES = 2;

export interface IndexEntry {
  /** Its bytes, as Latin-1. */
  path: string;
  size: number;
  offset: number;
}

/** An index whose files get new dates. `git update-index --refresh` would read every one of them again. */
export class IndexFile {
  /** In the order in which git writes the files. */
  readonly entries: IndexEntry[] = [];
  private readonly bytes: Buffer;

  constructor(
    private readonly file: string,
    private readonly objectFormat: string,
  ) {
    const bytes = (this.bytes = readFileSync(file));
    if (bytes.readUInt32BE(4) !== 2) throw new Error(`${file} is not an index of version 2.`);
    const idBytes = createHash(objectFormat).digest().length;
    for (let left = bytes.readUInt32BE(8), offset = HEADER_BYTES; left > 0; left--) {
      const start = offset + STAT_BYTES + idBytes + FLAG_BYTES;
      const end = bytes.indexOf(0, start);
      const size = bytes.readUInt32BE(offset + STAT_BYTES - 4);
      this.entries.push({ path: bytes.toString('latin1', start, end), size, offset });
      // One to eight NULs pad an entry to a multiple of eight bytes.
      offset += 8 * (Math.floor((end - offset) / 8) + 1);
    }
  }

  setDates({ offset }: IndexEntry, { ctimeNs, mtimeNs }: Record<'ctimeNs' | 'mtimeNs', bigint>): void {
    for (const [at, time] of [ctimeNs, mtimeNs].entries()) {
      this.bytes.writeUInt32BE(Number(time / 1_000_000_000n), offset + 8 * at);
      this.bytes.writeUInt32BE(Number(time % 1_000_000_000n), offset + 8 * at + 4);
    }
  }

  save(): void {
    const hash = createHash(this.objectFormat);
    const content = this.bytes.subarray(0, -hash.copy().digest().length);
    writeFileSync(this.file, Buffer.concat([content, hash.update(content).digest()]));
  }
}
