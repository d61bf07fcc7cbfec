import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parseGrindArguments } from '../../src/bench/grind/arguments.ts';
import { chooseColumn, parsePerls } from '../../src/bench/grind/perls.ts';
import { formatSaved, parseSaved } from '../../src/bench/grind/saved.ts';
import { COUNTERS, perCounter } from '../../src/report/counters.ts';
import { cli } from '../support/cli.js';
import { benchfile } from '../support/perl-tree.js';
import { tempDir, writeFiles } from '../support/repo.js';

/** A file as bench.pl writes it: counts as strings, and text encoded twice. */
function savedFile(label, costs) {
  const run = (count) => perCounter((counter) => String(1000 + (counter === 'Ir' ? count : 0)));
  const each = (value) =>
    Object.fromEntries(Object.entries(costs).map(([name, cost]) => [name, value(name, cost)]));
  const json = JSON.stringify({
    version: 1,
    loop_counts: [10, 20],
    perls: [['./perl', label, {}]],
    order: Object.keys(costs),
    tests: each((name) => ({ desc: Buffer.from(`é ${name}`).toString('latin1'), code: 1 })),
    results: each((_, cost) => ({
      [label]: [
        [run(0), run(50)],
        [run(7), run(57 + cost * 10)],
      ],
    })),
  });
  return Buffer.from(json).toString('latin1');
}

const cwd = writeFiles(tempDir(), {
  'old.json': savedFile('old', { 'a::b': 100, c: 40, zero: 0 }),
  'new.json': savedFile('new', { 'a::b': 50, c: 80.5, zero: 3 }),
  'other.json': savedFile('other', { c: 1 }),
  'half.json': savedFile('half', { a: 0.5, b: 0 }),
  'future.json': '{"version": 2.5}',
  't/perf/benchmarks': `\ufeff${benchfile({ 'my::loop': { code: '1 for 1..$ENV{N} + $::more' } }).replaceAll('\n', '\r\n')}`,
  odd: "['a']",
  key: benchfile({ a: { cod: '1' } }),
  name: benchfile({ '1=': { code: '1' } }),
  syntax: '[ ( ]',
  dies: benchfile({ fine: { code: '1' }, broken: { code: 'die' } }),
});
const grind = (line) =>
  cli(['grind', ...(Array.isArray(line) ? line : line.split(' ').filter(Boolean))], { cwd });
const tables = async (line) => (await grind(line)).stdout.replace(/^[^]*?\n\n/, '');

describe.concurrent('views of saved results', () => {
  test.for([
    [
      '--fields=Ir',
      `Results for field Ir

           old    new
        ------ ------
a::b    100.00 200.00
c       100.00  49.69
zero    100.00      -
AVERAGE 100.00  79.60`,
    ],
    [
      '--raw --compact=-1 --fields=Dr,Ir --sort=Ir:new',
      `Results for new

   Ir  Dr
 ---- ---
  3.0 0.0  zero      é zero
 50.0 0.0  a::b      é a::b
 80.5 0.0  c         é c
 44.5 0.0  AVERAGE`,
    ],
    [
      '--tests=c --norm=new --fields=Ir,Dr,Dw,COND_m,Ir_m1',
      `c
é c

          old    new
       ------ ------
    Ir 201.25 100.00
    Dr 100.00 100.00
    Dw 100.00 100.00

COND_m 100.00 100.00

 Ir_m1 100.00 100.00`,
    ],
  ])('%s', async ([view, expected], { expect }) => {
    expect(await tables(`-r old.json --read=new.json ${view}`)).toBe(expected);
  });

  test('an exact half rounds to even, as in perl', async ({ expect }) => {
    expect(await tables('-r half.json --raw --average --fields=Ir')).toMatch(/AVERAGE +0\.2$/);
  });

  test('--bisect answers by its exit status', async ({ expect }) => {
    const [inside, outside] = await Promise.all(
      ['40,45', '41,45'].map((range) => grind(`-r old.json --tests=c --bisect=Ir,${range}`)),
    );
    expect([inside.stdout, inside.exitCode, outside.exitCode]).toEqual(['Bisect: Ir had the value 40', 0, 1]);
  });

  test.for([
    ['', /nothing to do/],
    ['-r old.json', /at least 2 perls/],
    ['-r old.json -r old.json', /duplicate label 'old'/],
    ['-r old.json -r other.json', /not every file has a::b, zero/],
    ['-r future.json', /unsupported version 2.5/],
    ['-r old.json --tests=a::c', /no such test: 'a::c'. Did you mean a::b/],
    ['--benchfile=odd perl', /evenly paired/],
    ['--benchfile=key perl', /invalid key 'cod'/],
    ['--benchfile=name perl', /invalid test name: '1='/],
    ['--benchfile=syntax perl', /can't parse 'syntax':\nsyntax error/],
    ['./no-perl', /unable to execute '.\/no-perl'/],
  ])('"%s" is refused', async ([line, message], { expect }) => {
    const { exitCode, stderr } = await grind(line);
    expect([exitCode, stderr]).toEqual([2, expect.stringMatching(message)]);
  });
});

test('a saved file keeps its text through any number of rewrites', () => {
  const saved = parseSaved(savedFile('p', { a: 1 }), 'file');
  expect(Buffer.from(saved.snippets[0].desc, 'latin1').toString()).toBe('é a');
  expect(parseSaved(formatSaved(saved), 'file')).toEqual(saved);
});

test("options follow Getopt::Long's rules", () => {
  const options = parseGrindArguments([
    '-J',
    '3',
    '-raw',
    '--norm',
    '-1',
    '--perlargs',
    '-Ilib',
    '-w',
    'f',
    'perl',
    '--raw',
  ]);
  expect(options).toMatchObject({
    jobs: 3,
    raw: true,
    norm: '-1',
    perlargs: '-Ilib',
    show: false,
    rest: ['perl', '--raw'],
  });
  expect(() => parseGrindArguments(['--feilds=Ir'])).toThrow('Did you mean --fields?');
  expect(() => parseGrindArguments(['--bisect=Ir,2,1'])).toThrow('minimum is above');
});

test.each([
  ['perl-5.20.0-threaded perl-5.22.0-threaded', ['5.20.0', '5.22.0']],
  ['a/perl b/perl=mine c/perl', ['a', 'mine', 'c']],
  ['perl1 perl2', ['p1', 'p2']],
  ['./perl ./perl', ['p-0', 'p-1']],
  ['./perl', ['p0']],
])('--autolabel %s', (line, labels) => {
  expect(parsePerls(line.split(' '), true, []).map(({ label }) => label)).toEqual(labels);
});

test('executables, in the current and the older form', () => {
  const perls = parsePerls(
    ['p=+x', '--args=-w', '--args', '-T', '--env=A=b=c', 'p:old:A=1,B=2', 'q'],
    false,
    [],
  );
  expect(perls).toEqual([
    { executable: 'p', label: 'p+x', args: ' -w -T', env: { A: 'b=c' } },
    { executable: 'p', label: 'old', args: '', env: { A: '1', B: '2' } },
    { executable: 'q', label: 'q', args: '', env: {} },
  ]);
  expect(['0', '-1', 'old'].map((typed) => chooseColumn('norm', typed, perls))).toEqual(['p+x', 'q', 'old']);
  for (const typed of ['3', '-0', '-4', 'p', 'z'])
    expect(() => chooseColumn('norm', typed, perls)).toThrow('--norm: ');
});

describe.concurrent('measuring', () => {
  test('each perl gets its own arguments and environment, and joins the columns that were read', async ({
    expect,
  }) => {
    const first = await grind('--write=first.json perl=few --env=N=10');
    expect([first.exitCode, first.stdout, first.stderr]).toEqual([0, '', '']);
    const more = ['perl=more', '--env=N=10', "--args='-Mstrict; BEGIN { $::more = 90 }'"];
    const { stdout } = await grind(['-r', 'first.json', '-w', 'both.json', '--show', '--fields=Ir', ...more]);
    expect(Number(/my::loop +100\.00 +(\S+)/.exec(stdout)[1])).toBeLessThan(25);
    const { results } = JSON.parse(readFileSync(join(cwd, 'both.json'), 'utf8'));
    expect(Object.keys(results['my::loop'].more[1][1])).toEqual(COUNTERS);
  });

  test('a broken snippet is named, and the others are still shown', async ({ expect }) => {
    const { exitCode, stdout, stderr } = await grind('--benchfile=dies --raw --fields=Ir perl');
    expect([exitCode, stdout, stderr]).toEqual([
      2,
      expect.stringMatching(/fine +0\.0$/),
      expect.stringContaining('broken on perl exited'),
    ]);
  });

  test('selftest', async ({ expect }) => {
    const { exitCode, stdout } = await grind('-action=selftest');
    expect([exitCode, stdout.match(/^ok /gm).length]).toEqual([0, 13]);
  });
});
