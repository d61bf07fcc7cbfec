import type { Project } from '../../git/project.ts';
import type { BenchSettings } from '../../settings/settings.ts';
import { builtFiles } from '../measures/size.ts';
import type { Framework } from '../model.ts';
import { commands } from './command.ts';
import { go } from './go.ts';
import { perlSnippets } from './perl-snippets.ts';
import { pytest } from './pytest.ts';

/** Where two have a benchmark of one name, the later keeps it, so a command can stand in for a snippet. */
export const FRAMEWORKS: Framework[] = [perlSnippets, go, pytest, commands, builtFiles];

/** Each that has benchmarks here, with the files to list them from. */
export async function detectFrameworks(
  project: Project,
  preset: string,
  settings: BenchSettings,
): Promise<Map<Framework, string[]>> {
  const found = new Map<Framework, string[]>();
  for (const framework of FRAMEWORKS) {
    const files = await framework.detect(project, preset, settings);
    if (files) found.set(framework, files);
  }
  return found;
}
