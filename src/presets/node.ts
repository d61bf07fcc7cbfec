import { z } from 'zod';
import { shellQuote } from '../input/text.ts';
import type { Preset } from './preset.ts';
import type { Project } from './project.ts';

/** Each takes packages from its own cache, so only the first commit downloads them. */
const MANAGERS: [lockFile: string, tool: string, install: string][] = [
  ['pnpm-lock.yaml', 'pnpm', 'install --frozen-lockfile --prefer-offline'],
  ['yarn.lock', 'yarn', 'install --frozen-lockfile'],
  ['package-lock.json', 'npm', 'ci --prefer-offline --no-audit --no-fund'],
  ['npm-shrinkwrap.json', 'npm', 'ci --prefer-offline --no-audit --no-fund'],
];
const WITHOUT_LOCK = ['', 'npm', 'install --prefer-offline --no-audit --no-fund'];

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
    const [, tool, install] = MANAGERS.find(([lockFile]) => project.find(lockFile)) ?? WITHOUT_LOCK;
    const { build, test } = await scriptsOf(project);
    const noTests =
      /^\s*(No tests found|No test files found|Error: No test files found|[#ℹ] tests 0$|0 passing \()/;
    const someTests = /\b[1-9]\d* (pass|fail)(ed|ing)|^[#ℹ] tests [1-9]/;
    return {
      configure: { command: `${tool} ${install}` },
      build: { command: build && `${tool} run build` },
      test:
        test && !test.includes('no test specified')
          ? { command: `${tool} test`, noTests, someTests }
          : { noTests: true },
    };
  },
  oneTest: ({ test }) => `npm test -- ${shellQuote(test)}`,
};
