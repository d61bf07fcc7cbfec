import type { Project } from '../../git/project.ts';
import type { BenchSettings } from '../../settings/settings.ts';
import { builtFiles } from '../measures/size.ts';
import type { Framework } from '../model.ts';
import { commands } from './command.ts';
import { criterion } from './criterion.ts';
import { divan } from './divan.ts';
import { go } from './go.ts';
import { googleBenchmark } from './google-benchmark.ts';
import { perlPrograms } from './perl-programs.ts';
import { perlSnippets, typedSnippets } from './perl-snippets.ts';
import { pytest } from './pytest.ts';
import { vitest } from './vitest.ts';

/** Where two have a benchmark of one name, the later keeps it, so a command can stand in for a snippet. */
export const FRAMEWORKS: Framework[] = [
  perlPrograms,
  perlSnippets,
  go,
  pytest,
  criterion,
  divan,
  googleBenchmark,
  vitest,
  typedSnippets,
  commands,
  builtFiles,
];

/** Each that has benchmarks here, with the files to list them from. */
export async function detectFrameworks(
  project: Project,
  settings: BenchSettings,
): Promise<Map<Framework, string[]>> {
  const found = new Map<Framework, string[]>();
  for (const framework of FRAMEWORKS.filter(({ isFromSettings }) => isFromSettings ?? settings.findsOwn)) {
    const files = await framework.detect(project, settings);
    if (files) found.set(framework, files);
  }
  return found;
}
