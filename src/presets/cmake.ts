import { googleBenchmark } from '../bench/frameworks/google-benchmark.ts';
import { shellQuote } from '../input/text.ts';
import type { Preset } from './preset.ts';

/** Builds the test programs that ctest misses, where they are targets outside "all". */
const BUILD_MISSING =
  `for target in $(cd _build && ctest -N 2>&1 | sed -n 's,_NOT_BUILT$,,; s,^Could not find executable \\(.*/\\)*,,p' | sort -u); do ` +
  `if cmake --build _build --target help | grep -qE "^(\\.\\.\\. )?$target(:|$)"; then cmake --build _build -j "$EACH_COMMIT_JOBS" --target "$target" || exit; fi; done`;

/** The project's options such as FOO_BUILD_BENCHMARKS that are off, as they mostly are. */
const OPTIONS_FOR_BENCHMARKS = `sed -nE 's/^(([a-z0-9]+_)*bench(mark)?(s|es|ing)?):BOOL=(off|no|false|0)$/\\1/Ip' _build/CMakeCache.txt | grep -viE '^BENCHMARK_|(^|_)(no|disable|skip|only|without|system|external|use)_'`;
/** Turns them on, and off again if the library is missing. */
const WITH_BENCHMARKS = `{ set -- $(${OPTIONS_FOR_BENCHMARKS}); test $# = 0 || cmake -S . -B _build $(printf ' -D%s=ON' "$@") || cmake -S . -B _build $(printf ' -D%s=OFF' "$@"); }`;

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
      build: {
        command: `cmake --build _build -j "$EACH_COMMIT_JOBS"${(await mentions('EXCLUDE_FROM_ALL')) ? ` && ${BUILD_MISSING}` : ''}`,
      },
      test: {
        command: 'cd _build && ctest --output-on-failure --output-junit junit.xml',
        junit: ['_build/junit.xml'],
        noTests: /^No test(s were| configuration file) found/,
      },
    };
  },
  // CMake's default is to pass no -O. A release build also leaves out assertions, so the tests keep the default.
  optimised(stage, { env }, frameworks) {
    const type = env.CMAKE_BUILD_TYPE ? '' : ' -DCMAKE_BUILD_TYPE=Release';
    const more = type + (frameworks.includes(googleBenchmark) ? ` && ${WITH_BENCHMARKS}` : '');
    return stage.name === 'configure' && stage.isPresets && more
      ? { ...stage, command: `${stage.command ?? ''}${more}` }
      : undefined;
  },
  benchFrameworks: 'for Google Benchmark',
  benchExample: '_build/parse data.json',
  installAdvice: 'Install what it lacks, or give a build-command that builds the test programs.',
  oneTest: ({ test }) => `cd _build && ctest --output-on-failure -R ${shellQuote(`^${test}$`)}`,
};
