import * as core from '@actions/core';
import { explain } from '../input/errors.ts';
import { keepHeapSmall } from '../process/memory.ts';
import { currentJob } from './job.ts';
import { runChosenMode } from './modes.ts';

keepHeapSmall();
try {
  await runChosenMode(currentJob());
} catch (error) {
  core.error(explain(error));
  process.exitCode = 2;
}
// After a failed download the cache library leaves a timer running for ten minutes.
process.stdout.write('', () => process.exit());
