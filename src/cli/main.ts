import { Command, CommanderError } from 'commander';
import { errorCode, explain } from '../input/errors.ts';
import { printable } from '../input/text.ts';
import { VERSION } from '../pipeline/provenance.ts';
import { addBisectCommand } from './bisect.ts';
import { addCacheCommand } from './cache.ts';
import { addDemoCommand } from './demo.ts';
import { addGrindCommand } from './grind.ts';
import { addHistoryCommand } from './history.ts';
import { addInitCommand } from './init.ts';
import { addLogCommand } from './log.ts';
import { addShellCommand } from './shell.ts';
import { addMendCommand } from './mend.ts';
import { addMergeCommand } from './merge.ts';
import { addPerfCommand } from './perf.ts';
import { addRunCommand } from './run.ts';
import { addTrendCommand } from './trend.ts';

const program = new Command('each-commit')
  .description('Test every commit of a range, and benchmark its base against its head.')
  .version(VERSION)
  .enablePositionalOptions()
  .exitOverride();
for (const add of [
  addRunCommand,
  addBisectCommand,
  addMendCommand,
  addTrendCommand,
  addLogCommand,
  addShellCommand,
  addCacheCommand,
  addMergeCommand,
  addGrindCommand,
  addPerfCommand,
  addHistoryCommand,
  addInitCommand,
  addDemoCommand,
])
  add(program);

for (const stream of [process.stdout, process.stderr]) {
  // A closed pipe or terminal must not end the run before it has cleaned up and written its files.
  stream.on('error', (error) => {
    if (errorCode(error) !== 'EPIPE' && errorCode(error) !== 'EIO') throw error;
  });
}

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof CommanderError)) process.stderr.write(`each-commit: ${printable(explain(error))}\n`);
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? 0 : 2;
}
