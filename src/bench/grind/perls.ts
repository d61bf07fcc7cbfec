import { existsSync } from 'node:fs';
import { UserError } from '../../input/errors.ts';
import type { PerlColumn } from './saved.ts';

type Named = Omit<PerlColumn, 'label'> & { label?: string };

function parseExecutable(word: string): Named {
  const [, executable = '', label] = /^([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
  // Before 5.28, bench.pl took perl:label:VAR=value,VAR=value.
  const older = existsSync(executable) ? null : /^([^=:]+):([^=:]*)(?::(.*))?$/s.exec(word);
  if (!older) return { executable, label, env: {}, args: '' };
  const variables = [...(older[3] ?? '').matchAll(/(\w+)=([^,]*)/g)].map(
    ([, name = '', value = '']) => [name, value] as const,
  );
  return {
    executable: older[1] ?? '',
    label: older[2] || undefined,
    env: Object.fromEntries(variables),
    args: '',
  };
}

function parseList(words: string[]): Named[] {
  const perls: Named[] = [];
  const rest = [...words];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    const [, name, attached] = /^--([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
    if (name === undefined) {
      perls.push(parseExecutable(word));
      continue;
    }
    if (name !== 'args' && name !== 'env') {
      throw new UserError(
        `only --args and --env may follow an executable. Put --${name} before the first one.`,
      );
    }
    const [perl, value] = [perls.at(-1), attached ?? rest.shift()];
    if (!perl) throw new UserError(`--${name} must follow the executable that it is for`);
    if (value === undefined) throw new UserError(`--${name} needs a value`);
    const [, variable, setting = ''] = /^(\w+)=(.*)$/s.exec(value) ?? [];
    if (name === 'args') perl.args += ` ${value}`;
    else if (variable) perl.env[variable] = setting;
    else throw new UserError(`--env needs NAME=VALUE, not '${value}'`);
  }
  return perls;
}

/** How many characters all names share at their start, less a version number that runs into the rest. */
function sharedStart(names: string[]): number {
  const [first = ''] = names;
  let length = 0;
  while (length < first.length && names.every((name) => name[length] === first[length])) length++;
  return first.slice(0, length).replace(/[\d.]+$/, '').length;
}

/** What tells the executables apart: perl-5.20.0-t and perl-5.22.0-t become 5.20.0 and 5.22.0. */
function automaticLabels(executables: string[], taken: string[]): string[] {
  const trimStart = (names: string[]) => names.map((name) => name.slice(sharedStart(names)));
  const mirror = (names: string[]) => names.map((name) => name.split('').reverse().join(''));
  let stems = mirror(trimStart(mirror(trimStart(executables))));
  if (stems.length === 1 && stems[0] === '') stems = ['0'];
  // A number would be taken for a column's position.
  if (/^\d*$/.test(stems[0] ?? '')) stems = stems.map((stem) => `p${stem}`);

  const used = new Set([...taken, ...stems]);
  return stems.map((stem) => {
    if ([...taken, ...stems].filter((other) => other === stem).length === 1) return stem;
    for (let number = 0; ; number++) {
      const label = stem ? `${stem}-${number}` : String(number);
      if (!used.has(label)) return (used.add(label), label);
    }
  });
}

export function refuseRepeatedLabels(perls: PerlColumn[]): void {
  const repeated = perls.find(({ label }, at) => perls.findIndex((other) => other.label === label) < at);
  if (repeated)
    throw new UserError(`duplicate label '${repeated.label}'. Give each perl its own, as PERL=LABEL.`);
}

/** The executables at the end of the command line. `taken` are the labels in the files that were read. */
export function parsePerls(words: string[], autolabel: boolean, taken: string[]): PerlColumn[] {
  const perls = parseList(words);
  const unlabelled = perls.filter(({ label }) => label === undefined).map(({ executable }) => executable);
  const defaults = autolabel ? automaticLabels(unlabelled, taken) : unlabelled;
  return perls.map(({ label = defaults.shift() ?? '', ...perl }) => ({
    ...perl,
    label: label.startsWith('+') ? perl.executable + label : label,
  }));
}

/** The label of the column that an option names: by position from either end, by executable or by label. */
export function chooseColumn(option: string, typed: string, perls: PerlColumn[]): string {
  if (/^-?\d+$/.test(typed)) {
    const column = /^-0+$/.test(typed) ? undefined : perls.at(Number(typed));
    if (column) return column.label;
    throw new UserError(
      `--${option}: ${typed} is outside the columns 0 to ${perls.length - 1}, or -1 to -${perls.length}`,
    );
  }
  const [match, other] = perls.filter(({ executable, label }) => typed === executable || typed === label);
  if (match && !other) return match.label;
  const labels = perls.map(({ label }) => label).join(', ');
  throw new UserError(
    `--${option}: ${match ? 'ambiguous' : 'unknown'} perl '${typed}'. The labels are ${labels}.`,
  );
}
