import { perCounter, type Counter, type Counters } from '../../report/counters.ts';
import { costOfTurn, mapRuns } from '../snippets/snippet.ts';
import type { Saved } from './saved.ts';

/** A cell is undefined where only one of the two counts is zero, which gives no ratio. */
export type Cells = Record<Counter, number | undefined>;

export interface Row {
  name: string;
  description?: string;
  /** In the order of the perls. */
  cells: Cells[];
}

export function savedCost({ results, loopCounts }: Saved, name: string, label: string): Counters | undefined {
  const runs = results.get(name)?.get(label);
  return (
    runs &&
    costOfTurn(
      mapRuns(runs, (counters) => ({ counters, lines: new Map() })),
      loopCounts,
    ).counters
  );
}

/** This perl's count over the norm's. Counts under a hundredth are start-up noise. */
function slowdown(count: number, norm: number): number | undefined {
  if (count < 0.01 && norm < 0.01) return 1;
  return count < 0.01 || norm < 0.01 ? undefined : count / norm;
}

function mean(values: (number | undefined)[]): number | undefined {
  const known = values.filter((value) => value !== undefined);
  return known.length > 0 ? known.reduce((sum, value) => sum + value, 0) / known.length : undefined;
}

/**
 * bench.pl's figures. Raw: counts per turn and their mean. Relative: the norm's count over this perl's, and
 * as the average, the inverse of the mean slowdown.
 */
export function figures(saved: Saved, norm: string | undefined): { rows: Row[]; average: Row } {
  const costs = saved.snippets.map(({ name }) => ({
    norm: norm === undefined ? undefined : savedCost(saved, name, norm),
    columns: saved.perls.map(({ label }) => savedCost(saved, name, label)),
  }));
  const cell = (cost: (typeof costs)[number] | undefined, column: number, counter: Counter) => {
    const [count, normal] = [cost?.columns[column]?.[counter], cost?.norm?.[counter]];
    if (count === undefined) return {};
    if (norm === undefined) {
      const shown = count <= 0 && count > -0.1 ? 0 : count;
      return { shown, averaged: shown };
    }
    const averaged = normal === undefined ? undefined : slowdown(count, normal);
    return { averaged, shown: averaged === undefined || averaged === 1 ? averaged : (normal ?? 0) / count };
  };

  const rows = saved.snippets.map(({ name, desc }, at) => ({
    name,
    description: desc ?? '',
    cells: saved.perls.map((_, column) => perCounter((counter) => cell(costs[at], column, counter).shown)),
  }));
  const averages = saved.perls.map((_, column) =>
    perCounter((counter) => {
      const average = mean(costs.map((cost) => cell(cost, column, counter).averaged));
      return average === undefined || norm === undefined ? average : 1 / average;
    }),
  );
  return { rows, average: { name: 'AVERAGE', cells: averages } };
}
