import type { Measure, SampleDetail } from '../model.ts';
import type { Pass } from '../profile.ts';

const PASSES: Record<SampleDetail, Pass> = {
  totals: { onlyWhatRan: true, irOnly: true },
  full: { onlyWhatRan: true, withLines: true },
  profile: { tool: 'callgrind', irOnly: true, withLines: true, withCallers: true },
};

export const instructions: Measure = {
  name: 'instructions',
  method: 'without guest chasing, with the work before an exec',
  metrics: [
    {
      name: 'instructions',
      label: 'instructions',
      noise: 'layouts',
      decides: true,
      least: { percent: 0, amount: 1 },
    },
  ],
  isOn: () => true,
  repeatsHead: true,
  passOf: (detail) => PASSES[detail],
  launch(invocation, detail, { valgrind }) {
    // Cachegrind cannot cut a run into parts, and before 3.22 it cannot begin without counting.
    const needsCallgrind = invocation.markers ?? invocation.labelsChildren;
    return valgrind.run(invocation, { ...PASSES[detail], ...(needsCallgrind && { tool: 'callgrind' }) });
  },
};
