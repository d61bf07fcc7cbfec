import { shellQuote } from '../input/text.ts';
import type { Preset } from './preset.ts';

export const cmake: Preset = {
  name: 'cmake',
  detect: (project) => project.find('CMakeLists.txt'),
  async stages(project) {
    const mentions = (pattern: string) => project.mentions(pattern, '*CMakeLists.txt', '*.cmake');
    // A patch changes the downloaded files, which then belong to one commit.
    const downloads =
      (await mentions('FetchContent|CPMAddPackage')) && !(await mentions('PATCH_COMMAND|PATCHES'));
    const keepDownloads = ' -DFETCHCONTENT_BASE_DIR="${EACH_COMMIT_DOWNLOADS:-$PWD/_build/_deps}"';
    return {
      configure: {
        command: `cmake -S . -B _build${downloads ? keepDownloads : ''}`,
        downloads: downloads
          ? { dependOn: /(^|\/)CMakeLists\.txt$|\.cmake$/, notShared: /-build$/ }
          : undefined,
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
