// HISTORIES=1-300 chooses other seeds, BY_NAME=1 runs the tests of each by name, and EACH_COMMIT_CLI picks another build.
import { test } from 'vitest';
import { disagreements } from './support/histories/check.js';

const [first, last = first] = (process.env.HISTORIES ?? '1-24').split('-').map(Number);
const seeds = Array.from({ length: last - first + 1 }, (_, at) => first + at);

test.concurrent.for(seeds)('generated history %i agrees with fresh clones', async (seed, { expect }) => {
  expect(await disagreements(seed)).toEqual([]);
});
