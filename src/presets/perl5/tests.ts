import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { NamedTests } from '../../testing/named-tests.ts';
import type { Settings } from '../../settings/settings.ts';

/** The kernel allows a variable 128 KiB. */
const LONGEST_PATTERN = 100_000;
/** The tests sleep for about a quarter of their time. */
const EXTRA_JOBS = 2;

/** The harness runs these folders before the modules' tests. */
const CORE_TEST = /^t\/(base|comp|run|cmd|io|re|opbasic|op|uni|mro|lib|class|porting)\//;

/** The first fails if git shows it the second's temporary files. */
const [AUTHORS, REGEN] = ['t/porting/authors.t', 't/porting/regen.t'];

const isPorting = (path: string): boolean => /^t\/porting\/[^/]+\.t$/.test(path);
const inHarness = (path: string): string => (path.startsWith('t/') ? path.slice(2) : `../${path}`);
/** The pattern passes through make and an unquoted word of sh. */
const isPlain = (path: string): boolean => /^[\w/.-]+$/.test(path);

/** Matches every name but these. A name that does not fit is left out, and so its file runs. */
function patternWithout(files: string[]): string {
  const folders = new Map<string, string[]>();
  let room = LONGEST_PATTERN;
  for (const path of files.filter(isPlain).map(inHarness)) {
    const [, folder = '', name = ''] = /^(.*\/|)(.*)$/.exec(path.replaceAll('.', '\\.')) ?? [];
    room -= name.length + 1 + (folders.has(folder) ? 0 : folder.length + 3);
    if (room > 0) folders.set(folder, [...(folders.get(folder) ?? []), name]);
  }
  return `^(?!(${[...folders].map(([folder, names]) => `${folder}(${names.join('|')})`).join('|')})\\z)`;
}

/** App::Prove::State's file, by which a harness of 2023 or later starts the longest tests first. */
function proveState(seconds: [string, number][]): string {
  const tests = seconds.map(
    ([path, elapsed], at) => `  '${inHarness(path)}':\n    elapsed: ${elapsed}\n    seq: ${at}\n`,
  );
  return `---\ngeneration: 1\ntests:${tests.length > 0 ? '' : ' {}'}\n${tests.join('')}version: 1\n...\n`;
}

/** The porting tests keep their order, but for the longest, so that AUTHORS ends before REGEN starts. */
function movable(seconds: [string, number][]): [string, number][] {
  const [longest] = seconds.filter(([path]) => isPorting(path)).sort(([, a], [, b]) => b - a);
  return seconds.filter((each) => isPlain(each[0]) && (!isPorting(each[0]) || each === longest));
}

/** This target runs the tests without going through the whole build again. */
const TESTS_ALONE = { command: 'make _test', env: { TESTFILE: 'harness' } };

/**
 * The files go to t/harness as patterns, not as names. It then picks from its own list, so a file that the
 * whole stage would not run, such as t/win32/*.t or one outside TEST_FILES, cannot fail a commit.
 */
export function harnessTests({ raw, env, jobs }: Settings): NamedTests {
  const moreJobs = !raw.jobs && !env.TEST_JOBS && { TEST_JOBS: String(jobs + EXTRA_JOBS) };
  return {
    isTest: (path) => /^(t|lib|cpan|dist|ext)\/(.+\.t|.+\/test\.pl)$/.test(path),
    isEarly: isPorting,
    invoke: (files) => {
      const patterns = files.map((path) => `-re=${path.replace(/^t\//, '').replace(/[^\w/-]/g, '.')}`);
      return { ...TESTS_ALONE, env: { ...TESTS_ALONE.env, TEST_ARGS: patterns.join(' ') } };
    },
    harness: {
      without: (files, { needsStageCommand }) => ({
        ...(!needsStageCommand && TESTS_ALONE),
        env: {
          ...(!needsStageCommand && TESTS_ALONE.env),
          ...(files.length > 0 && { TEST_ARGS: `-re=${patternWithout(files)}` }),
        },
      }),
      scheduling: async (files, seconds, dir) => {
        const file = join(dir, 'test_state');
        await writeFile(file, proveState(movable(seconds)));
        return {
          // It mixes the core's tests with the modules', whose temporary files the porting tests would then see.
          ...(!files.some(isPorting) && { PERL_TEST_HARNESS_ASAP: env.PERL_TEST_HARNESS_ASAP ?? '1' }),
          PERL_TEST_STATE_FILE: file,
          ...moreJobs,
        };
      },
      endsBefore: (file, other) =>
        !env.PERL_TEST_HARNESS_ASAP && CORE_TEST.test(file) && !other.startsWith('t/'),
      toRunApart: (files) => (files.includes(REGEN) ? files.filter((file) => file === AUTHORS) : []),
      choosesBy: (path) => path === 'MANIFEST',
      startedBy: ['runtests'],
    },
  };
}
