import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Command } from 'commander';
import { Git } from '../git/git.ts';
import { PLACEHOLDER_ACTION, workflowFiles } from '../github/workflows.ts';
import { UserError } from '../input/errors.ts';
import { readUserFile, writeUserFile } from '../input/files.ts';
import type { RawOptions } from '../settings/options.ts';
import { choosePreset } from '../presets/choose.ts';
import { parseSettings } from '../settings/settings.ts';
import { addRunOptions } from './flags.ts';

interface InitFlags {
  action: string;
  full?: boolean;
  force?: boolean;
}

const ACTION_REFERENCE = /^\w[\w.-]*\/[\w./-]+@[\w./+-]+$/;

async function init({ action, full = false, force }: InitFlags, typed: RawOptions): Promise<void> {
  if (!ACTION_REFERENCE.test(action)) throw new UserError(`--action: "${action}" is not OWNER/REPO@REF.`);
  const { workdir = '.', ...inputs } = parseSettings(typed, process.env).raw;
  const git = await Git.open(resolve(workdir), process.env);
  const files = Object.entries(workflowFiles({ action, full, inputs })).map(([name, text]) => {
    const shown = `.github/workflows/${name}`;
    return { shown, path: join(git.dir, shown), text };
  });

  // All are checked before any is written, since the files only work as a set.
  for (const { shown, path, text } of files) {
    if (force || !existsSync(path) || (await readUserFile(path)).replaceAll('\r\n', '\n') === text) continue;
    throw new UserError(`${shown} exists and differs, so nothing was written. Add --force to replace it.`);
  }
  for (const { shown, path, text } of files) {
    await writeUserFile(path, text);
    process.stdout.write(`Wrote ${shown}\n`);
  }

  const hasCommands = Object.keys(inputs).some((name) => /-command$|^preset$/.test(name));
  const notes = [
    action === PLACEHOLDER_ACTION &&
      `Replace ${PLACEHOLDER_ACTION} with where the Action is hosted, or use --action.`,
    !hasCommands &&
      !(await choosePreset(git, 'HEAD', parseSettings(typed, process.env))).detectedBy &&
      'This is not a perl5 tree: add build-command and test-command under "with:", or give them as flags.',
    full && 'Reports and commands start to work once these files are on the default branch.',
  ];
  for (const note of notes) if (note) process.stdout.write(`${note}\n`);
}

export function addInitCommand(program: Command): void {
  const command = program
    .command('init')
    .description('write the workflow files into a repository')
    .option('--full', 'write the three files for forks, the matrix and comment commands')
    .option(
      '--action <OWNER/REPO@REF>',
      'the Action to use; a commit id is the safest REF',
      PLACEHOLDER_ACTION,
    )
    .option('--force', 'replace files that exist');
  const raw = addRunOptions(command, ({ name, shapesResult = false }) => shapesResult || name === 'workdir');
  command.action((flags: InitFlags) => init(flags, raw));
}
