import * as core from '@actions/core';
import { UserError } from '../input/errors.ts';
import { isClose, nearest } from '../input/nearest.ts';
import type { RawOptions } from '../settings/options.ts';
import { warn } from './log.ts';
import { INPUTS, SHARED_INPUTS, type OwnInput } from './metadata.ts';

export function input(name: OwnInput): string {
  return (
    core.getInput(name) ||
    (name === 'github-token' ? '' : (INPUTS.find((each) => each.name === name)?.default ?? ''))
  );
}

export function optionInputs(): RawOptions {
  const names = ['range', ...SHARED_INPUTS.map(({ name }) => name)];
  return Object.fromEntries(
    names.map((name) => [name, core.getInput(name)]).filter(([, value]) => value),
  ) as RawOptions;
}

/** The name ends up in a marker and in the names of artifacts. */
export function checkName(): string {
  const name = input('name');
  if (/^\w[\w .()+,=-]{0,59}$/.test(name) && !name.includes('--')) return name;
  throw new UserError(
    `name: "${name}" must be at most 60 letters, digits, spaces and ._-()+,= without "--".`,
  );
}

/** The runner only warns of an unknown input, and a misspelt test-command would pass every commit. */
export function refuseUnknownInputs(): void {
  const known = INPUTS.map(({ name }) => name);
  for (const variable of Object.keys(process.env).filter((name) => name.startsWith('INPUT_'))) {
    const typed = variable.slice('INPUT_'.length).toLowerCase();
    if (known.includes(typed)) continue;
    const meant = nearest(typed.replaceAll('_', '-'), known);
    const message = `There is no input "${typed}". Did you mean ${meant}?`;
    // Such a variable may also come from the job's own environment, and is then none of ours.
    if (isClose(typed, meant)) throw new UserError(message);
    warn(message);
  }
}
