import { Option, type Command } from 'commander';
import { nearest } from '../input/nearest.ts';
import { definitions, type OptionDefinition, type OptionName, type RawOptions } from '../settings/options.ts';

// Perl5::TestEachCommit's options for testing miniperl, which also choose the preset.
const MINI_ALIASES: Partial<Record<OptionName, string>> = {
  'build-command': 'make_minitest_prep_command',
  'test-command': 'make_minitest_command',
};

/** Commander's own guess goes by spelling alone, and takes --test for --retest. */
function withRemedy(error: string, command: Command): string {
  const [, typed] = /^error: unknown option '--([^'=]*)/.exec(error) ?? [];
  const known = command.options.flatMap((option) => (option.hidden ? [] : option.name()));
  if (typed) return `error: unknown option '--${typed}'. Did you mean --${nearest(typed, known)}?\n`;
  const hint = error.includes('too many arguments') ? ' Put quotes around a command of several words.' : '';
  return `${error.trimEnd()}${hint}\n`;
}

/** Adds the options to `command`. The result is filled in while the command line is parsed. */
export function addRunOptions(
  command: Command,
  wanted: (option: OptionDefinition) => boolean = () => true,
): RawOptions {
  const raw: RawOptions = {};
  command.configureOutput({ outputError: (error, write) => write(withRemedy(error, command)) });
  for (const { name, value, description, repeatable, alias, synonym } of definitions.filter(wanted)) {
    const mini = MINI_ALIASES[name];
    for (const flag of [name, alias, synonym, mini].flatMap((each) => each ?? [])) {
      const option = new Option(
        `${flag === 'jobs' ? '-j, ' : ''}--${flag}${value ? ` <${value}>` : ''}`,
        synonym ? `${description} Also --${synonym}.` : description,
      );
      command.addOption(option.hideHelp(flag !== name));
      command.on(`option:${option.name()}`, (typed: string | undefined) => {
        if (name.endsWith('-command') && !repeatable && raw[name] !== undefined)
          process.stderr.write(
            `each-commit: --${name} is given twice, and only the last counts. To run both, join them with &&.\n`,
          );
        raw[name] = (repeatable && raw[name] ? `${raw[name]}\n` : '') + (typed ?? 'true');
        if (flag === mini) raw.preset ??= 'perl5-mini';
      });
    }
    if (value) continue;
    // For a switch that the configuration file has turned on.
    command.addOption(new Option(`--${name}=false`).hideHelp());
    command.on(`option:${name}=false`, () => (raw[name] = 'false'));
  }
  return raw;
}
