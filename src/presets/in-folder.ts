import { posix } from 'node:path';
import type { Stage } from '../build/stage.ts';
import { shellQuote } from '../input/text.ts';
import { STAGES } from '../report/schema.ts';
import type { Preset, StageDefaults } from './preset.ts';
import type { Project } from '../git/project.ts';

/** A preset for a project that lies in one folder of the repository. */
export function inFolder(preset: Preset, folder: string): Preset {
  const start = `cd ${shellQuote(folder.replace(/^-/, './-'))} && `;
  const there = (command: string) => start + (/;|\|\||\n/.test(command) ? `{ ${command}; }` : command);
  const part = (project: Project) => project.within(folder);
  // What lies beside the tree stays there.
  const moved = (paths: string[]) =>
    paths.map((path) => (path.startsWith('../') ? path : posix.join(folder, path)));
  const movedAll = (lists?: Record<string, string[]>) =>
    lists && Object.fromEntries(Object.entries(lists).map(([name, paths]) => [name, moved(paths)]));

  const movedStage = (stage: Partial<Stage>): Partial<Stage> => ({
    ...stage,
    command: stage.command && there(stage.command),
    junit: stage.junit && moved(stage.junit),
    searchPaths: movedAll(stage.searchPaths),
    // Files and tests are named from the root, and the preset's commands would take them from the folder.
    testFiles: undefined,
  });
  const { parts } = preset;
  return {
    ...preset,
    oneTest: undefined,
    benchPaths: movedAll(preset.benchPaths),
    async stages(project, settings) {
      const stages = await preset.stages(part(project), settings);
      const entries = STAGES.flatMap((name) => (stages[name] ? [[name, movedStage(stages[name])]] : []));
      return Object.fromEntries(entries) as StageDefaults;
    },
    optimised(stage, settings, frameworks) {
      if (!stage.isPresets) return undefined;
      const command = stage.command?.slice(start.length).replace(/^\{ (.*); \}$/s, '$1');
      const changed = preset.optimised?.({ ...stage, command }, settings, frameworks);
      return changed && { ...changed, command: changed.command && there(changed.command) };
    },
    async toolchain(project) {
      const toolchain = (await preset.toolchain?.(part(project))) ?? {};
      const inCheckout = toolchain.needsCheckout && { 'working-directory': folder };
      return {
        ...toolchain,
        steps: toolchain.steps?.map((step) => ('run' in step ? { ...step, ...inCheckout } : step)),
      };
    },
    parts: parts && {
      ...parts,
      async covered(project) {
        const isCovered = await parts.covered?.(part(project));
        return (each) =>
          each === folder ||
          (each.startsWith(`${folder}/`) && Boolean(isCovered?.(each.slice(folder.length + 1))));
      },
      unfollowed: async (project) =>
        ((await parts.unfollowed?.(part(project))) ?? []).map((each) => ({
          ...each,
          path: `${folder}/${each.path}`,
        })),
    },
  };
}
