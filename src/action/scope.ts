import { positionsBetween, type Lineage } from '../git/ancestry.ts';
import type { Standing } from '../github/report-comment.ts';
import type { Request } from '../github/requests.ts';
import type { Scope } from '../report/merge.ts';
import { failingWarnings } from '../report/new-warnings.ts';
import type { Report } from '../report/schema.ts';
import { EXIT_STATUS, outcomeOf } from '../report/verdict.ts';
import { excusedCommits } from '../report/excuses.ts';

export function standingOf(report: Report): Standing {
  const allowed = excusedCommits({ ...report, accepted: undefined });
  const warned = new Set(failingWarnings({ ...report, accepted: undefined }).map(({ row }) => row.commit));
  const benchmarksAlone = {
    ...report,
    accepted: undefined,
    configurations: undefined,
    commits: [],
    plan: [],
    incomplete: undefined,
  };
  return {
    statuses: report.commits
      .map(({ commit, status }) => (warned.has(commit) ? 'f' : allowed.has(commit) ? 'p' : status.charAt(0)))
      .join(''),
    configuration: report.commits.find(({ commit, status }) => status === 'failed' && !allowed.has(commit))
      ?.configuration,
    benchmarksFail: EXIT_STATUS[outcomeOf(benchmarksAlone)] !== 0,
  };
}

/** Failed, or never tested. */
const isUnsettled = (standing: Standing | undefined, at: number): boolean =>
  /[fu]/.test(standing?.statuses[at] ?? 'u');

/** What a request asks to have done again. A search names nothing in advance. */
export function scopeOf(
  { order, standing }: Request,
  commits: Lineage,
  squashed: Report['squashed'] = [],
): Scope {
  const into = (id: string) => squashed.find(({ commit }) => commit === id)?.into;
  const where = (wanted: (commit: string, at: number) => boolean): Scope => ({
    positions: commits.flatMap(({ commit }, at) => (wanted(commit, at) ? at : [])),
    benchmarks: false,
  });
  switch (order.kind) {
    case 'test':
      if (!order.range) return where(() => true);
      // Its fixups may have gone into any commit.
      if (into(order.range.from) ?? into(order.range.to)) return where(() => true);
      return { positions: positionsBetween(commits, order.range.from, order.range.to), benchmarks: false };
    case 'retest':
      if (order.commits === 'failed') return where((_, at) => isUnsettled(standing, at));
      return where(
        (commit) =>
          order.commits === 'all' ||
          (Array.isArray(order.commits) && order.commits.some((id) => (into(id) ?? id) === commit)),
      );
    case 'bench':
      return { positions: [], benchmarks: true };
    case 'bisect':
    case 'mend':
      return { positions: [], benchmarks: false };
  }
}

export function restIsUnsettled({ order, standing }: Request, scope: Scope, commits: Lineage): boolean {
  const covered = new Set(scope.positions);
  const redoesBenchmarks = order.kind === 'bench' && !order.tests && !order.against && !order.block;
  const benchmarks = !redoesBenchmarks && (standing?.benchmarksFail ?? false);
  return benchmarks || commits.some((_, at) => !covered.has(at) && isUnsettled(standing, at));
}
