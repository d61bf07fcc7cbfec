import type { Env } from '../../process/capture.ts';
import type { Counters } from '../../report/counters.ts';
import { combine, type FourRuns, type Measurement, type Profile } from '../profile.ts';

export const SNIPPET_FIELDS = ['desc', 'setup', 'code', 'pre', 'post', 'compile'] as const;

/** Fields hold perl's strings character for character, so UTF-8 in the file appears as its bytes. */
export type Snippet = { name: string } & Partial<Record<(typeof SNIPPET_FIELDS)[number], string>>;

export interface Perl {
  /** The executable and its options. */
  argv: string[];
  cwd: string;
  env: Env;
}

export type LoopCounts = [short: number, long: number];
export const LOOP_COUNTS: LoopCounts = [10, 20];

/** The bytes that perl's `print` gives for a string. */
export const perlBytes = (text: string): Buffer =>
  Buffer.from(text, /[^\0-\xff]/.test(text) ? 'utf8' : 'latin1');

const isCompileTime = ({ compile = '' }: Snippet): boolean => compile !== '' && compile !== '0';

/** Whether the snippet's empty loop is that of any other such snippet. A pragma could change how it compiles. */
export const hasBareLoop = (snippet: Snippet): boolean =>
  snippet.pre === undefined &&
  snippet.post === undefined &&
  !isCompileTime(snippet) &&
  !/\b(use|no|require|BEGIN)\b/.test(snippet.setup ?? '');

/**
 * The program whose form t/perf/benchmarks defines. It has to match bench.pl's to the byte, since even the
 * length of a comment moves the heap. The labels keep perl from merging the statements.
 */
export function program(snippet: Snippet, loop: 'empty' | 'active'): Buffer {
  const labelled = (label: string, code: string | undefined) =>
    code === undefined ? '' : `_${label}_: ${code}; `;
  const statements =
    labelled('PRE', snippet.pre) +
    labelled('CODE', loop === 'active' ? (snippet.code ?? '') : '1') +
    labelled('POST', snippet.post) +
    ' _CXT_: 1; ';
  const lines = [
    `# ${(snippet.desc ?? '').replace(/[\r\n]/g, ' ')}`,
    `package ${snippet.name};`,
    'BEGIN { srand(0) }',
    `${snippet.setup ?? ''};`,
    'for my $__loop__ (1..$ARGV[0]) {',
    `    ${isCompileTime(snippet) ? `eval q{sub { ${statements} }};` : statements}`,
    '}\n',
  ];
  return perlBytes(lines.join('\n'));
}

/** One turn of the code alone: start-up cancels between the loop counts, the loop between the programs. */
export function costOfTurn(runs: FourRuns<Profile>, [short, long]: LoopCounts): Profile {
  const [[emptyShort, emptyLong], [activeShort, activeLong]] = runs;
  return combine(
    [
      [activeLong, 1],
      [activeShort, -1],
      [emptyLong, -1],
      [emptyShort, 1],
    ],
    long - short,
  );
}

export function mapRuns<T, R>([[a, b], [c, d]]: FourRuns<T>, change: (run: T) => R): FourRuns<R> {
  return [
    [change(a), change(b)],
    [change(c), change(d)],
  ];
}

export function measurementOf(runs: FourRuns<Profile>, loopCounts: LoopCounts): Measurement {
  return { profile: costOfTurn(runs, loopCounts), runs: mapRuns(runs, (run): Counters => run.counters) };
}
