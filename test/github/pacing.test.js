import { expect, test } from 'vitest';
import { writePacing } from '../../src/github/pacing.ts';

test('after the first few, writes are a second apart', async () => {
  const limiter = writePacing().write.key('job');
  const times = [];
  for (let count = 0; count < 11; count++) await limiter.schedule(async () => times.push(Date.now()));
  expect(times.at(-1) - times.at(-2)).toBeGreaterThanOrEqual(900);
});
