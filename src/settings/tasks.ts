// Which options each subcommand takes.

/** Those that it takes to build a commit. */
export const BUILDING_OPTIONS =
  /^(workdir|preset|(configure|build)-command|jobs|timeout|cache-dir|no-cache|log-dir|verbose)$/;
export const MEASURING_OPTIONS = /^(bench|exact|perf|fail-on-regression)/;

/** Score each commit, search for the first that fails, look for a plan under which none does, or follow the benchmarks. */
export type Task = 'run' | 'bisect' | 'mend' | 'trend';

const TREND_OPTIONS =
  /^(bench-(command|snippet|tests|threshold|memory|size|budget)|reset-command|exact|fail-on-regression|max-builds|retest|watch|hang-time|json|markdown|html|dry-run|uncommitted|quiet)$/;

export function appliesTo(task: Task, name: string): boolean {
  if (task === 'run') return true;
  if (task === 'trend') return BUILDING_OPTIONS.test(name) || TREND_OPTIONS.test(name);
  if (/^(shard|fail-fast|fail-on-warning)$/.test(name) || MEASURING_OPTIONS.test(name)) return false;
  return task === 'mend'
    ? !/^(onto-base|autosquash|allow-failure|uncommitted)$/.test(name)
    : name !== 'max-builds';
}
