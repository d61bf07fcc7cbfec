import { createReadStream } from 'node:fs';
import { open, stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { LIMITS, MIB } from '../input/limits.ts';
import { decodeLine, printable } from '../input/text.ts';
import { isCutNote } from './capped-log.ts';
import { inEnglish, loadTranslations, type Translation } from './translations.ts';

const NEWLINE = 0x0a;
/** An endless loop prints one line millions of times, and diagnosing each would take minutes. */
const MOST_REPEATS = 1000;

let loaded: Promise<Translation[]> | undefined;

/**
 * Calls back with each line of a log, or of its two ends if it is huge. The messages of common tools are in English.
 * False if a middle was left out.
 */
export async function eachLine(path: string, visit: (line: string) => void): Promise<boolean> {
  const translations = await (loaded ??= loadTranslations(process.env));
  const { size } = await stat(path);
  let isWhole = size <= 2 * LIMITS.logEndBytes;
  const parts = isWhole ? [{}] : [{ end: LIMITS.logEndBytes }, { start: size - LIMITS.logEndBytes }];
  for (const part of parts)
    await splitLines(createReadStream(path, part), (line) => {
      // Masking can shrink a log that was capped.
      if (isCutNote(line)) isWhole = false;
      visit(inEnglish(line, translations));
    });
  return isWhole;
}

export async function findLine(
  path: string,
  matches: (line: string) => boolean,
): Promise<string | undefined> {
  let found: string | undefined;
  await eachLine(path, (line) => (found ??= matches(line) ? line : undefined));
  return found;
}

/** Each is cut to the limit, so that no log can fill our memory. */
async function splitLines(chunks: AsyncIterable<Buffer>, visit: (line: string) => void): Promise<void> {
  let partial: Buffer = Buffer.alloc(0);
  const extend = (bytes: Buffer): Buffer => {
    const room = LIMITS.logLineBytes - partial.length;
    const kept = bytes.length > room ? bytes.subarray(0, room) : bytes;
    return partial.length === 0 ? kept : Buffer.concat([partial, kept]);
  };
  let previous: Buffer | undefined;
  let repeats = 0;
  for await (const chunk of chunks) {
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE, start)) {
      const line = extend(chunk.subarray(start, end));
      repeats = previous?.equals(line) ? repeats + 1 : 0;
      previous = line;
      if (repeats < MOST_REPEATS) visit(decodeLine(line));
      if (partial.length > 0) partial = partial.subarray(0, 0);
      start = end + 1;
    }
    partial = extend(chunk.subarray(start));
  }
  if (partial.length > 0) visit(decodeLine(partial));
}

/** The last whole lines within `bytes`. */
export async function tail(path: string, bytes: number = LIMITS.logTailLength): Promise<string> {
  const file = await open(path);
  try {
    const { size } = await file.stat();
    const start = Math.max(0, size - bytes);
    const { buffer } = await file.read(Buffer.alloc(size - start), 0, size - start, start);
    const lines = buffer.toString('latin1').replace(/\n+$/, '').split('\n');
    if (start > 0 && lines.length > 1) lines.shift();
    return lines.map((line) => printable(decodeLine(Buffer.from(line, 'latin1')))).join('\n');
  } finally {
    await file.close();
  }
}

/** Copies a whole file to a stream, as it is or through `clean`. A reader that stops early is no error. */
export async function printAll(
  path: string,
  to: NodeJS.WritableStream,
  clean?: (text: string) => string,
): Promise<void> {
  for await (const chunk of createReadStream(path, clean && 'utf8') as AsyncIterable<Buffer | string>) {
    const failed = await new Promise((resolve) => to.write(clean ? clean(chunk.toString()) : chunk, resolve));
    if (failed) return;
  }
}

const POLL_MS = 200;
const ECHO_BYTES = 8 * MIB;

/** Echoes a file while `work` writes it. Past the limit only its end is shown. */
export async function follow<T>(
  path: string,
  write: (text: string) => void,
  work: () => Promise<T>,
): Promise<T> {
  const file = await open(path, 'a+');
  const decoder = new TextDecoder();
  const buffer = Buffer.alloc(64 * 1024);
  let position = 0;
  const drain = async (): Promise<void> => {
    while (position < ECHO_BYTES) {
      const { bytesRead } = await file.read(buffer, 0, buffer.length, position);
      if (bytesRead === 0) return;
      position += bytesRead;
      write(decoder.decode(buffer.subarray(0, bytesRead), { stream: true }));
    }
  };
  const done = new AbortController();
  const polling = (async () => {
    while (await sleep(POLL_MS, true, { signal: done.signal }).catch(() => false)) await drain();
  })();
  try {
    return await work();
  } finally {
    done.abort();
    await polling;
    await drain();
    if (position >= ECHO_BYTES) write(`\n[Too long to show; the log ends:]\n${await tail(path)}\n`);
    await file.close();
  }
}
