import type { Stage } from '../build/stage.ts';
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
  project: Project;
}

/** The first kind that has tests, or else the first: a C library may have a package.json only to be listed somewhere. */
async function detectPreset(project: Project, candidates: Preset[]): Promise<Choice> {
  let [withoutTests, inFolder]: (Choice | undefined)[] = [];
  for (const preset of candidates) {
    const detectedBy = await preset.detect(project);
    if (!detectedBy) continue;
    const choice = { preset, detectedBy, defaults: await preset.stages(project), project };
    if (!choice.defaults.test?.command) withoutTests ??= choice;
    else if (preset.parts?.manifests.some((name) => detectedBy.endsWith(`/${name}`))) inFolder ??= choice;
    else return choice;
  }
  return withoutTests ?? inFolder ?? { preset: NONE, defaults: {}, project };
}

export async function choosePreset(
  git: Git,
  { head, base = null }: { head: string; base?: string | null },
  settings: Settings,
  // When the user has given a command, a guess at the others could only surprise.
  saysWhatToRun = Object.values(settings.commands).some(Boolean),
): Promise<Choice> {
  const project = await Project.at(git, head, base);
  if (settings.preset === undefined)
    return detectPreset(
      project,
      PRESETS.filter(({ completesCommands }) => completesCommands ?? !saysWhatToRun),
    );
  const name = parseChoice(
    'preset',
    settings.preset,
    PRESETS.map((each) => each.name),
  );
  const preset = PRESETS.find((each) => each.name === name) ?? NONE;
  return { preset, defaults: await preset.stages(project), project };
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
    const command = settings.commands[name] ?? defaults[name]?.command;
    return {
      ...defaults[name],
      name,
      command,
      env,
      ...(name === 'test' && settings.junit && { junit: settings.junit }),
      isPresets: command === defaults[name]?.command,
    };
  });
}
