import type { Stage } from '../commits/stage.ts';
import type { Git } from '../git/git.ts';
import { STAGES, type StageName } from '../report/schema.ts';
import type { Settings } from './settings.ts';

export const PRESET_NAMES = ['perl5', 'perl5-mini', 'none'] as const;
export type PresetName = (typeof PRESET_NAMES)[number];

type Preset = Partial<Record<StageName, Partial<Omit<Stage, 'name'>>>>;

const CONFIGURE = { command: 'sh ./Configure -des -Dusedevel' };

const PRESETS: Record<PresetName, Preset> = {
  perl5: {
    configure: CONFIGURE,
    build: { command: 'make test_prep' },
    test: { command: 'make test_harness' },
  },
  // Older Makefiles ignore the exit status of both of these targets.
  'perl5-mini': {
    configure: CONFIGURE,
    build: { command: 'make minitest_prep', hiddenFailure: /^make\[\d+\]: \*\*\* /m },
    test: {
      command: 'make minitest',
      // The target reads from /dev/tty, and stages have no terminal.
      env: { MAKEFLAGS: 'devtty=/dev/null', PERL_SKIP_TTY_TEST: '1' },
      hiddenFailure: /minitest\] Error \d+ \(ignored\)/,
    },
  },
  none: {},
};

export async function detectPreset(git: Git, commit: string): Promise<PresetName> {
  const marks = ['Configure', 'perl.h', 'MANIFEST'];
  const found = await git.optional(['ls-tree', '--name-only', '--full-tree', commit, '--', ...marks]);
  return found?.split('\n').length === marks.length ? 'perl5' : 'none';
}

export function stagesFor(preset: PresetName, settings: Settings): Stage[] {
  const jobs = String(settings.jobs);
  const isPerl = preset !== 'none';
  // Other projects' makefiles may not be safe to run in parallel, unless the user says so.
  const parallelMake = isPerl || settings.raw.jobs !== undefined;
  const makeFlags = [settings.env.MAKEFLAGS, `-j${jobs}`].filter(Boolean).join(' ');

  return STAGES.filter((name) => name !== 'test' || !settings.skipTests).map((name) => {
    const defaults = PRESETS[preset][name];
    const env = {
      EACH_COMMIT_JOBS: jobs,
      ...(isPerl && {
        PERL_CORE: '1',
        TEST_JOBS: settings.raw.jobs ? jobs : (settings.env.TEST_JOBS ?? jobs),
      }),
      ...(parallelMake && name === 'build' && { MAKEFLAGS: makeFlags }),
      ...defaults?.env,
    };
    return { ...defaults, name, command: settings.commands[name] ?? defaults?.command, env };
  });
}
