import { readFileSync } from 'node:fs';
import { defineConfig } from 'vitest/config';

// GitHub's parser ships source maps without their sources, and Vite warns of each one.
const withoutSourceMaps = {
  name: 'without-source-maps',
  load: (id) =>
    /workflow-parser.*\.js$/.test(id)
      ? readFileSync(id, 'utf8').replace(/^\/\/# sourceMappingURL=.*/m, '')
      : null,
};

export default defineConfig({
  plugins: [withoutSourceMaps],
  test: {
    include: ['test/**/*.test.js'],
    setupFiles: ['test/support/setup.js'],
    // It imports JSON in a way that Node does not allow.
    server: { deps: { inline: ['@actions/workflow-parser'] } },
    // Only a hang should reach these: tests build and run real programs, on machines of any speed.
    testTimeout: 240_000,
    hookTimeout: 240_000,
    // Tests of the Action mostly wait for GitHub's rate limits.
    maxWorkers: 3,
    maxConcurrency: 3,
  },
});
