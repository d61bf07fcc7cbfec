// What a row says besides its figures: why it is noisy, and which of its own files the commits change.
import { percentText } from '../report/benchmark-view.ts';
import { hasMoved, type Change } from './changes.ts';
import { spreadOf, type Sides } from './judge.ts';
import { LAYOUTS } from './layouts.ts';
import { grouped, type Case } from './model.ts';
import { isForBenchmarks } from './own-files.ts';
import { costOf } from './profile.ts';
import { bounded, type Remarks } from './rows.ts';
import type { Session } from './session.ts';

const withoutOwnFiles = (each: Case): Case => ({ ...each, ownFiles: undefined });

/** From three counts under one layout: the first with the simulations, which make a run several times as slow. */
export function causeOfNoise([slow, ...quick]: number[], spread: number): string {
  const bySpeed = spreadOf([slow ?? 0, ...quick]);
  if (bySpeed < spread / 4) return 'It probably depends on the memory layout or the environment.';
  if (bySpeed > 3 * spreadOf(quick) && bySpeed > 20)
    return 'It does more work when it runs faster, so it probably runs for a fixed time. Give it a fixed amount of work.';
  return 'Likely causes are threads, a random seed or the clock. Fix those, or raise bench-threshold.';
}

async function explainNoise(session: Session, head: string, change: Change): Promise<string> {
  const { benchmark, measure, metric, samples, spread } = change;
  // Layouts come round again, so these two are the first.
  const layouts = benchmark.framework.isSmall ? [] : [LAYOUTS.length, 2 * LAYOUTS.length];
  const found = await session.measureAt(head, {
    purpose: 'repeat',
    cases: [benchmark],
    measure,
    detail: 'totals',
    layouts,
  });
  const again = found.get(benchmark.name)?.flatMap((run) => costOf(run, metric.name) ?? []);
  return again?.length === layouts.length
    ? causeOfNoise([...samples.head.slice(0, 1), ...again], spread)
    : '';
}

/** The note gives the base's cost with its own files too, so that nothing is hidden if one of them is the program's. */
function ofOwnFiles(
  change: Change,
  paths: string[],
  withBases: number | undefined,
  threshold: number,
): Remarks {
  const { benchmark, base, head } = change;
  const percent = withBases && benchmark.ownFiles ? (100 * (head - withBases)) / withBases : undefined;
  const given = benchmark.ownFiles?.map(({ path }) => path) ?? [];
  const kept = paths.filter((path) => !given.includes(path));
  // A file of tests defines many benchmarks, and most edits to it concern none of them.
  const isOfNoEffect = withBases
    ? spreadOf([withBases, base]) <= threshold && (kept.length === 0 || !hasMoved(change))
    : !hasMoved(change);
  if (benchmark.sources && isOfNoEffect) return {};
  const named = kept.length > 0 ? kept : given;
  const changed = `these commits change its own ${named.slice(0, 3).join(', ')}${named.length > 3 ? ' and more' : ''}`;
  const otherwise = percent === undefined ? '' : ` (with the base's: ${percentText(percent)})`;
  const outcome =
    kept.length > 0
      ? "and the base cannot run with head's, so the change may come from that"
      : `so the base was measured with head's${otherwise}`;
  return {
    ownFiles: paths.slice(0, 20).map(bounded),
    withBasesFiles: percent,
    notes: [`${changed}, ${outcome}`],
  };
}

export interface RemarksJob {
  commits: Sides<string>;
  /** Each benchmark's first change. */
  changes: Change[];
  /** By benchmark: the paths of its own files that the commits change. */
  ownFiles: Map<string, string[]>;
  changedPaths: string[];
}

/** By benchmark. */
export async function remarksOn(session: Session, job: RemarksJob): Promise<Map<string, Remarks>> {
  const { commits, changes, ownFiles, changedPaths } = job;
  const withBases = new Map<string, number | undefined>();
  for (const group of grouped(
    changes.filter(({ benchmark }) => benchmark.ownFiles),
    ({ measure }) => measure,
  )) {
    const [first] = group;
    if (!first) continue;
    const cases = group.map(({ benchmark }) => withoutOwnFiles(benchmark));
    const request = { purpose: 'measure', cases, measure: first.measure, layouts: [0] };
    for (const [name, [run]] of await session.measureAt(commits.base, { ...request, detail: 'totals' }))
      withBases.set(name, costOf(run, first.metric.name));
  }

  const all = new Map<string, Remarks>();
  for (const change of changes) {
    const { name, framework } = change.benchmark;
    const own = ownFiles.get(name) ?? [];
    const remarks = own.length > 0 ? ofOwnFiles(change, own, withBases.get(name), session.threshold) : {};
    // A file that was not seen to be the benchmark's own is not taken from head. It may still explain a change.
    const others =
      framework.setUp && hasMoved(change)
        ? changedPaths.filter((path) => isForBenchmarks(path) && !own.includes(path))
        : [];
    const note = `these commits also change ${others.slice(0, 3).join(', ')}, which may belong to the benchmark`;
    all.set(name, {
      ...remarks,
      notes: [...(remarks.notes ?? []), ...(others.length > 0 ? [note] : [])],
      causeOfNoise:
        change.verdict === 'noisy' ? await explainNoise(session, commits.head, change) : undefined,
    });
  }
  return all;
}
