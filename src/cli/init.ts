import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Command } from 'commander';
import { stringify } from 'yaml';
import { detectFrameworks } from '../bench/frameworks/list.ts';
import { Git } from '../git/git.ts';
import { PLACEHOLDER_ACTION, workflowFiles } from '../github/workflows.ts';
import { UserError } from '../input/errors.ts';
import { readUserFile, writeUserFile } from '../input/files.ts';
import { adviceOnBenchmarks } from '../pipeline/plan.ts';
import { choosePreset, stagesFor } from '../presets/choose.ts';
import { partsLeftOut } from '../presets/left-out.ts';
import { partsText } from '../report/verdict.ts';
import { CONFIG_FILE, CONFIG_PATHS, findConfig, hiddenFiles } from '../settings/config-file.ts';
import type { RawOptions } from '../settings/options.ts';
import { parseSettings } from '../settings/settings.ts';
import { addRunOptions } from './flags.ts';

interface InitFlags {
  action: string;
  full?: boolean;
  force?: boolean;
  trend?: boolean;
}

const ACTION_REFERENCE = /^\w[\w.-]*\/[\w./-]+@[\w./+-]+$/;
const CONFIG_HEADER = `# Settings for each-commit, at the terminal and in the Action. Any flag of "each-commit run" can be a key.
# A flag, or an input in the workflow, wins over this file.
`;

const REUSE_OFFER = `# Let head run only the test files that a change can affect, and take the other passes from the default branch.
# reuse-at-head: true
`;

const UNKNOWN_TO_ACTIONLINT = 'unexpected key "queue"';

const say = (line: string) => process.stdout.write(`${line}\n`);

async function init({ action, full = false, force, trend }: InitFlags, typed: RawOptions): Promise<void> {
  if (!ACTION_REFERENCE.test(action)) throw new UserError(`--action: "${action}" is not OWNER/REPO@REF.`);
  const settings = parseSettings(typed, process.env);
  const { workdir = '.', ...inputs } = settings.raw;
  const git = await Git.open(resolve(workdir), process.env);
  const [hidden] = await hiddenFiles(git, ['.github/workflows/each-commit*', ...CONFIG_PATHS]);
  if (hidden)
    throw new UserError(
      `The sparse checkout hides ${hidden}, so nothing was written. Run: git sparse-checkout add .github`,
    );
  const existing = findConfig(git.dir);
  const choice = await choosePreset(git, { head: 'HEAD' }, settings);
  const [{ configurations }, toolchain] = [choice.preset, await choice.preset.toolchain?.(choice.project)];
  // A typed command wins over every configuration, which would then all be the same.
  const config = {
    ...(choice.detectedBy && { preset: choice.preset.name }),
    ...inputs,
    ...(configurations && !inputs['configure-command'] && { configurations }),
  };

  const files = Object.entries(workflowFiles({ action, full, inputs, ...toolchain, trend })).map(
    ([name, text]) => ({
      path: `.github/workflows/${name}`,
      text,
      // What an earlier init wrote, and nobody has edited, can be replaced without loss.
      unedited: [action, PLACEHOLDER_ACTION].flatMap((earlier) =>
        [false, full].flatMap((wasFull) =>
          [toolchain, {}].map(
            (installs) => workflowFiles({ action: earlier, full: wasFull, inputs, ...installs, trend })[name],
          ),
        ),
      ),
    }),
  );
  // All are checked before any is written, since the files only work as a set.
  for (const { path, unedited } of force
    ? []
    : files.filter((each) => existsSync(join(git.dir, each.path)))) {
    if (!unedited.includes((await readUserFile(join(git.dir, path))).replaceAll('\r\n', '\n')))
      throw new UserError(`${path} exists and differs, so nothing was written. Add --force to replace it.`);
  }
  for (const { path, text } of files) {
    await writeUserFile(join(git.dir, path), text);
    say(`Wrote ${path}`);
  }

  const stages = stagesFor(choice, settings);
  const canReuse = 'shortcuts' in choice.preset || [settings, ...stages].some(({ testFiles }) => testFiles);
  const offer = canReuse && !inputs['reuse-at-head'] ? REUSE_OFFER : '';
  // Not even --force replaces it: that flag is for the workflows, and this file is meant to be edited.
  if (existing) say(`Kept ${existing}. Delete it to have it written anew.`);
  else {
    const keys = Object.keys(config).length > 0 ? stringify(config, { lineWidth: 0 }) : '';
    const { offeredConfigurations } = choice.preset;
    const more =
      'configurations' in config && offeredConfigurations
        ? `  # These test head, and search for the first bad commit only if that fails. To use one, remove its "# ".\n${stringify(offeredConfigurations, { lineWidth: 0 }).replace(/^(?=.)/gm, '  # ')}`
        : '';
    const blanks = '# build-command: make\n# test-command: make check\n';
    await writeUserFile(join(git.dir, CONFIG_FILE), CONFIG_HEADER + (keys || blanks) + more + offer);
    say(
      `Wrote ${CONFIG_FILE}${keys ? '' : '. No known kind of project was found, so give the commands there.'}`,
    );
  }
  const parts = choice.detectedBy ? await partsLeftOut(choice.project, [choice.preset]) : [];
  if (parts.length > 0)
    say(
      `The preset leaves out ${partsText(parts)}. Add a configuration or a test-command for that, or skip-parts.`,
    );
  const { bench, perfScripts } = settings;
  if (bench && !perfScripts && (await detectFrameworks(choice.project, bench)).size === 0)
    say(`${await adviceOnBenchmarks(choice)} Until then the commits are only tested.`);
  if (offer && full)
    say('To have a pull request run only the test files that it can affect, set reuse-at-head there.');
  if (action === PLACEHOLDER_ACTION)
    say(`Replace ${PLACEHOLDER_ACTION} with where the Action is hosted, or use --action.`);
  say('In a fork, enable workflows on the Actions tab: GitHub starts with them off.');
  if (full) say('Reports and commands start to work once these files are on the default branch.');
  if (full)
    say(
      `actionlint 1.7 does not know GitHub's "queue: max". If you lint workflows, give it: -ignore '${UNKNOWN_TO_ACTIONLINT}'`,
    );
  say(
    'To make the verdict block a merge, require the commit status "each-commit" in the rules of the branch.' +
      (full ? '' : ' Forks and Dependabot get that status only with --full.'),
  );
}

export function addInitCommand(program: Command): void {
  const command = program
    .command('init')
    .description(`write the workflow files and ${CONFIG_FILE} into a repository`)
    .option('--full', 'write the four files for forks, the matrix, comment commands and warm caches')
    .option(
      '--action <OWNER/REPO@REF>',
      'the Action to use; a commit id is the safest REF',
      PLACEHOLDER_ACTION,
    )
    .option(
      '--trend',
      'also write a scheduled workflow that finds what has got slower since the last release',
    )
    .option('--force', 'replace workflow files that have been edited');
  const raw = addRunOptions(command, ({ name, shapesResult = false }) => shapesResult || name === 'workdir');
  command.action((flags: InitFlags) => init(flags, raw));
}
