import { z } from 'zod';
import { UserError } from '../input/errors.ts';
import { parseJson, validate } from '../input/files.ts';
import { nearest } from '../input/nearest.ts';
import type { RawOptions } from './options.ts';
import { CONFIGURATION_NAME } from '../input/values.ts';

/** The keys that a configuration can override. */
export const STAGE_SETTINGS =
  /^(preset|(configure|build|test|test-files|reset)-command|test-files|skip-tests|junit|allow-failure|all-failures|reuse-at-head|watch|jobs|timeout|hang-time|repeat-time)$/;

/** The keys that each commit takes from its own settings file. All others are policy, which is head's. */
export const COMMAND_KEYS = [
  'preset',
  'configure-command',
  'build-command',
  'test-command',
  'test-files-command',
  'test-files',
  'junit',
  'reset-command',
] as const;

/** The names travel among the other options, and so reach the Action's shards too. */
type Marked = RawOptions & { 'typed-commands'?: string };

/** Those of `COMMAND_KEYS` that a flag or an input has set. */
export const typedCommandKeys = (raw: Marked): string[] => raw['typed-commands']?.split(' ') ?? [];

/** In the order of the file. */
export type Configurations = [name: string, overrides: RawOptions][];

const schema = z.array(z.tuple([z.string().regex(CONFIGURATION_NAME), z.record(z.string(), z.string())]));

/** They travel among the other options as JSON, under a key that only the file can set. */
export function configurationsIn({ configurations }: RawOptions): Configurations {
  return configurations
    ? validate(schema, parseJson(configurations, 'configurations'), 'configurations')
    : [];
}

/** What is typed wins over the file, and so over each of its configurations. */
export function withTyped(fromFile: RawOptions, typed: RawOptions): Marked {
  const typedKeys = COMMAND_KEYS.filter((key) => key in typed || typedCommandKeys(fromFile).includes(key));
  const configurations = configurationsIn(fromFile).map(([name, overrides]) => [
    name,
    Object.fromEntries(Object.entries(overrides).filter(([key]) => !(key in typed))),
  ]);
  return {
    ...fromFile,
    ...typed,
    ...(typedKeys.length > 0 && { 'typed-commands': typedKeys.join(' ') }),
    ...(configurations.length > 0 && { configurations: JSON.stringify(configurations) }),
  };
}

/** All the options of each configuration that is to be tested. */
export function chosenConfigurations(raw: RawOptions): Configurations {
  const all = configurationsIn(raw).map(([name, overrides]): Configurations[number] => [
    name,
    { ...raw, ...overrides, configurations: '', configuration: '' },
  ]);
  const wanted = raw.configuration?.toLowerCase();
  if (!wanted) return all;
  const chosen = all.filter(([name]) => name.toLowerCase() === wanted);
  if (chosen.length > 0) return chosen;
  const names = all.map(([name]) => name);
  throw new UserError(
    `There is no configuration "${raw.configuration ?? ''}". ` +
      (names.length > 0
        ? `Did you mean ${nearest(wanted, names)}?`
        : 'Name some under "configurations" in .github/each-commit.yml.'),
  );
}
