import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import type { Command } from 'commander';
import { LastRuns } from '../reuse/last-runs.ts';
import { UserError } from '../input/errors.ts';
import { printable } from '../input/text.ts';
import { printAll } from '../process/log-file.ts';
import type { RawOptions } from '../settings/options.ts';
import { addRunOptions } from './flags.ts';
import { chosenCommit, openHere } from './run.ts';

async function log(given: string | undefined, raw: RawOptions): Promise<void> {
  const here = await openHere(raw);
  const commit = await chosenCommit(given, here);
  const typed = given ?? commit;
  const last = await new LastRuns(here.settings).find(commit);
  if (!last)
    throw new UserError(`No run has tested ${typed}. Run it first, and give both the same --cache-dir.`);
  const logs = last.logs.filter(existsSync);
  if (logs.length === 0) {
    throw new UserError(
      `The last run of ${typed} (${last.status}) has left no log. Run it again with --retest all.`,
    );
  }
  for (const file of logs) {
    process.stderr.write(`==> ${basename(file)}\n`);
    await printAll(file, process.stdout, process.stdout.isTTY ? printable : undefined);
  }
}

export function addLogCommand(program: Command): void {
  const command = program
    .command('log')
    .description('print the full log of the stage that a commit failed in its last run')
    .argument('[commit]', 'default: the first that failed in the last run');
  const raw = addRunOptions(command, ({ name }) => name === 'workdir' || name === 'cache-dir');
  command.action((commit: string | undefined) => log(commit, raw));
}
