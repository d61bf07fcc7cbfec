import { shellQuote } from '../input/text.ts';
import type { Preset } from './preset.ts';

const TEST = 'meson test -C _build --print-errorlogs';

export const meson: Preset = {
  name: 'meson',
  detect: (project) => project.find('meson.build'),
  stages(project) {
    // Meson checks each archive against its wrap file, so all commits can share them.
    const shareArchives =
      'test -z "$EACH_COMMIT_DOWNLOADS" || ln -s "$EACH_COMMIT_DOWNLOADS" subprojects/packagecache || true; ';
    const downloads = project.files.some((path) => /^subprojects\/[^/]+\.wrap$/.test(path));
    return {
      configure: {
        command: `${downloads ? shareArchives : ''}meson setup _build`,
        downloads: downloads ? {} : undefined,
      },
      build: { command: 'meson compile -C _build -j "$EACH_COMMIT_JOBS"' },
      test: { command: TEST, junit: ['_build/meson-logs/testlog.junit.xml'], noTests: /^No tests defined/ },
    };
  },
  optimised: (stage) =>
    stage.name === 'configure' && stage.isPresets
      ? { ...stage, command: `${stage.command ?? ''} --buildtype=release` }
      : undefined,
  benchFrameworks: 'for Google Benchmark',
  benchExample: '_build/parse data.json',
  toolchain: () => ({ packages: ['meson', 'ninja-build', 'pkg-config'] }),
  oneTest: ({ test }) => `${TEST} ${shellQuote(test)}`,
};
