import { HEAP_LABELS, HEAP_METRICS } from '../../report/counters.ts';
import type { Measure, SampleDetail } from '../model.ts';
import type { Pass } from '../profile.ts';

const passOf = (detail: SampleDetail): Pass => ({ tool: 'dhat', withLines: detail === 'profile' });

export const heap: Measure = {
  name: 'heap',
  method: 'DHAT, with the work before an exec',
  metrics: HEAP_METRICS.map((name) => ({ name, label: HEAP_LABELS[name], noise: 'layouts', decides: true })),
  isOn: ({ memory }) => memory,
  passOf,
  // Python's own allocator would hide its small objects.
  launch: (invocation, detail, { valgrind }) =>
    valgrind.run({ ...invocation, env: { ...invocation.env, PYTHONMALLOC: 'malloc' } }, passOf(detail)),
};
