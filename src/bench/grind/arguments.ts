import { UserError } from '../../input/errors.ts';
import { LIMITS } from '../../input/limits.ts';
import { nearest } from '../../input/nearest.ts';
import { parseSelection, type Selection } from '../../input/selection.ts';
import { parseChoice, parseCount } from '../../input/values.ts';
import { COUNTERS, type Counter } from '../../report/counters.ts';

const SWITCHES = ['autolabel', 'average', 'debug', 'exact', 'help', 'raw', 'show', 'verbose'] as const;
const VALUED = [
  ...['action', 'benchfile', 'bisect', 'compact', 'fields', 'grindargs', 'jobs'],
  ...['norm', 'perlargs', 'read', 'sort', 'tests', 'write'],
] as const;
const LETTERS: Record<string, string> = { h: 'help', j: 'jobs', r: 'read', v: 'verbose', w: 'write' };

type Switch = (typeof SWITCHES)[number];
type Valued = (typeof VALUED)[number];

export interface GrindOptions extends Record<Switch, boolean> {
  action: 'grind' | 'selftest';
  benchfile?: string;
  bisect?: { field: Counter; min: number; max: number };
  compact?: string;
  fields: Counter[];
  grindargs: string;
  jobs?: number;
  norm: string;
  perlargs: string;
  read: string[];
  sort?: { field: Counter; perl: string };
  tests?: Selection;
  write?: string;
  /** The executables, each with its own switches. */
  rest: string[];
}

/** Getopt::Long's rules, which flag libraries do not follow: one dash or two, any case, options first. */
function split(args: string[]): { given: Map<Switch | Valued, string[]>; rest: string[] } {
  const given = new Map<Switch | Valued, string[]>();
  const rest = [...args];
  while (/^-./.test(rest[0] ?? '')) {
    const word = rest.shift() ?? '';
    if (word === '--') break;
    const [, typed = '', attached] = /^-(j)(\d+)$/.exec(word) ?? /^-+([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
    const known = [...SWITCHES, ...VALUED];
    const name = known.find((each) => each === (LETTERS[typed.toLowerCase()] ?? typed.toLowerCase()));
    if (!name) throw new UserError(`unknown option --${typed}. Did you mean --${nearest(typed, known)}?`);

    const isSwitch = SWITCHES.some((each) => each === name);
    if (isSwitch && attached !== undefined) throw new UserError(`--${name} takes no value`);
    const value = isSwitch ? '' : (attached ?? rest.shift());
    if (value === undefined) throw new UserError(`--${name} needs a value`);
    given.set(name, [...(given.get(name) ?? []), value]);
  }
  return { given, rest };
}

function field(option: string, typed: string): Counter {
  const counter = COUNTERS.find((name) => name.toLowerCase() === typed.trim().toLowerCase());
  if (counter) return counter;
  throw new UserError(`--${option}: unknown field '${typed}'. The fields are ${COUNTERS.join(', ')}.`);
}

function parseBisect(text: string): GrindOptions['bisect'] {
  const [, name, min, max] = /^([^,]*),\s*(\d+)\s*,\s*(\d+)\s*$/.exec(text) ?? [];
  if (name === undefined)
    throw new UserError(`--bisect needs FIELD,MIN,MAX with whole numbers, not '${text}'`);
  if (Number(min) > Number(max))
    throw new UserError(`--bisect: the minimum is above the maximum in '${text}'`);
  return { field: field('bisect', name), min: Number(min), max: Number(max) };
}

function parseSort(text: string): GrindOptions['sort'] {
  const [, name, perl] = /^([^:]+):(.+)$/.exec(text) ?? [];
  if (!name || !perl) throw new UserError(`--sort needs FIELD:PERL, as in Ir:1, not '${text}'`);
  return { field: field('sort', name), perl };
}

export function parseGrindArguments(args: string[]): GrindOptions {
  const { given, rest } = split(args);
  const value = (name: Valued) => given.get(name)?.at(-1);
  const parsed = <T>(name: Valued, parse: (text: string) => T): T | undefined => {
    const text = value(name);
    return text === undefined ? undefined : parse(text);
  };
  const fields = parsed('fields', (text) =>
    text
      .split(',')
      .filter(Boolean)
      .map((name) => field('fields', name)),
  );
  return {
    ...(Object.fromEntries(SWITCHES.map((name) => [name, given.has(name)])) as Record<Switch, boolean>),
    show: given.has('show') || !(given.has('write') || given.has('bisect')),
    action: parseChoice('--action', value('action') ?? 'grind', ['grind', 'selftest']),
    benchfile: value('benchfile'),
    bisect: parsed('bisect', parseBisect),
    compact: value('compact'),
    fields: COUNTERS.filter((counter) => !fields?.length || fields.includes(counter)),
    grindargs: value('grindargs') ?? '',
    jobs: parsed('jobs', (text) => parseCount('--jobs', text, LIMITS.jobs)),
    norm: value('norm') ?? '0',
    perlargs: value('perlargs') ?? '',
    read: given.get('read') ?? [],
    sort: parsed('sort', parseSort),
    tests: parsed('tests', parseSelection),
    write: value('write'),
    rest,
  };
}
