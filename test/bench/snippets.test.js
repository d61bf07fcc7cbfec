import { expect, test } from 'vitest';
import { Valgrind } from '../../src/bench/valgrind/valgrind.ts';
import { SnippetRunner } from '../../src/bench/snippets/runner.ts';
import { SYSTEM_PERL } from '../support/perl-tree.js';
import { tempDir } from '../support/repo.js';

async function measure(snippets, { args = [], env = {}, ...settings } = {}) {
  const fallbacks = [];
  const valgrind = await Valgrind.open(tempDir(), process.env);
  const runner = new SnippetRunner(valgrind, {
    jobs: 2,
    exact: false,
    onFallback: (why) => fallbacks.push(why),
    ...settings,
  });
  const perl = { argv: [SYSTEM_PERL, ...args], cwd: tempDir(), env: { PATH: process.env.PATH, ...env } };
  const results = await runner.measure(perl, snippets, { shareEmptyLoop: true });
  const exact = ({ profile, error }) =>
    error ?? ['Ir', 'Dr', 'Dw', 'COND', 'IND'].map((name) => profile.counters[name]);
  return { costs: snippets.map(({ name }) => exact(results.get(name))), fallbacks, results };
}

const add = { name: 'add', setup: 'my ($x, $y) = (1, 2)', code: '$x = $x + $y' };

test('forking gives the counts of four processes, also for snippets that allocate', async () => {
  const snippets = [
    add,
    { name: 'hash', setup: 'my %h', pre: '%h = ()', code: '%h = (a => "x" x 50, b => [])' },
    { name: 'compile', compile: '1', code: 'my $x = $y + 1' },
  ];
  const [fast, exact] = await Promise.all([measure(snippets), measure(snippets, { exact: true })]);
  expect(fast.fallbacks).toEqual([]);
  expect(fast.costs[0]).toEqual(exact.costs[0]);
  // String functions take a longer path near the end of a page, and the preloaded library moves the stack.
  for (const at of [1, 2]) expect(Math.abs(fast.costs[at][0] / exact.costs[at][0] - 1)).toBeLessThan(0.005);
  // Only a forked run carries the warm-up in its totals.
  const total = ({ results }) => results.get('add').runs[1][0].Ir;
  expect(total(fast)).toBeGreaterThan(2 * total(exact));
});

test('snippets cannot affect each other, and one that breaks is an error of its own', async () => {
  const { costs } = await measure([
    add,
    {
      name: 'vandal',
      setup: '*CORE::GLOBAL::srand = sub { die }; $::seen = 1; chdir "/"; close STDIN',
      code: '1',
    },
    { name: 'dies', code: 'die "no luck\\n"' },
    { name: 'crashes', code: 'kill SEGV => $$ if $__loop__ == 15' },
    { ...add, name: 'ad2', setup: `die if $::seen or defined &warm::up::none; ${add.setup}` },
  ]);
  expect(costs).toEqual([
    expect.any(Array),
    [0, 0, 0, 0, 0],
    expect.stringContaining('no luck'),
    'was killed by SIGSEGV',
    costs[0],
  ]);
});

test('a snippet that hangs times out', async () => {
  const { costs } = await measure([{ name: 'hangs', code: '1 while 1' }, add], { timeoutMs: 3000 });
  expect(costs).toEqual(['timed out', expect.any(Array)]);
});

test('a perl that loads XS as it starts is still forked; without a compiler the slow way gives the same', async () => {
  const [xs, slow] = await Promise.all([
    measure([add], { args: ['-MFcntl'] }),
    measure([add], { env: { GCC_EXEC_PREFIX: '/nowhere/' } }),
  ]);
  expect([xs.fallbacks, slow.fallbacks]).toEqual([[], [expect.stringContaining('C compiler')]]);
  expect(xs.costs).toEqual([expect.any(Array)]);
  expect(slow.costs).toEqual(xs.costs);
});
