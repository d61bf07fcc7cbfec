import { constants } from 'node:os';
import type { Command } from 'commander';
import { execa } from 'execa';
import { LastRuns } from '../reuse/last-runs.ts';
import { logDirFor } from '../reuse/log-folders.ts';
import { findCommit } from '../git/revisions.ts';
import { UserError } from '../input/errors.ts';
import { printable } from '../input/text.ts';
import { buildForShell } from '../pipeline/shell-tree.ts';
import { shell } from '../process/group.ts';
import { withScratch } from '../process/scratch.ts';
import type { RawOptions } from '../settings/options.ts';
import { BUILDING_OPTIONS } from '../settings/tasks.ts';
import { addRunOptions } from './flags.ts';
import { TerminalProgress } from './progress.ts';
import { chosenCommit, openHere } from './run.ts';
import { chosenConfigurations } from '../settings/configurations.ts';
import { parseSettings } from '../settings/settings.ts';
import { makeCachePrivate } from '../reuse/private-cache.ts';
import { secrets } from '../input/secrets.ts';

async function openShell(typed: string | undefined, words: string[], raw: RawOptions): Promise<void> {
  const here = await openHere(raw);
  const commit = await chosenCommit(typed, here);
  if (!(await findCommit(here.git, commit)))
    throw new UserError(
      'What failed in the last run is no commit of this repository, as under --uncommitted. Look in your working tree, or name a commit.',
    );
  // Flags that say how to build replace all of the last run's, so that a pasted command means what it says.
  const saysHow = Object.keys(raw).some((name) => /^(preset|configuration)$|-command$/.test(name));
  const last = saysHow ? undefined : await new LastRuns(here.settings).find(commit);
  const { git, settings: top } = await openHere({ ...last?.options, ...raw });
  const [chosen] = raw.configuration ? chosenConfigurations(top.raw) : [];
  const settings = chosen ? parseSettings(chosen[1], top.env) : top;
  makeCachePrivate(settings);
  const logDir = await logDirFor(settings);

  await withScratch(async (scratch) => {
    const observer = new TerminalProgress(commit.length, settings.verbose);
    const { tree, env, notes } = await buildForShell(
      { git, settings, commit, configuration: chosen?.[0] },
      { scratch, logDir, observer },
    );
    process.stderr.write(
      printable(
        `${secrets.asVariables(notes.join('\n'))}\nThe tree is ${tree}, and is removed afterwards.\n`,
      ),
    );
    const [file = '', ...args] =
      words.length === 1 ? shell(words.join('')) : words.length > 0 ? words : [env.SHELL || 'sh'];
    // Ctrl-C is for what runs in the shell.
    process.on('SIGINT', () => undefined);
    const ended = await execa(file, args, {
      cwd: tree,
      env,
      extendEnv: false,
      stdio: 'inherit',
      reject: false,
      cleanup: false,
    });
    if (ended.exitCode === undefined && !ended.signal)
      process.stderr.write(`each-commit: cannot start ${printable(file)}.\n`);
    process.exitCode = ended.signal ? 128 + constants.signals[ended.signal] : (ended.exitCode ?? 127);
  });
}

export function addShellCommand(program: Command): void {
  const command = program
    .command('shell')
    .description("open a shell in a commit's built tree, with the stages' environment")
    .usage('[options] [COMMIT] [-- COMMAND]')
    .argument('[commit]', 'default: the first that failed in the last run')
    .argument('[command...]', 'run this in place of a shell');
  const raw = addRunOptions(
    command,
    ({ name }) => BUILDING_OPTIONS.test(name) || name === 'test-command' || name === 'configuration',
  );
  command.action((first: string | undefined, rest: string[]) => {
    // Commander does not tell where the "--" stood.
    const isAllCommand =
      first !== undefined && process.argv.indexOf('--') === process.argv.length - rest.length - 2;
    return isAllCommand ? openShell(undefined, [first, ...rest], raw) : openShell(first, rest, raw);
  });
}
