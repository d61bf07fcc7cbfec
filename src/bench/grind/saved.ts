import { isUtf8 } from 'node:buffer';
import { z } from 'zod';
import { UserError } from '../../input/errors.ts';
import { parseJson, requireKind, validate } from '../../input/files.ts';
import { perCounter, type Counters } from '../../report/counters.ts';
import type { FourRuns } from '../profile.ts';
import { SNIPPET_FIELDS, type LoopCounts, type Snippet } from '../snippets/snippet.ts';

export interface PerlColumn {
  executable: string;
  label: string;
  env: Record<string, string>;
  args: string;
}

/** What bench.pl's `--write` saves. */
export interface Saved {
  loopCounts: LoopCounts;
  perls: PerlColumn[];
  snippets: Snippet[];
  /** By snippet name, then by label. */
  results: Map<string, Map<string, FourRuns<Counters>>>;
}

const FORMAT_VERSION = 1;

// JSON::PP writes a number as a string, or a string as a number, by how perl last used it.
const scalar = z.union([z.string(), z.number()]).transform(String);
const number = z.union([
  z.number(),
  z
    .string()
    .regex(/^-?\d+(\.\d+)?$/)
    .transform(Number),
]);
const run = z.object(perCounter(() => number));
const loopCount = number.pipe(z.int().min(0).max(9_999_999));

const fileSchema = z.object({
  version: number,
  loop_counts: z
    .tuple([loopCount, loopCount])
    .refine(([short, long]) => short < long, 'the counts must rise'),
  perls: z.array(z.tuple([scalar, scalar], z.unknown())),
  order: z.array(z.string()),
  tests: z.record(
    z.string(),
    z.object(Object.fromEntries(SNIPPET_FIELDS.map((name) => [name, scalar.nullish()]))),
  ),
  results: z.record(z.string(), z.record(z.string(), z.tuple([z.tuple([run, run]), z.tuple([run, run])]))),
});

/** bench.pl encodes its file as UTF-8 twice. */
function decodeAgain(text: string): string {
  const bytes = Buffer.from(text, 'latin1');
  return /[^\0-\xff]/.test(text) || !isUtf8(bytes) ? text : bytes.toString();
}

export function parseSaved(text: string, file: string): Saved {
  const json = parseJson(decodeAgain(text), `'${file}'`);
  const version = z.object({ version: number }).safeParse(json).data?.version ?? FORMAT_VERSION;
  if (Math.trunc(version) > FORMAT_VERSION) {
    throw new UserError(`unsupported version ${version} in file '${file}' (too new)`);
  }
  requireKind(json, 'loop_counts', `'${file}'`);
  const data = validate(fileSchema, json, `'${file}'`);

  const perls = data.perls.map(([executable, label, env, ...args]): PerlColumn => {
    const variables = z.record(z.string(), scalar).safeParse(env).data ?? {};
    return {
      executable,
      label,
      env: variables,
      args: args.filter((arg) => typeof arg === 'string').join(' '),
    };
  });
  const results = new Map(
    Object.entries(data.results).map(([name, runs]) => [name, new Map(Object.entries(runs))]),
  );
  const names = [...new Set(data.order)];
  if (results.size === 0) throw new UserError(`'${file}' contains no results`);
  for (const others of [Object.keys(data.tests), [...results.keys()]]) {
    if (others.toSorted().join() !== names.toSorted().join()) {
      throw new UserError(`'${file}' is inconsistent: its order, tests and results name different tests`);
    }
  }
  const snippets = names.map((name): Snippet => {
    const fields = Object.entries(data.tests[name] ?? {}).filter(([, value]) => value !== null);
    return { name, ...Object.fromEntries(fields) };
  });
  return { loopCounts: data.loop_counts, perls, snippets, results };
}

/** In ASCII, which reads the same however often it is decoded. */
export function formatSaved({ loopCounts, perls, snippets, results }: Saved): string {
  const json = JSON.stringify({
    version: FORMAT_VERSION,
    loop_counts: loopCounts,
    perls: perls.map(({ executable, label, env, args }) => [executable, label, env, args]),
    order: snippets.map(({ name }) => name),
    tests: Object.fromEntries(snippets.map(({ name, ...fields }) => [name, fields])),
    results: Object.fromEntries(
      snippets.map(({ name }) => [name, Object.fromEntries(results.get(name) ?? [])]),
    ),
  });
  return json.replace(/[^\0-\x7e]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
