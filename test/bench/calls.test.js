// The readers of callgrind's and DHAT's files and of perf maps, and what is made of their stacks.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseCallgrindFile } from '../../src/bench/calls/callgrind-file.ts';
import { parseDhatFile } from '../../src/bench/calls/dhat-file.ts';
import { nativeFrame } from '../../src/bench/calls/frames.ts';
import { callTree, changedPaths } from '../../src/bench/calls/paths.ts';
import { PerfMap } from '../../src/bench/calls/perf-map.ts';
import { patternsFor } from '../../src/bench/calls/runtimes.ts';
import { foldRecursion, stacksOnBothSides } from '../../src/bench/calls/stacks.ts';
import { definitionLine, Symbols } from '../../src/bench/calls/symbols.ts';
import { turnsOf, turnsToFill } from '../../src/bench/turns.ts';
import { UserError } from '../../src/input/errors.ts';
import { tempDir, writeFiles } from '../support/repo.js';

const SEEDED = { seed: 29, numRuns: 150 };
const NAMES = [
  'main',
  'a',
  'b',
  'c d',
  'f(int) const',
  'operator=',
  '(below main)',
  'each(int, void (*)(int))',
  "g::<dyn for<'a> Fn<(&'a str,)> + 'static, 'x'>",
  'h() const &',
];
const stack = fc.array(fc.constantFrom(...NAMES), { minLength: 1, maxLength: 7 });
const costs = fc.array(fc.tuple(stack, fc.integer({ min: 1, max: 1e9 })), { maxLength: 12 });
const sum = (numbers) => [...numbers].reduce((a, b) => a + b, 0);

function tableOf(entries) {
  const table = new Map();
  for (const [frames, cost] of entries)
    table.set(frames.join('\n'), (table.get(frames.join('\n')) ?? 0) + cost);
  return table;
}
const written = (lines) => tableOf(Object.entries(lines).map(([path, cost]) => [path.split('>'), cost]));
const pathsOf = (base, head, own) =>
  changedPaths(stacksOnBothSides(written(base), written(head), new Set(own)), new Set(own)).map(
    ({ frames, delta }) => `${frames.join('>')} ${delta}`,
  );

describe("callgrind's file", () => {
  const fileOf = (body) => `cmd: ./a\n\nevents: Ir\n${body}\ntotals: 1\n`;

  test('gives each stack its own cost, wherever a name is first written', () => {
    fc.assert(
      fc.property(costs, (entries) => {
        const ids = new Map();
        const named = (frames) => {
          const name = frames.toReversed().join("'");
          return ids.has(name) ? `(${ids.get(name)})` : `(${ids.set(name, ids.size + 1).size}) ${name}`;
        };
        const body = entries.map(
          ([frames, cost], at) =>
            `fn=${named(frames)}\n3 ${cost}\ncfn=${named(entries.at(at - 2)?.[0] ?? frames)}\ncalls=1 9\n4 77`,
        );
        const { calls, counters } = parseCallgrindFile(fileOf(body.join('\n')), new Symbols('/none'));
        expect([calls.instructions.stacks, counters.Ir]).toEqual([
          tableOf(entries),
          sum(entries.map(([, cost]) => cost)),
        ]);
      }),
      SEEDED,
    );
  });

  test('charges a line with its calls, and a recursive call only once', () => {
    const tree = writeFiles(tempDir(), { 'a.c': '' });
    const body = [
      `fl=(1) ${tree}/a.c\nfn=(1) a'main\n1 5\ncfn=(2) b'a'main\ncalls=1 0\n2 100`,
      "fn=(3) a'b'a'main\n1 5\ncfn=(4) b'a'b'a'main\ncalls=1 0\n2 60",
      "cfi=(2) ./malloc/malloc.c\ncfn=(5) malloc'0x1030'a'b'a'main\ncalls=1 0\n3 20",
      'fl=(2)\nfn=(5)\n9 20',
    ];
    const { calls, own } = parseCallgrindFile(fileOf(body.join('\n')), new Symbols(tree));
    expect([[...calls.instructions.lines.values()], [...own]]).toEqual([[10, 100, 20], ['a']]);
    expect(calls.instructions.stacks.get('main\na\nb\na\nmalloc')).toBe(20);
  });
});

test('a profile that is cut short or garbled is refused or read, and never crashes the reader', () => {
  const pieces = fc.array(
    fc.constantFrom('fn=', '(1)', "'", '\n', '0x5', ' 7', 'calls=', '\ntotals:', '{"pps":[', 'fl='),
  );
  fc.assert(
    fc.property(pieces, (parts) => {
      for (const parse of [parseCallgrindFile, parseDhatFile])
        try {
          parse(parts.join(''), new Symbols('/none', new PerfMap(parts.join(''))));
        } catch (error) {
          expect(error).toBeInstanceOf(UserError);
        }
    }),
    SEEDED,
  );
  expect(() => parseCallgrindFile('\nevents: Ir\nfn=a\n1 2\n', new Symbols('/none'))).toThrow('cut short');
});

test("DHAT's file gives totals, and the same by stack", () => {
  fc.assert(
    fc.property(costs, (entries) => {
      const ftbl = [
        '[root]',
        ...NAMES.map(
          (name, at) => `0x1A${at.toString(16)}: ${name} (${at % 2 ? 'in /lib/x (1).so' : '/s/a b.c:3'})`,
        ),
      ];
      const pps = entries.map(([frames, tb]) => ({
        tb,
        tbk: 2,
        gb: 1,
        fs: frames.map((name) => NAMES.indexOf(name) + 1).reverse(),
      }));
      const { profile } = parseDhatFile(JSON.stringify({ cmd: 'a', pps, ftbl }), new Symbols('/none'));
      expect({ ...profile.totals, ...profile.peaks }).toEqual({
        allocations: 2 * pps.length,
        bytes: sum(pps.map(({ tb }) => tb)),
        peak: pps.length,
      });
      expect(profile.calls.bytes.stacks).toEqual(tableOf(entries));
    }),
    SEEDED,
  );
});

test.for([
  ['JS:*parse /a b/x.js:3:14', { name: 'parse', file: '/a b/x.js', line: 3 }],
  ['LazyCompile:~get size file:///a%20b/x.mjs:7', { name: 'get size', file: '/a b/x.mjs', line: 7 }],
  ['JS:^ node:internal/util:1:1', { name: '(anonymous) in util', file: 'node:internal/util', line: 1 }],
  ['py::Reader.read:/a/x.py', { name: 'Reader.read', file: '/a/x.py', line: 0 }],
  ['py::<module>:/a/x.py', { name: '<module> in x.py', file: '/a/x.py', line: 0 }],
  ['Builtin:ArrayMap', undefined],
])('a perf map names %s', ([symbol, found]) => {
  const map = new PerfMap(`30 8 py::after:/b.py\n20 10 py::freed:/b.py\n20 10 ${symbol}\n`);
  expect([0x1f, 0x20, 0x2f, 0x38].map((address) => map.at(address))).toEqual([
    undefined,
    found,
    found,
    undefined,
  ]);
});

test('a Python function is found by its qualified name', () => {
  const source = 'def read():\n  pass\nclass A:\r\n  async def read (self):\n    def inner(): pass\n';
  expect(
    ['read', 'A.read', 'A.read.<locals>.inner', 'A.<lambda>'].map((name) => definitionLine(source, name)),
  ).toEqual([1, 4, 5, 0]);
});

test('a frame has the name that the source calls it by', () => {
  const symbols = [
    '__strspn_sse42',
    '__memcpy_avx_unaligned_erms',
    'memcpy@@GLIBC_2.14',
    'f.part.0.cold',
    '__libc_start_main',
  ];
  expect(symbols.map(nativeFrame)).toEqual(['strspn', 'memcpy', 'memcpy', 'f', '__libc_start_main']);
});

test("the patterns to skip match every function but the project's", () => {
  const names = fc.uniqueArray(fc.stringMatching(/^[ab_]{1,4}$/));
  fc.assert(
    fc.property(names, fc.nat(5), (all, count) => {
      const patterns = patternsFor(all.slice(count), all.slice(0, count));
      const isSkipped = (name) =>
        patterns.some((each) => (each.endsWith('*') ? name.startsWith(each.slice(0, -1)) : name === each));
      expect(all.filter(isSkipped)).toEqual(all.slice(count));
    }),
    SEEDED,
  );
});

describe('paths', () => {
  test('fold recursion', () => expect(foldRecursion([...'mabacbbd']).join('')).toBe('macbd'));

  test('begin and end at the edge of the project', () => {
    const head = {
      'start>main>a>free': 10,
      'start>main>a>free>inner': 30,
      'start>main>b': 1,
      'start>main': 5,
    };
    expect(pathsOf({ 'start>main>b': 9, 'start>main': 5 }, head, ['a', 'b'])).toEqual([
      'main>a>free 40',
      'main>b -8',
    ]);
  });

  test('that have lost their outer callers on one side show no change', () => {
    const base = { 'main>a>b': 50, 'main>c': 1 };
    expect(pathsOf(base, { 'main>a>b': 20, 'a>b': 30, 'main>c': 8 }, ['a', 'b', 'c'])).toEqual(['main>c 7']);
  });

  test("leave out Rust's start-up, stale goroutines, and pairs that cancel", () => {
    const head = {
      'main>std::rt::lang_start_internal>__rust_begin_short_backtrace>a': 90,
      'runtime.gcBgMarkWorker>runtime.gopark>runtime.mallocgc': 20,
      'main>renamed': 500,
    };
    expect(pathsOf({ 'main>old': 500 }, head, ['a'])).toEqual(['a 90', 'runtime.mallocgc 20']);
  });

  test('lose no cost, and a tree of any size has each function after its caller', () => {
    fc.assert(
      fc.property(costs, costs, fc.integer({ min: 1, max: 20 }), (before, after, most) => {
        const stacks = stacksOnBothSides(tableOf(before), tableOf(after), new Set(['a']));
        for (const { frames } of stacks) expect(new Set(frames).size).toBe(frames.length);
        const [root = { base: 0, head: 0 }, ...rest] = callTree(stacks, most);
        expect([root.base, root.head]).toEqual(
          [before, after].map((side) => sum(side.map(([, cost]) => cost))),
        );
        expect(rest.length).toBeLessThan(most);
        for (const [at, { depth }] of rest.entries())
          expect(depth).toBeLessThanOrEqual((rest[at - 1]?.depth ?? 0) + 1);
      }),
      SEEDED,
    );
  });
});

test('a command has turns if it, or a script that it names, uses the variable', () => {
  const commands = ['./a ${EACH_COMMIT_TURNS}00', 'sh "./bench/a.sh"', './a bench/b.sh'];
  expect(commands.map((command) => turnsOf(command, ['bench/a.sh']))).toEqual([
    [10, 20],
    [10, 20],
    undefined,
  ]);
  expect([1, 1e-4, 1e-12, 0].map((each) => turnsToFill(0.005, each))).toEqual([2, 100, 4e6, 4e6]);
});
