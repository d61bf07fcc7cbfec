import type { Stage } from '../build/stage.ts';
import type { Git } from '../git/git.ts';
import { LIMITS } from '../input/limits.ts';
import { parseChoice } from '../input/values.ts';
import { STAGES } from '../report/schema.ts';
import type { Settings } from '../settings/settings.ts';
import { inFolder } from './in-folder.ts';
import { MANIFESTS, NONE, PRESETS } from './list.ts';
import type { Preset, StageDefaults } from './preset.ts';
import { Project } from '../git/project.ts';

export interface Choice {
  preset: Preset;
  /** The file that it was detected by. */
  detectedBy?: string;
  defaults: StageDefaults;
  project: Project;
}

/** The first kind that has tests, or else the first: a C library may have a package.json only to be listed somewhere. */
async function detectPreset(project: Project, candidates: Preset[], settings: Settings): Promise<Choice> {
  let [withoutTests, below]: (Choice | undefined)[] = [];
  for (const preset of candidates) {
    const detectedBy = await preset.detect(project);
    if (!detectedBy || (preset.parts?.manifests.includes(detectedBy) && project.skips(detectedBy))) continue;
    const choice = { preset, detectedBy, defaults: await preset.stages(project, settings), project };
    if (!choice.defaults.test?.command) withoutTests ??= choice;
    else if (preset.parts?.manifests.some((name) => detectedBy.endsWith(`/${name}`))) below ??= choice;
    else return choice;
  }
  return withoutTests ?? below ?? { preset: NONE, defaults: {}, project };
}

/** For a root that has no project: the one folder that has a project with tests, if there is no other. */
async function detectInFolder(
  project: Project,
  candidates: Preset[],
  settings: Settings,
): Promise<Choice | undefined> {
  const found: [folder: string, Choice][] = [];
  for (const folder of project
    .partsWith(...MANIFESTS)
    .sort((a, b) => a.length - b.length)
    .slice(0, LIMITS.untestedParts)) {
    if (folder === '.' || found.some(([outer]) => folder.startsWith(`${outer}/`))) continue;
    const choice = await detectPreset(project.within(folder), candidates, settings);
    if (choice.defaults.test?.command && !choice.project.skips(choice.detectedBy ?? ''))
      found.push([folder, choice]);
  }
  const [first, second] = found;
  if (!first || second) return undefined;
  const [folder, choice] = first;
  const preset = inFolder(choice.preset, folder);
  return {
    preset,
    detectedBy: `${folder}/${choice.detectedBy ?? ''}`,
    defaults: await preset.stages(project, settings),
    project,
  };
}

export async function choosePreset(
  git: Git,
  { head, base = null }: { head: string; base?: string | null },
  settings: Settings,
  // When the user has given a command, a guess at the others could only surprise.
  saysWhatToRun = Object.values(settings.commands).some(Boolean),
): Promise<Choice> {
  const project = await Project.at(git, head, base, settings.skipParts);
  if (settings.preset === undefined) {
    const candidates = PRESETS.filter(({ completesCommands }) => completesCommands ?? !saysWhatToRun);
    const choice = await detectPreset(project, candidates, settings);
    return (
      (choice.preset === NONE && !saysWhatToRun && (await detectInFolder(project, candidates, settings))) ||
      choice
    );
  }
  const name = parseChoice(
    'preset',
    settings.preset,
    PRESETS.map((each) => each.name),
  );
  const preset = PRESETS.find((each) => each.name === name) ?? NONE;
  // A C project's later stages work on what the user's command has made, and that starts at the root.
  const isTiedToRoot =
    !preset.parts && (settings.commands.configure ?? settings.commands.build) !== undefined;
  const below =
    isTiedToRoot || (await preset.detect(project))
      ? undefined
      : await detectInFolder(project, [preset], settings);
  return below
    ? { ...below, detectedBy: undefined }
    : { preset, defaults: await preset.stages(project, settings), project };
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
