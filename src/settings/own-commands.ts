import { COMMAND_KEYS, configurationsIn, typedCommandKeys } from './configurations.ts';
import type { RawOptions } from './options.ts';

/** What a settings file says about how to build and test. A configuration that the file lacks gets the top level. */
export function commandsIn(file: RawOptions, configuration: string | undefined): RawOptions {
  const pick = (options: RawOptions): RawOptions =>
    Object.fromEntries(
      COMMAND_KEYS.flatMap((key) => (options[key] === undefined ? [] : [[key, options[key]]])),
    );
  const all = configurationsIn(file);
  const named = all.find(([name]) => name.toLowerCase() === configuration?.toLowerCase());
  // Some files have all their commands in configurations.
  const chosen = named ?? (Object.keys(pick(file)).length === 0 ? all[0] : undefined);
  return pick({ ...file, ...chosen?.[1] });
}

/** The options without the commands that came from a settings file. */
export function withoutFileCommands(raw: RawOptions): RawOptions {
  const typed = typedCommandKeys(raw);
  const fromFile: string[] = COMMAND_KEYS.filter((key) => !typed.includes(key));
  return Object.fromEntries(Object.entries(raw).filter(([key]) => !fromFile.includes(key)));
}

/** Head's options with another file's commands. What is typed still wins. */
export function withCommands(raw: RawOptions, commands: RawOptions): RawOptions {
  const typed = typedCommandKeys(raw);
  const untyped = Object.entries(commands).filter(([key]) => !typed.includes(key));
  return { ...withoutFileCommands(raw), ...Object.fromEntries(untyped) };
}
