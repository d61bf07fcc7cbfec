import { z } from 'zod';
import { shellQuote } from '../input/text.ts';
import type { Preset } from './preset.ts';
import type { Project } from './project.ts';

const NPM_OPTIONS = '--prefer-offline --no-audit --no-fund';
/** Each takes packages from its own cache, so only the first commit downloads them. */
const NPM = {
  lockFiles: ['package-lock.json', 'npm-shrinkwrap.json'],
  tool: 'npm',
  locked: `ci ${NPM_OPTIONS}`,
  unlocked: `install ${NPM_OPTIONS}`,
  build: 'run --if-present build',
};
const MANAGERS = [
  {
    lockFiles: ['pnpm-lock.yaml'],
    tool: 'pnpm',
    locked: 'install --frozen-lockfile --prefer-offline',
    unlocked: 'install --no-frozen-lockfile --prefer-offline',
    build: NPM.build,
  },
  {
    lockFiles: ['yarn.lock'],
    tool: 'yarn',
    locked: 'install --frozen-lockfile',
    unlocked: 'install',
    build: 'run build',
  },
  NPM,
];

const manifest = z.object({
  scripts: z.object({ build: z.string().optional(), test: z.string().optional() }),
});

async function scriptsOf(project: Project): Promise<z.infer<typeof manifest>['scripts']> {
  try {
    return manifest.parse(JSON.parse((await project.read('package.json')).trim())).scripts;
  } catch {
    // If the file is broken, the package manager will say how.
    return {};
  }
}

export const node: Preset = {
  name: 'node',
  detect: (project) => project.find('package.json'),
  async stages(project) {
    const manager = MANAGERS.find(({ lockFiles }) => project.find(...lockFiles)) ?? NPM;
    const { tool, lockFiles } = manager;
    // The commits before the first lock file have to install too.
    const isLocked = project.find(...lockFiles) && (await project.baseHas(...lockFiles));
    const { build, test } = await scriptsOf(project);
    const signs = {
      noTests: /^\s*(No test(s| files) found|[#ℹ] tests 0$|0 passing \()/,
      someTests: /\b[1-9]\d* (pass|fail)(ed|ing)|^[#ℹ] tests [1-9]/,
      emptyFailure: {
        status: 1,
        line: /^No test(s| files) found, exiting with code 1|Missing script: "?test"?$/,
      },
    };
    return {
      configure: { command: `${tool} ${isLocked ? manager.locked : manager.unlocked}` },
      build: { command: build && `${tool} ${manager.build}` },
      test:
        test && !test.includes('no test specified')
          ? { command: `${tool} test`, ...signs }
          : { noTests: true },
    };
  },
  oneTest: ({ test }) => `npm test -- ${shellQuote(test)}`,
};
