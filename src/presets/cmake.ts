import { shellQuote } from '../input/text.ts';
import type { Preset } from './preset.ts';

export const cmake: Preset = {
  name: 'cmake',
  detect: (project) => project.find('CMakeLists.txt'),
  async stages(project) {
    const downloads = await project.mentions('FetchContent|CPMAddPackage', '*CMakeLists.txt', '*.cmake');
    const keepDownloads = ' -DFETCHCONTENT_BASE_DIR="${EACH_COMMIT_DOWNLOADS:-$PWD/_build/_deps}"';
    return {
      configure: {
        command: `cmake -S . -B _build${downloads ? keepDownloads : ''}`,
        downloadsDependOn: downloads ? /(^|\/)CMakeLists\.txt$|\.cmake$/ : undefined,
      },
      build: { command: 'cmake --build _build -j "$EACH_COMMIT_JOBS"' },
      test: {
        command: 'cd _build && ctest --output-on-failure --output-junit junit.xml',
        junit: ['_build/junit.xml'],
        noTests: /^No test(s were| configuration file) found/,
      },
    };
  },
  oneTest: ({ test }) => `cd _build && ctest --output-on-failure -R ${shellQuote(`^${test}$`)}`,
};
