import fc from 'fast-check';
import { expect, test } from 'vitest';
import { changedFunctions } from '../../src/bench/explain/attribute.ts';
import { explainFailure } from '../../src/bench/valgrind/failure.ts';
import { parseOutFile } from '../../src/bench/valgrind/out-file.ts';

const NAMES = {
  Ir: 'Ir',
  I1mr: 'Ir_m1',
  ILmr: 'Ir_mm',
  Dr: 'Dr',
  D1mr: 'Dr_m1',
  DLmr: 'Dr_mm',
  Dw: 'Dw',
  D1mw: 'Dw_m1',
  DLmw: 'Dw_mm',
  Bc: 'COND',
  Bcm: 'COND_m',
  Bi: 'IND',
  Bim: 'IND_m',
};
const EVENTS = Object.keys(NAMES);

function outFile(records, events = EVENTS) {
  const counts = (Ir) => events.map((event) => (event === 'Ir' ? Ir : EVENTS.indexOf(event))).join(' ');
  const body = records
    .map(([file, name, line, Ir]) => `fl=${file}\nfn=${name}\n${line} ${counts(Ir)}\n`)
    .join('');
  const total = records.reduce((sum, record) => sum + record[3], 0);
  return `desc: I1 cache: 32768 B\ncmd: ./prog x\nevents: x\nevents: ${events.join(' ')} \n${body}summary: ${counts(total)}\n`;
}

test('counters are read by event name, in any order', () => {
  fc.assert(
    fc.property(
      fc.shuffledSubarray(EVENTS, { minLength: 13 }),
      fc.integer({ min: 1, max: 2 ** 50 }),
      (events, Ir) => {
        const { counters, lines } = parseOutFile(outFile([['a.c', 'f', 3, Ir]], events), true);
        expect(counters).toEqual({
          ...Object.fromEntries(EVENTS.map((event, at) => [NAMES[event], at])),
          Ir,
        });
        expect([...lines.values()]).toEqual([Ir]);
      },
    ),
  );
});

test('a file that is cut short anywhere is refused', () => {
  const text = outFile([['a.c', 'f', 3, 500]]);
  for (let end = 0; end < text.length; end++)
    expect(() => parseOutFile(text.slice(0, end), false)).toThrow('cut short');
});

test('a run without the simulations is refused', () => {
  expect(() => parseOutFile(outFile([['a.c', 'f', 3, 5]], ['Ir']), false)).toThrow('did not count Dr');
});

test('functions are compared without build paths and clone suffixes, largest change first', () => {
  const base = outFile([
    ['/a/x.c', 'split', 1, 50],
    ['/a/x.c', 'gone', 2, 30],
    ['/a/x.c', 'grew.isra.0', 3, 5],
  ]);
  const head = outFile([
    ['/b/x.c', 'split', 1, 20],
    ['/b/y.c', 'split.part.0.cold', 9, 30],
    ['/b/x.c', 'grew.constprop.1', 3, 15],
  ]);
  expect(changedFunctions(parseOutFile(base, true), parseOutFile(head, true))).toEqual([
    { name: 'gone', delta: -30 },
    { name: 'grew', delta: 10 },
  ]);
});

test.each([
  [
    "valgrind: m_libcfile.c:66 (vgPlain_safe_fd): Assertion 'newfd >= VG_(fd_hard_limit)' failed.",
    'ulimit -n',
  ],
  ['--7:0:libcfile Valgrind: FATAL: Private file creation failed.', 'ulimit -n'],
  [
    '### unhandled dwarf2 abbrev form code 0x25\n==7== Valgrind: debuginfo reader: ensure_valid failed:',
    '-gdwarf-4',
  ],
  ["==7== Warning: Can't execute setuid/setgid/setcap executable: /bin/su", 'is setuid'],
  ['### unhandled dwarf2 abbrev form code 0x25\nreal cause', 'real cause'],
  ['==7== chatter\nreal cause\n', 'exited with status 1: real cause'],
])('%s', (log, remedy) => expect(explainFailure({ kind: 'exited', code: 1 }, log)).toContain(remedy));

test('a crash of valgrind itself is told by its cause', () => {
  const log =
    "valgrind: m_mallocfree.c:305 (get_bszB_as_is): Assertion 'lo == hi' failed.\n\nIn the bug report, send\nall the above. Thanks.";
  expect(explainFailure({ kind: 'exited', code: 1 }, log)).toMatch(/m_mallocfree.*failed\.$/);
});
