import { createReadStream, createWriteStream } from 'node:fs';
import { rename } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { LONGEST_MATCH } from '../input/secret-forms.ts';
import type { Secrets } from '../input/secrets.ts';
import { decodeBytes } from '../input/text.ts';

/** A longer line is passed on in parts. */
const LONGEST_HELD = 32 * LONGEST_MATCH;
/** The runner's two syntaxes. */
const ADD_MASK = /^[ \t]*::add-mask::([^\r\n]*)|##\[add-mask\]([^\r\n]*)/gim;
// eslint-disable-next-line no-control-regex
const INVISIBLE = /\x1b\[[\d;]*[A-Za-z]|[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]/g;

export type OnMasked = (original: string, masked: string) => void;

/** Masks output that comes in chunks. It holds back an unfinished line, which may end in half a secret. */
export class OutputMask {
  /** Bytes, as Latin-1. */
  private held = '';

  constructor(
    private readonly secrets: Secrets,
    /** Sees each stretch of lines that masking has changed. */
    private readonly onMasked?: OnMasked,
  ) {}

  push(chunk: Buffer): Buffer {
    const lineEnd = Math.max(chunk.lastIndexOf('\n'), chunk.lastIndexOf('\r')) + 1;
    const before = this.held.length;
    this.held += chunk.toString('latin1');
    if (lineEnd > 0) return this.release(before + lineEnd);
    if (this.held.length <= LONGEST_HELD) return Buffer.alloc(0);
    const cut = this.held.length - LONGEST_MATCH;
    const straddling = this.secrets.spansIn(this.held).find(({ start, end }) => start < cut && cut < end);
    return this.release(straddling?.end ?? cut);
  }

  flush(): Buffer {
    return this.release(this.held.length);
  }

  private release(length: number): Buffer {
    const text = this.held.slice(0, length);
    this.held = this.held.slice(length);
    for (const [, value, otherValue] of text.matchAll(ADD_MASK)) {
      const escaped = decodeBytes(value ?? otherValue ?? '');
      this.secrets.add(escaped.replace(/%(0A|0D|25)/g, (escape) => decodeURIComponent(escape)));
    }
    const masked = this.maskVisible(this.secrets.mask(text));
    if (masked !== text) this.onMasked?.(text, masked);
    return Buffer.from(masked, 'latin1');
  }

  /** Reports drop colours, which would join the parts of a secret that a coloured diff has split. */
  private maskVisible(text: string): string {
    const visible = text.replace(INVISIBLE, '');
    if (visible.length === text.length) return text;
    const masked = this.secrets.mask(visible);
    return masked === visible ? text : masked;
  }
}

/** For a log that was written before one of its secrets was given to ::add-mask::. */
export async function maskFile(path: string, secrets: Secrets): Promise<void> {
  const mask = new OutputMask(secrets);
  const draft = `${path}.masked`;
  await pipeline(
    createReadStream(path),
    async function* (chunks: AsyncIterable<Buffer>) {
      for await (const chunk of chunks) yield mask.push(chunk);
      yield mask.flush();
    },
    createWriteStream(draft),
  );
  await rename(draft, path);
}
