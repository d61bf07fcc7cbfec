import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

// GitHub's parser ships source maps without their sources, and Vite warns of each one.
const withoutSourceMaps = {
  name: 'without-source-maps',
  load: (id) =>
    /workflow-parser.*\.js$/.test(id)
      ? readFileSync(id, 'utf8').replace(/^\/\/# sourceMappingURL=.*/m, '')
      : null,
};

/** The parsers and renderers, and one pass through the CLI. */
const QUICK = [
  'test/{input,process,report,settings}/*.test.js',
  'test/git/{diff,ids,search,versions}.test.js',
  'test/github/{commands,events}.test.js',
  'test/{layout,stored-formats}.test.js',
  'test/{build/plan,reuse/check,testing/verdict}.test.js',
  'test/bench/out-file.test.js',
  'test/diagnose/diagnose.test.js',
  'test/cli/parts.test.js',
];

export default defineConfig(({ mode }) => ({
  plugins: [withoutSourceMaps],
  test: {
    include: mode === 'quick' ? QUICK : ['test/**/*.test.js'],
    globalSetup: ['test/support/global-setup.js'],
    setupFiles: ['test/support/setup.js'],
    // It imports JSON in a way that Node does not allow.
    server: { deps: { inline: ['@actions/workflow-parser'] } },
    // Only a hang should reach these: tests build and run real programs, on machines of any speed.
    testTimeout: 360_000,
    hookTimeout: 240_000,
    // A test spends much of its time waiting for a program to start.
    maxWorkers: availableParallelism() + 1,
    maxConcurrency: 3,
  },
}));
