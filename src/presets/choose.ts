import type { Stage } from '../commits/stage.ts';
import type { Git } from '../git/git.ts';
import { parseChoice } from '../input/values.ts';
import { STAGES } from '../report/schema.ts';
import type { Settings } from '../settings/settings.ts';
import { NONE, PRESETS } from './list.ts';
import type { Preset, StageDefaults } from './preset.ts';
import { Project } from './project.ts';

export interface Choice {
  preset: Preset;
  /** The file that it was detected by. */
  detectedBy?: string;
  defaults: StageDefaults;
}

async function detect(project: Project, candidates: Preset[]): Promise<Choice> {
  for (const preset of candidates) {
    const detectedBy = await preset.detect(project);
    if (detectedBy) return { preset, detectedBy, defaults: await preset.stages(project) };
  }
  return { preset: NONE, defaults: {} };
}

export async function choosePreset(git: Git, commit: string, settings: Settings): Promise<Choice> {
  const project = await Project.at(git, commit);
  if (settings.preset === undefined) return detect(project, PRESETS);
  const name = parseChoice(
    'preset',
    settings.preset,
    PRESETS.map((each) => each.name),
  );
  const preset = PRESETS.find((each) => each.name === name) ?? NONE;
  return { preset, defaults: await preset.stages(project) };
}

export function stagesFor({ preset, defaults }: Choice, settings: Settings): Stage[] {
  const jobs = String(settings.jobs);
  // Other projects' makefiles may not be safe to run in parallel, unless the user says so.
  const parallelMake = preset.parallelMake ?? settings.raw.jobs !== undefined;
  const makeFlags = [settings.env.MAKEFLAGS, `-j${jobs}`].filter(Boolean).join(' ');

  return STAGES.filter((name) => name !== 'test' || !settings.skipTests).map((name) => {
    const env = {
      EACH_COMMIT_JOBS: jobs,
      ...preset.env?.(settings),
      ...(parallelMake && name === 'build' && { MAKEFLAGS: makeFlags }),
      ...defaults[name]?.env,
    };
    return { ...defaults[name], name, command: settings.commands[name] ?? defaults[name]?.command, env };
  });
}
