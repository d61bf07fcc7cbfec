import { commandOf } from '../../build/stage.ts';
import type { Preset, Recipe, Shortcuts } from '../preset.ts';
import { isMake } from './build.ts';
import { configureProducts, isPlainConfigure } from './configure.ts';
import { releaseTagWarnings } from './release-tag.ts';
import { sourceReader } from './sources.ts';
import { perlStamps } from './stamps.ts';
import { harnessTests } from './tests.ts';
import { PORTING_ADVISERS } from './advice.ts';

const CONFIGURE = { command: 'sh ./Configure -des -Dusedevel' };

// As in perl5's .github/workflows/testsuite.yml. Its search for leaks crashes at random: Perl/perl5#19189.
const ASAN = 'clang -fsanitize=address';
const UNDER_ASAN = 'ASAN_OPTIONS=detect_leaks=0 PERL_DESTRUCT_LEVEL=2';

/** Each rests on what perl5's own commands do, so other commands get none. */
function shortcuts({ git, settings, stages, range }: Recipe, isFullBuild: boolean): Shortcuts {
  const configures = isPlainConfigure(commandOf(stages, 'configure'));
  const builds = isFullBuild && isMake(/test[_-]prep/, commandOf(stages, 'build'));
  const test = commandOf(stages, 'test');
  const usesHarness =
    builds && isMake(/test[_-]harness/, test) && !settings.env.TEST_ARGS && !settings.testFiles;
  return {
    ...(usesHarness && { namedTests: harnessTests(settings) }),
    ...(configures && {
      products: configureProducts(sourceReader(git)),
      stamps: perlStamps(git, range.base),
      keepsBuilds: builds,
      plainCompiles: true,
    }),
  };
}

export const perl5: Preset = {
  name: 'perl5',
  benchFrameworks: 'in t/perf/benchmarks',
  benchExample: './perl -Ilib parse.pl',
  detect: (project) => project.find('MANIFEST') && project.find('Configure') && project.find('perl.h'),
  completesCommands: true,
  stages: () => ({
    configure: CONFIGURE,
    build: { command: 'make test_prep' },
    // The tests of sockets connect to closed ports, to see the refusal.
    test: { command: 'make test_harness', runsAllSteps: true, needsNoService: true },
  }),
  parallelMake: true,
  env: ({ raw, env, jobs }) => ({
    PERL_CORE: '1',
    TEST_JOBS: (raw.jobs ? undefined : env.TEST_JOBS) ?? String(jobs),
  }),
  testVariables: ['TEST_FILES', 'TEST_ARGS'],
  shortcuts: (recipe) => shortcuts(recipe, true),
  warnings: releaseTagWarnings,
  advisers: PORTING_ADVISERS,
  // Every test reads the interpreter, which is made from the C at the top of the tree.
  costOf: (paths) =>
    paths.some((path) => /^[^/]+\.(c|h|inc|SH)$|^Configure$|^hints\//.test(path)) ? 1 : 0.2,
  configurations: {
    default: {},
    'threaded-debugging': { 'configure-command': `${CONFIGURE.command} -Dusethreads -DDEBUGGING` },
  },
  offeredConfigurations: {
    clang: { commits: 'head', 'configure-command': `${CONFIGURE.command} -Dcc=clang` },
    'g++': { commits: 'head', 'configure-command': `${CONFIGURE.command} -Dcc=g++` },
    asan: {
      commits: 'head',
      'configure-command': `${CONFIGURE.command} -Dcc='${ASAN}' -Dld='${ASAN}' -Accflags=-DPURIFY`,
      'build-command': `${UNDER_ASAN} make test_prep`,
      'test-command': `${UNDER_ASAN} make test_harness`,
    },
  },
  toolchain: () => ({ packages: ['libgdbm-dev', 'libdb-dev'] }),
};

export const perl5Mini: Preset = {
  ...perl5,
  name: 'perl5-mini',
  detect: () => undefined,
  warnings: undefined,
  // Older Makefiles ignore the exit status of both of these targets.
  stages: () => ({
    configure: CONFIGURE,
    build: { command: 'make minitest_prep', hiddenFailure: /^make\[\d+\]: \*\*\* /m },
    test: {
      command: 'make minitest',
      runsAllSteps: true,
      // The target reads from /dev/tty, and stages have no terminal.
      env: { MAKEFLAGS: 'devtty=/dev/null', PERL_SKIP_TTY_TEST: '1' },
      hiddenFailure: /minitest\] Error \d+ \(ignored\)/,
    },
  }),
  shortcuts: (recipe) => shortcuts(recipe, false),
};
