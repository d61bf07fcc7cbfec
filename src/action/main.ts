import * as core from '@actions/core';
import { explain } from '../input/errors.ts';
import { refuseUnknownInputs } from './inputs.ts';
import { currentJob } from './job.ts';
import { runMode } from './run-mode.ts';

try {
  refuseUnknownInputs();
  await runMode(currentJob());
} catch (error) {
  core.error(explain(error));
  process.exitCode = 2;
}
