import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { LIMITS } from '../input/limits.ts';
import { clip, decodeLine, oneLine } from '../input/text.ts';
import { secrets } from '../input/secrets.ts';

const amount = z.number().min(0).max(1e18);
/** Seconds, or whatever test_size counted. */
export const sampleSchema = z.union([
  z.object({ elapsed: amount, user: amount, system: amount }),
  z.object({ size: amount }),
]);
export type Sample = z.infer<typeof sampleSchema>;

export const valueOf = (sample: Sample): number => ('size' in sample ? sample.size : sample.elapsed);

export interface TestResult {
  /** The script's name without ".sh". */
  script: string;
  number: number;
  title: string;
  /** Null for a test that began and did not finish. */
  sample: Sample | null;
}

export const testName = ({ script, number }: Pick<TestResult, 'script' | 'number'>): string =>
  `${/^p(\d+)-/.exec(script)?.[1] ?? script}.${number}`;

/** `[h:]m:s user system`, or one number. */
export function parseSample(text: string): Sample | null {
  const times = /^(?:(\d+):)?(\d+):([\d.]+) ([\d.]+) ([\d.]+)$/.exec(text.trim());
  const [, hours = 0, minutes = 0, seconds = 0, user, system] = Array.from(times ?? [], (part?: string) =>
    Number(part ?? 0),
  );
  const size = /^\s*\d+(\.\d+)?\s*$/.test(text) ? Number(text) : undefined;
  const elapsed = (hours * 60 + minutes) * 60 + seconds;
  return sampleSchema.safeParse(times ? { elapsed, user, system } : { size }).data ?? null;
}

/** What one run of a script left in its test-results folder. */
export async function readResults(dir: string, script: string): Promise<TestResult[]> {
  const names = await readdir(dir).catch(() => []);
  const read = async (name?: string) =>
    name ? decodeLine(await readFile(join(dir, name)).catch(() => Buffer.alloc(0))) : '';
  const numbers = (await read(`${script}.subtests`)).match(/^\d{1,9}$/gm) ?? [];
  const results = [];
  for (const number of [...new Set(numbers)].slice(0, LIMITS.timedTests)) {
    // Older versions of git's library put the build's name in front, and tell times from sizes by the ending.
    const endings = ['result', 'times', 'size'].map((kind) => `${script}.${number}.${kind}`);
    results.push({
      script,
      number: Number(number),
      title: clip(secrets.mask(oneLine(await read(`${script}.${number}.descr`))), 300),
      sample: parseSample(await read(names.find((name) => endings.some((ending) => name.endsWith(ending))))),
    });
  }
  return results;
}
