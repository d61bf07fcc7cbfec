import { LIMITS } from '../input/limits.ts';
import type { UntestedPart } from '../report/schema.ts';
import { PRESETS } from './list.ts';
import { partsWithoutPreset } from './other-languages.ts';
import type { Preset } from './preset.ts';
import type { Project } from '../git/project.ts';

/** Where a build system of C would start another language's tests. */
const BUILD_FILES = ['*Makefile*', '*.mk', '*.am', '*CMakeLists.txt', '*.cmake', '*meson.build'];

async function partsOf(project: Project, preset: Preset, folders: string[]): Promise<UntestedPart[]> {
  const parts: UntestedPart[] = [];
  for (const folder of folders.slice(0, LIMITS.untestedParts)) {
    const part = project.within(folder);
    const manifest = part.find(...(preset.parts?.manifests ?? [])) ?? (await preset.detect(part));
    // The members of a workspace go by its name.
    const isNamed = parts.some(({ path }) => folder.startsWith(path.replace(/[^/]*$/, '')));
    if (!manifest || isNamed || part.skips(manifest)) continue;
    if (await (preset.parts?.hasTests?.(part) ?? (await preset.stages(part)).test?.command))
      parts.push({ path: part.prefix + manifest, preset: preset.name });
  }
  return parts;
}

/** The parts of a project that have tests, which the test commands of these presets do not run. */
export async function partsLeftOut(project: Project, used: Preset[]): Promise<UntestedPart[]> {
  if (used.some(({ completesCommands }) => completesCommands)) return [];
  const found: UntestedPart[] = [];
  const starters = used.flatMap((each) => (each.parts ? (each.parts.scripts ?? []) : BUILD_FILES));
  const isStarted = async (pattern: string) => starters.length > 0 && project.mentions(pattern, ...starters);
  for (const preset of PRESETS) {
    const { parts } = preset;
    if (!parts) {
      // Several build systems for C in one project build the same code.
      const isAlone = used.length === 0 && found.length === 0;
      if (isAlone && (await preset.detect(project))) found.push(...(await partsOf(project, preset, ['.'])));
      continue;
    }
    let folders = project.partsWith(...parts.manifests);
    if (await preset.detect(project)) folders = [...new Set(['.', ...folders])];
    const rivals = used
      .flatMap((each) => each.parts?.manifests ?? [])
      .filter((name) => parts.sameCodeAs?.includes(name));
    const withRival = new Set(project.foldersWith(...rivals));
    folders = folders.filter((folder) => !withRival.has(folder));
    if (folders.length === 0) continue;
    const inUse = used.find(({ name }) => name === preset.name)?.parts;
    if (inUse) {
      const isCovered = await inUse.covered?.(project);
      folders = folders.filter((folder) => folder !== '.' && !isCovered?.(folder));
      found.push(...((await inUse.unfollowed?.(project)) ?? []).filter(({ path }) => !project.skips(path)));
    } else if (await isStarted(parts.startedBy)) continue;
    found.push(
      ...(await partsOf(
        project,
        preset,
        folders.sort((a, b) => a.length - b.length),
      )),
    );
  }
  found.push(...(await partsWithoutPreset(project, isStarted)));
  return found.slice(0, LIMITS.untestedParts);
}
