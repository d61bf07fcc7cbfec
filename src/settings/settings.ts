import { availableParallelism } from 'node:os';
import { posix } from 'node:path';
import { withoutRepository } from '../git/git.ts';
import { parseRange, type RangeSpec } from '../git/range.ts';
import { UserError } from '../input/errors.ts';
import { parseGlobs } from '../input/globs.ts';
import { LIMITS } from '../input/limits.ts';
import { parseSelection, type Selection } from '../input/selection.ts';
import {
  nonEmptyLines,
  parseBoolean,
  parseChoice,
  parseCount,
  parseDuration,
  parsePercent,
} from '../input/values.ts';
import type { Env } from '../process/capture.ts';
import {
  DEFAULT_MAX_BUILDS,
  DEFAULT_REPEAT_TIME,
  DEFAULT_THRESHOLD,
  type OptionName,
  type RawOptions,
  DEFAULT_HANG_TIME,
} from './options.ts';
import { secrets } from '../input/secrets.ts';
import { parseNamedCode, type NamedCode } from './named-code.ts';
import { normalised } from './quoting.ts';

export type Shard = { index: number; total: number } | 'bench';

export interface BenchSettings {
  commands: NamedCode[];
  /** Perl, as the body of a loop. */
  snippets: NamedCode[];
  /** Built files whose sizes are compared. */
  sizes: string[];
  /** Look for the project's own benchmarks. */
  findsOwn: boolean;
  budgetMs?: number;
  selection?: Selection;
  base?: string;
  exact: boolean;
  memory: boolean;
}

export interface Settings {
  raw: RawOptions;
  /** What stages inherit. */
  env: Env;
  range?: RangeSpec;
  preset?: string;
  commands: { configure?: string; build?: string; test?: string };
  /** Runs before every attempt at tests or benchmarks. */
  resetCommand?: string;
  ontoBase: boolean;
  autosquash: boolean;
  allowFailure: string[];
  hangMs: number;
  skipTests: boolean;
  testFiles?: { command: string; patterns: string[] };
  junit?: string[];
  allFailures: boolean;
  reuseAtHead: boolean;
  explain: boolean;
  sharedPaths?: string[];
  skipParts: string[];
  watch: boolean;
  jobs: number;
  timeoutMs?: number;
  repeatMs: number;
  maxBuilds: number;
  bench?: BenchSettings;
  perfScripts?: string[];
  threshold: number;
  failOnRegression: boolean;
  failOnWarning: boolean;
  failFast: boolean;
  /** For a configuration with "commits: head". */
  headOnly: boolean;
  uncommitted: boolean;
  quiet: boolean;
  shard?: Shard;
  cache: boolean;
  /** Stored results are passed over. New ones are stored all the same. */
  retest: boolean;
  dryRun: boolean;
  verbose: boolean;
}

export function parseShard(name: string, text: string): Shard {
  if (text.toLowerCase() === 'bench') return 'bench';
  const [index = 0, total = 0] = /^(\d+)\s*\/\s*(\d+)$/.exec(text)?.slice(1).map(Number) ?? [];
  if (index >= 1 && index <= total && total <= LIMITS.shards) return { index, total };
  throw new UserError(
    `${name}: "${text}" is not I/N with 1 <= I <= N <= ${LIMITS.shards}, nor the word bench.`,
  );
}

function parseBuiltFiles(name: string, text: string): string[] {
  const paths = [...new Set(nonEmptyLines(text).map((line) => posix.normalize(line.trim())))];
  const outside = paths.find((path) => posix.isAbsolute(path));
  if (outside)
    throw new UserError(
      `${name}: "${outside}" is the same file for every commit. Give a path from the top of the repository.`,
    );
  if (paths.length > LIMITS.benchmarks)
    throw new UserError(`${name}: there are more than ${LIMITS.benchmarks}, the limit.`);
  return paths;
}

function parseTestFiles(raw: RawOptions): Settings['testFiles'] {
  const { 'test-files-command': command, 'test-files': patterns } = raw;
  if (command && patterns) return { command, patterns: parseGlobs('test-files', patterns) };
  if (!command && !patterns) return undefined;
  throw new UserError(
    'test-files-command and test-files go together: one runs named files, as in "prove -l", and the other ' +
      'says which files the test stage runs, as in "t/*.t". Set both.',
  );
}

function parseAbsolutePaths(name: string, text: string): string[] {
  const paths = nonEmptyLines(text);
  const relative = paths.find((path) => !/^~?\//.test(path));
  if (relative)
    throw new UserError(`${name}: "${relative}" must start with / or ~/, since it lies outside the tree.`);
  return paths;
}

function rangeSpec({ range, start, end, branch }: RawOptions): RangeSpec | undefined {
  if (range && (start ?? end)) throw new UserError('Give either a range or --start and --end, not both.');
  if (range) return parseRange(range);
  if (start) return { start, end: end ?? 'HEAD' };
  if (branch) return { base: branch, head: end ?? 'HEAD' };
  if (end) throw new UserError('--end needs --start, or --branch to say where the commits begin.');
  return undefined;
}

/** Checks every option before any work starts, and notes the secrets in the commands and the variables. */
export function parseSettings(typed: RawOptions, env: Env): Settings {
  const entries = Object.entries(typed).map(([name, value]) => [name, normalised(value)]);
  const raw = Object.fromEntries(entries.filter(([, value]) => value)) as RawOptions;
  const optional = <T>(name: OptionName, parse: (name: string, value: string) => T): T | undefined =>
    raw[name] === undefined ? undefined : parse(name, raw[name]);
  const isOn = (name: OptionName): boolean => optional(name, parseBoolean) ?? false;
  secrets.addFromVariables(env);
  for (const stage of ['configure', 'build', 'test', 'test-files', 'reset'] as const)
    secrets.addFromCommand(raw[`${stage}-command`] ?? '');

  const commands = parseNamedCode('bench-command', raw['bench-command'] ?? '');
  const snippets = parseNamedCode('bench-snippet', raw['bench-snippet'] ?? '');
  const sizes = optional('bench-size', parseBuiltFiles) ?? [];
  const isAnyNamed = commands.length + snippets.length + sizes.length > 0;
  const bench: BenchSettings = {
    commands,
    snippets,
    sizes,
    findsOwn: !isAnyNamed || isOn('bench'),
    budgetMs: optional('bench-budget', parseDuration),
    selection: optional('bench-tests', (_, value) => parseSelection(value)),
    base: raw['bench-base'],
    exact: isOn('exact'),
    memory: isOn('bench-memory'),
  };
  const implied = bench.memory || isAnyNamed || bench.selection !== undefined || bench.base !== undefined;

  const perfScripts = optional('perf-scripts', parseGlobs);
  const benchIsOn =
    optional('bench', parseBoolean) ??
    (implied || (optional('shard', parseShard) === 'bench' && !perfScripts));

  return {
    raw,
    env: withoutRepository(env),
    range: rangeSpec(raw),
    preset: raw.preset,
    commands: { configure: raw['configure-command'], build: raw['build-command'], test: raw['test-command'] },
    resetCommand: raw['reset-command'],
    ontoBase: isOn('onto-base'),
    autosquash: isOn('autosquash'),
    allowFailure: optional('allow-failure', parseGlobs) ?? [],
    hangMs: parseDuration('hang-time', raw['hang-time'] ?? DEFAULT_HANG_TIME),
    skipTests: isOn('skip-tests'),
    testFiles: parseTestFiles(raw),
    junit: optional('junit', parseGlobs),
    allFailures: isOn('all-failures'),
    reuseAtHead: isOn('reuse-at-head'),
    sharedPaths: optional('shared-paths', parseAbsolutePaths),
    skipParts: optional('skip-parts', parseGlobs) ?? [],
    explain: isOn('explain'),
    watch: optional('watch', parseBoolean) ?? true,
    jobs: optional('jobs', (name, value) => parseCount(name, value, LIMITS.jobs)) ?? availableParallelism(),
    timeoutMs: optional('timeout', parseDuration),
    repeatMs: parseDuration('repeat-time', raw['repeat-time'] ?? DEFAULT_REPEAT_TIME),
    maxBuilds:
      optional('max-builds', (name, value) => parseCount(name, value, LIMITS.mendBuilds)) ??
      DEFAULT_MAX_BUILDS,
    bench: benchIsOn ? bench : undefined,
    perfScripts,
    threshold: optional('bench-threshold', parsePercent) ?? DEFAULT_THRESHOLD,
    failOnRegression: isOn('fail-on-regression'),
    failOnWarning: isOn('fail-on-warning'),
    failFast: isOn('fail-fast'),
    headOnly: raw.commits !== undefined && parseChoice('commits', raw.commits, ['all', 'head']) === 'head',
    uncommitted: isOn('uncommitted'),
    quiet: isOn('quiet'),
    shard: optional('shard', parseShard),
    cache: !isOn('no-cache'),
    retest: optional('retest', (name, value) => parseChoice(name, value, ['all'])) !== undefined,
    dryRun: isOn('dry-run'),
    verbose: isOn('verbose'),
  };
}
