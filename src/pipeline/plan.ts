import { BENCHFILE } from '../bench/snippets/benchfile.ts';
import type { Stage } from '../commits/stage.ts';
import { commitLabel } from '../commits/observer.ts';
import type { Git } from '../git/git.ts';
import { resolveRange, type Range, type RangeSpec } from '../git/range.ts';
import { idWidth, releaseBefore, resolveCommit } from '../git/revisions.ts';
import { UserError } from '../input/errors.ts';
import { plural } from '../input/text.ts';
import { detectPreset, stagesFor, type PresetName } from './presets.ts';
import type { Settings } from './settings.ts';

export interface Plan {
  git: Git;
  settings: Settings;
  range: Range;
  preset: PresetName;
  stages: Stage[];
  release?: string;
  idWidth: number;
  /** The commit to benchmark against, when benchmarks are on. */
  benchBase?: string;
  warnings: string[];
}

async function defaultRange(git: Git): Promise<RangeSpec> {
  for (const name of ['origin/HEAD', '@{upstream}']) {
    const base = await git.optional(['rev-parse', '--verify', '--quiet', '--abbrev-ref', name]);
    if (base) return { base, head: 'HEAD' };
  }
  throw new UserError('Say which commits to test, as in: each-commit run main..HEAD');
}

async function chooseBenchBase(git: Git, settings: Settings, range: Range): Promise<string | undefined> {
  if (!settings.bench) return undefined;
  if (settings.bench.commands.length === 0 && !(await git.hasPath(range.head, BENCHFILE))) {
    throw new UserError(
      `There is nothing to benchmark: head has no ${BENCHFILE}. Add bench-command NAME=COMMAND.`,
    );
  }
  const base = settings.bench.base ? await resolveCommit(git, settings.bench.base) : range.base;
  if (!base)
    throw new UserError(
      'The range starts at a root commit, so there is no base to benchmark. Set bench-base.',
    );
  return base;
}

export async function makePlan(git: Git, settings: Settings): Promise<Plan> {
  const range = await resolveRange(git, settings.range ?? (await defaultRange(git)));
  const preset = settings.preset ?? (await detectPreset(git, range.head));
  const stages = stagesFor(preset, settings);
  const warnings: string[] = [];

  if (stages.every(({ command }) => !command)) {
    if (!settings.preset && !settings.bench && !settings.dryRun && !settings.commands.test) {
      throw new UserError(
        'There is nothing to run: this is not a perl5 tree, and no command is given. ' +
          'Set at least one of configure-command, build-command and test-command.',
      );
    }
    warnings.push('No stage has a command, so every commit passes without being built or tested.');
  }
  if (await git.isShallow()) {
    warnings.push('The clone is shallow, so tests that read history may skip. Run git fetch --unshallow.');
  }

  const benchBase = await chooseBenchBase(git, settings, range);
  const shown = [...range.commits.map(({ commit }) => commit), range.base, benchBase].flatMap(
    (id) => id ?? [],
  );
  const release = range.base ? await releaseBefore(git, range.base) : undefined;
  return {
    git,
    settings,
    range,
    preset,
    stages,
    release,
    idWidth: await idWidth(git, shown),
    benchBase,
    warnings,
  };
}

export function describePlan(plan: Plan, commits = plan.range.commits): string[] {
  const { range, settings, benchBase } = plan;
  const short = (commit: string) => commit.slice(0, plan.idWidth);
  const facts = [
    ['base', range.base ? `${short(range.base)}${plan.release ? `, on ${plan.release}` : ''}` : 'none'],
    ['head', short(range.head)],
    ['preset', plan.preset],
    ...plan.stages.map(({ name, command = 'no command' }) => [name, command.replaceAll('\n', '; ')]),
    ...(settings.skipTests ? [['test', 'skipped']] : []),
    ...(benchBase ? [['bench', `${settings.raw['bench-tests'] ?? 'all'}, against ${short(benchBase)}`]] : []),
    ['jobs', String(settings.jobs)],
  ];
  return [
    ...facts.map(([name = '', value = '']) => `${`${name}:`.padEnd(11)}${value}`),
    `${commits.length < range.commits.length ? `${commits.length} of ` : ''}${plural(range.commits.length, 'commit')}, oldest first:`,
    ...commits.map((info) => `  ${commitLabel(info, plan.idWidth)}`),
  ];
}
