// Reports of dc59942 and before have no `changes`. They mark a noisy benchmark as an error, and let a rise of memory take over a row.
import { z } from 'zod';
import { HEAP_LABELS, HEAP_METRICS } from './counters.ts';
import { benchmark, cause } from './measures.ts';
import type { Benchmark, ReportedChange } from './schema.ts';

const oldRow = benchmark.omit({ changes: true }).extend({ metric: z.enum(HEAP_METRICS).optional() });

function migrated({ metric, ...row }: z.infer<typeof oldRow>): Benchmark {
  const { base, head, memory } = row;
  const verdict = row.noisy ? 'noisy' : row.verdict;
  if (!base || !head)
    return { ...row, changes: [], ...(base && verdict === 'error' && { brokenByHead: true }) };
  // Where memory took over, only a gain in instructions has left its functions.
  const hidden = row.functions.length > 0 ? 'improved' : 'unchanged';
  const shown =
    verdict === 'regressed' || verdict === 'improved' || verdict === 'noisy' ? verdict : 'unchanged';
  const first = {
    metric: 'instructions',
    label: 'instructions',
    decides: true,
    base: base.Ir,
    head: head.Ir,
  };
  // The rest told of instructions even then.
  const whole = cause.omit({ functions: true, lines: true, costs: true }).parse(row);
  const ofMemory = HEAP_METRICS.flatMap((name): ReportedChange[] => {
    if (!memory) return [];
    const behind = name === metric ? whole : name === memory.regressed?.[0] && cause.parse(memory);
    const figures = { base: memory.base[name], head: memory.head[name] };
    const outcome = memory.regressed?.includes(name) ? 'regressed' : 'unchanged';
    return [
      { metric: name, label: HEAP_LABELS[name], decides: true, ...figures, verdict: outcome, ...behind },
    ];
  });
  const taken = metric && Object.fromEntries(Object.keys(whole).map((field) => [field, undefined]));
  return {
    ...row,
    ...taken,
    verdict,
    changes: [{ ...first, verdict: metric ? hidden : shown }, ...ofMemory],
  };
}

/** Whatever is not an old row is left for the report's schema to judge. */
export function withChanges(data: unknown): unknown {
  if (typeof data !== 'object' || !data || !('benchmarks' in data) || !Array.isArray(data.benchmarks))
    return data;
  const benchmarks = data.benchmarks.map((row: unknown) => {
    const old = row instanceof Object && !('changes' in row) ? oldRow.safeParse(row).data : undefined;
    return old ? migrated(old) : row;
  });
  const aside = 'aside' in data &&
    data.aside instanceof Object &&
    !('aside' in data.aside) && { aside: withChanges(data.aside) };
  return { ...data, benchmarks, ...aside };
}
