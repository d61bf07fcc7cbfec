// The one loop that takes samples of base and head, for any measure.
import { changesOf, sizeOf, wantedOf, type Series } from './changes.ts';
import { sidesInRound, type Side, type Sides } from './judge.ts';
import { batchOf, grouped, type SampleDetail } from './model.ts';
import type { Session } from './session.ts';

export type Sampler = Pick<Session, 'measureAt' | 'recall' | 'threshold' | 'isOutOfTime' | 'step'>;

const NOT_BUILT = { error: 'it does not build' };

const isTimed = ({ measure }: Series): boolean => measure.metrics.some(({ noise }) => noise === 'timing');

/** A small benchmark's row shows its median layout, so each layout needs all counters. */
export const detailOf = ({ benchmark }: Pick<Series, 'benchmark'>, layout: number): SampleDetail =>
  layout === 0 || benchmark.framework.isSmall ? 'full' : 'totals';

export class Comparer {
  /** Their only sample of the base is from an earlier run. */
  private readonly recalled = new Set<Series>();

  constructor(
    private readonly sampler: Sampler,
    private readonly commits: Sides<string>,
    /** Called whenever a batch has more to show. */
    private readonly onProgress: () => void,
  ) {}

  /** Brings one side of each series up to the number that `wanted` gives. */
  private async add(side: Side, wanted: Map<Series, Sides<number>>, purpose?: string): Promise<void> {
    const { sampler } = this;
    const countOf = (series: Series) => wanted.get(series)?.[side] ?? 0;
    const open = [...wanted.keys()].filter((series) => series[side].length < countOf(series));
    for (const group of grouped(open, (series) => `${series[side].length} ${countOf(series)}`)) {
      const [first] = group;
      if (!first) continue;
      const layouts = [...Array(countOf(first)).keys()].slice(first[side].length);
      const cases = group.map(({ benchmark }) => benchmark);
      const detail = detailOf(first, layouts[0] ?? 0);
      const found = await sampler.measureAt(this.commits[side], {
        purpose,
        cases,
        measure: first.measure,
        detail,
        layouts,
      });
      for (const series of group)
        series[side].push(...(found.get(series.benchmark.name) ?? (sampler.isOutOfTime ? [] : [NOT_BUILT])));
    }
  }

  private batchesOf(all: Series[]): Series[][] {
    return grouped(all, ({ benchmark, measure }) => measure.name + batchOf(benchmark));
  }

  /** One sample of each side. */
  async takeFigures(all: Series[]): Promise<void> {
    for (const batch of this.batchesOf(all)) {
      for (const series of batch) {
        const known = await this.sampler.recall(this.commits.base, series.benchmark, series.measure);
        if (!known || 'error' in known) continue;
        series.base.push(known);
        this.recalled.add(series);
      }
      const wanted = new Map(batch.map((series) => [series, { base: 1, head: 1 }]));
      for (const side of ['head', 'base'] as const) await this.add(side, wanted, 'measure');
      this.onProgress();
    }
  }

  private wantedIn(batch: Series[]): Map<Series, Sides<number>> {
    const wanted = new Map<Series, Sides<number>>();
    for (const series of batch) {
      const counts = wantedOf(series, this.sampler.threshold);
      if (counts) wanted.set(series, counts);
    }
    return wanted;
  }

  private async finishBatch(batch: Series[], purpose?: string): Promise<void> {
    for (let round = 0; !this.sampler.isOutOfTime; round++) {
      const wanted = this.wantedIn(batch);
      if (wanted.size === 0) return;
      // An earlier run's count can only clear a benchmark. If that has moved, the base is measured again, beside head.
      const stale = [...wanted].flatMap(([series, { base }]) =>
        base > 1 && this.recalled.delete(series) ? series : [],
      );
      const renewed = stale.map((series): Series => ({ ...series, base: [] }));
      await this.add('base', new Map(renewed.map((series) => [series, { base: 1, head: 0 }])), purpose);
      for (const [at, series] of stale.entries())
        if (renewed[at]?.base.length) series.base = renewed[at].base;
      if (stale.length === 0) for (const side of sidesInRound(round)) await this.add(side, wanted, purpose);
    }
  }

  /** As many samples as the verdicts need. The batch with the largest change comes first. */
  async finish(all: Series[], purpose: string): Promise<void> {
    const { sampler } = this;
    const batches = this.batchesOf(all).map((batch) => ({
      batch,
      size: Math.max(0, ...batch.flatMap((series) => changesOf(series, sampler.threshold).map(sizeOf))),
    }));
    for (const { batch } of batches.sort((a, b) => b.size - a.size)) {
      if (sampler.isOutOfTime || this.wantedIn(batch).size === 0) continue;
      const others = batch.length > 1 ? ` and ${batch.length - 1} more` : '';
      // Timed runs change sides too often for a step each.
      if (batch.some(isTimed))
        await sampler.step(`time ${batch[0]?.benchmark.name ?? ''}${others}`, () => this.finishBatch(batch));
      else await this.finishBatch(batch, purpose);
      this.onProgress();
    }
  }
}
