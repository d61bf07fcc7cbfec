import { describe, test } from 'vitest';
import { cli, run } from '../support/cli.js';
import { MINI_PERL, repoOf, tap, tracedSession } from '../support/mini-perl.js';
import { followAdvice } from '../support/rebase.js';
import { RUNNERS } from '../support/runners.js';

const short = (commit) => commit.slice(0, 7);
const PROVE = { 'test-command': 'prove' };
const needs = (name) => tap(`!-e "${name}"`);

describe.concurrent('break A, break B, mend A, mend B', () => {
  test.for(Object.keys(RUNNERS).filter((kind) => !/JUnit of (ctest|meson)/.test(kind)))(
    'under %s',
    async (kind, { expect }) => {
      const { files, build, test: command, junit, expected } = RUNNERS[kind];
      const repo = repoOf(
        { ...files, a: 'good', b: 'good' },
        { a: 'bad', 'a.txt': '' },
        { b: 'bad', 'b.txt': '' },
        { a: 'good' },
        { b: 'good' },
      );
      const { report } = await run(repo, {
        'test-command': command,
        ...(build && { 'build-command': build }),
        ...(junit && { junit }),
      });
      expect(report.failures).toMatchObject(
        ['a', 'b'].map((name, at) => {
          const [culprit, mendedBy] = [repo.ids[at], repo.ids[at + 2]];
          return {
            test: expected(name)[0],
            culprit,
            mendedBy,
            remedy: { action: 'squash', commits: [mendedBy] },
          };
        }),
      );
      expect(
        report.commits[1].findings.map(({ test, name, path, line }) => [test, name, path, line]).sort(),
      ).toEqual(['a', 'b'].map((name) => expected(name).slice(0, -1)));
    },
  );
});

describe.concurrent('a commit is compared with its own parents', () => {
  test("what the fork point had, and what a merge brings in, is the base's", async ({ expect }) => {
    const repo = repoOf({ 't/a.t': needs('a'), 't/b.t': needs('b'), a: '' }, { README: '' });
    repo.git('checkout', '-q', 'main');
    repo.commit('Mend a, break b', { a: null, b: '' });
    repo.git('checkout', '-q', 'topic');
    repo.git('merge', '--no-edit', 'main');
    const { report, stdout } = await run(repo, PROVE);
    expect(report.failures).toMatchObject([
      { test: 't/a.t', onBase: true },
      { test: 't/b.t', onBase: true },
    ]);
    expect(stdout).not.toMatch(/Broken by|First seen/);
  });

  test.for([
    ['exit 1', 'cannot tell whether in the same way'],
    ['echo "error in $(cat README)"; exit 1', 'cannot tell whether in the same way'],
    ['echo error in sums; exit 1', 'Already fails on base'],
  ])('a base that fails with: %s', async ([command, heading], { expect }) => {
    const repo = repoOf(
      { README: 'one', Makefile: `check:\n\t@sh script\n`, script: command },
      { README: 'two' },
    );
    expect((await run(repo, { exec: 'make check' })).stdout).toContain(heading);
  });

  test('a failure of the base does not hide another assertion of its file', async ({ expect }) => {
    const repo = repoOf({ ...RUNNERS.prove.files, a: 'bad', b: 'good' }, { README: '' }, { b: 'bad' });
    expect((await run(repo, PROVE)).report.failures).toMatchObject([
      { names: ['a is good'], onBase: true },
      { names: ['b is good'], culprit: repo.head },
    ]);
  });

  test('shards of one commit name the culprit, and prove the remedy', async ({ expect }) => {
    const repo = repoOf(
      { 't/a.t': needs('a') },
      { README: '' },
      { a: '', more: '' },
      { README: '2' },
      { a: null },
    );
    const shards = await Promise.all([1, 2, 3, 4].map((at) => run(repo, { ...PROVE, shard: `${at}/4` })));
    const { stdout } = await cli(['merge', ...shards.map(({ json }) => json)]);
    expect(stdout).toContain(
      `Broken by ${short(repo.ids[1])} Step 2\n  t/a.t fails. Squash ${short(repo.head)} into this one.`,
    );
  });
});

describe.concurrent('a failure has to happen twice', () => {
  test.for(['test-command', 'build-command'])('in the %s', async (stage, { expect }) => {
    const once = { [stage]: 'test ! -e second || ! mkdir "$TRACE.seen"' };
    const { scores, stdout } = await tracedSession(repoOf(undefined, { first: '' }, { second: '' }), once)();
    expect([scores, stdout]).toEqual([
      [3, 3],
      expect.stringContaining(`Flaky: the ${stage.split('-')[0]} stage`),
    ]);
  });
});

describe.concurrent('a commit that takes the test away mends nothing', () => {
  const PYTEST = RUNNERS.pytest.files['tests/test_it.py'];
  const withPytest = (text) => ({ 'tests/test_it.py': text });
  test.for([
    ['deletes', { 'tests/test_it.py': null, 'tests/test_other.py': 'def test_other(): pass' }],
    ['removes or renames', withPytest(PYTEST.replace('test_a', 'off_a'))],
    ['skips', withPytest(`import pytest\n${PYTEST.replace('    def', '    @pytest.mark.skip\n    def')}`)],
    [
      'skips',
      {
        ...withPytest(`import pytest\n${PYTEST.replace('    def', '    @pytest.mark.xfail\n    def')}`),
        README: '',
      },
    ],
    [
      'skips',
      {
        'pyproject.toml':
          '[tool.pytest.ini_options]\naddopts = "--deselect tests/test_it.py::TestIt::test_a"',
      },
    ],
    [
      'renames',
      { 'tests/test_it.py': null, 'tests/off.py': PYTEST, 'tests/test_other.py': 'def test_other(): pass' },
    ],
  ])('%s, case %#', async ([verb, files], { expect }) => {
    const repo = repoOf({ ...withPytest(PYTEST), a: 'good', b: 'good' }, { a: 'bad' }, files);
    const { stdout } = await run(repo, { exec: 'python3 -m pytest -q' });
    expect(stdout).toContain(`Not shown to be mended: ${short(repo.head)} ${verb} the test.`);
  });

  test('but one that also skips another test may', async ({ expect }) => {
    const more = withPytest(`import pytest\n${PYTEST}@pytest.mark.skip\ndef test_later(): pass\n`);
    const repo = repoOf(
      { ...withPytest(PYTEST), a: 'good', b: 'good' },
      { a: 'bad' },
      { ...more, a: 'good' },
    );
    expect((await run(repo, { exec: 'python3 -m pytest -q' })).stdout).toContain('Squash');
  });

  test('a fix that only has the word in it is a fix', async ({ expect }) => {
    const repo = repoOf(
      { 't/a.t': tap(1) },
      { 't/a.t': tap(0) },
      { 't/a.t': tap('skip_spaces()', 'sub skip_spaces { 1 }') },
    );
    expect((await run(repo, PROVE)).stdout).toContain('Squash');
  });

  test('nor does it break a failing test by renaming it', async ({ expect }) => {
    const repo = repoOf({ 't/a.t': needs('a') }, { a: '' }, { 't/a.t': null, 't/z.t': needs('a') });
    const { report, stdout } = await run(repo, PROVE);
    expect(report.failures).toMatchObject([{ culprit: repo.ids[0], commits: repo.ids }]);
    expect(stdout).toContain('renames the test, which goes on failing. Still fails at head.');
  });
});

test('a runner that an earlier one in a chain kept from starting has not passed', async ({ expect }) => {
  const repo = repoOf(
    { 'u/a.t': needs('a'), 'i/b.t': needs('b') },
    { b: '' },
    { a: '', more: '' },
    { a: null },
  );
  const { report } = await run(repo, { exec: 'prove u && prove i' });
  expect(report.failures.find(({ test }) => test === 'i/b.t')).toMatchObject({
    culprit: repo.ids[0],
    commits: [repo.ids[0], repo.head],
  });
});

test.for([
  ['prove u', 'prove u', 2],
  ['a script', 'if perl u/a.t | grep -q ^ok; then echo PASS: u/a.t; else echo FAIL: u/a.t; false; fi', 2],
  ['a script that is silent on passes', 'perl u/a.t | grep -q ^ok || { echo FAIL: u/a.t; false; }', 1],
])(
  'a test that passes under %s is mended, although a later step fails without a word',
  async ([, runner, breaks], { expect }) => {
    const script = `${runner} && test ! -e silent`;
    const repo = repoOf({ script, 'u/a.t': needs('a') }, { a: '' }, { a: null, silent: '' }, { a: '' });
    const { report } = await run(repo, { exec: 'sh script' });
    const culprits = report.failures.filter(({ test }) => test === 'u/a.t').map(({ culprit }) => culprit);
    expect(culprits).toEqual([repo.ids[0], repo.head].slice(0, breaks));
  },
);

test.for([
  ['pytest', 'python3 -m pytest', 'import pytest; pytest.exit("no database")'],
  [
    'a script',
    'prove t && echo PASS: setup && test ! -e stop && { test ! -e z || ! echo FAIL: test_z.py; }',
    'pass',
  ],
  [
    'a script that skips',
    'echo PASS: setup; if test -e stop; then ! echo SKIP: test_z.py; else test ! -e z || ! echo FAIL: test_z.py; fi',
    'pass',
  ],
  [
    'a second round',
    'echo PASS: test_z.py; test ! -e stop && if test -e z; then ! echo FAIL: test_z.py; else echo PASS: test_z.py; fi',
    'pass',
  ],
])('a test that %s never got to has not passed', async ([, script, stop], { expect }) => {
  const files = {
    script,
    't/a.t': tap(1),
    'test_a.py': `import os\ndef test_1(): pass\ndef test_2(): pass\ndef test_3():\n  if os.path.exists("stop"): ${stop}\n`,
    'test_z.py': 'import os\ndef test_z(): assert not os.path.exists("z")\n',
  };
  const repo = repoOf(files, { z: '' }, { stop: '' }, { stop: null });
  const { report } = await run(repo, { exec: 'sh script' });
  expect(report.failures.filter(({ test }) => test)).toMatchObject([
    { test: 'test_z.py', commits: [repo.ids[0], repo.head] },
  ]);
});

test.for([
  ['prove u i', true],
  ['prove u && prove i', false],
])(
  'a commit mends one test as another begins to fail, in a script with: %s',
  async ([script, isBlamed], { expect }) => {
    const repo = repoOf({ script, 'u/a.t': needs('a'), 'i/b.t': needs('b') }, { a: '' }, { a: null, b: '' });
    const { report } = await run(repo, { exec: 'sh script' });
    expect(report.failures.find(({ test }) => test === 'i/b.t').culprit === repo.head).toBe(isBlamed);
  },
);

test('older failures of a file do not hide a new one, however many they are', async ({ expect }) => {
  const source = 'use Test::More; ok(0, "old $_") for 1..150; ok(!-e "b", "new"); done_testing;';
  const repo = repoOf({ 't/a.t': source }, { b: '' });
  expect((await run(repo, PROVE)).report.failures).toMatchObject([
    { onBase: true },
    { names: ['new'], culprit: repo.head },
  ]);
});

test('a test that is mended and broken anew, behind another failure, has two culprits', async ({
  expect,
}) => {
  const repo = repoOf(
    {
      'run-tests': 'for t; do sh $t || { echo "FAIL: $t"; bad=1; }; done; test -z "$bad"',
      't/a.sh': 'grep -q good a',
      't/z.sh': 'grep -q good z',
      a: 'good',
      z: 'good',
    },
    { z: 'bad' },
    // A new file calls for the whole stage.
    { a: 'bad', more: '' },
    { a: 'good' },
    { a: 'bad again' },
  );
  const { report } = await run(repo, {
    'test-command': 'sh run-tests t/*.sh',
    'test-files-command': 'sh run-tests',
    'test-files': 't/*.sh',
  });
  expect(report.failures.filter(({ test }) => test === 't/a.sh')).toMatchObject([
    { culprit: repo.ids[1], mendedBy: repo.ids[2] },
    { culprit: repo.ids[3] },
  ]);
});

test('a break that an older failure hid is traced to its commit', async ({ expect }) => {
  const repo = repoOf(
    MINI_PERL,
    { 'new.c': '' },
    { README: '' },
    { 'breaks-b': '' },
    { README: '2' },
    { 'new.c': null },
    { 'breaks-b': null },
  );
  const { report } = await tracedSession(repo)();
  expect(report.failures.map(({ test, culprit }) => [test, repo.ids.indexOf(culprit)])).toEqual([
    ['t/porting/manifest.t', 0],
    ['t/op/b.t', 2],
  ]);
});

describe.concurrent('the remedy', () => {
  const BUILD = { 'build-command': 'for file in *.c; do cc -c $file || exit; done; cc *.o' };
  const MAIN = { 'main.c': 'int main(void) { return 0; }\n' };

  async function advised(repo, options) {
    const result = await run(repo, options);
    followAdvice(repo, repo.ids, result.report.failures);
    const afterwards = await run(repo, { ...options, range: 'main..HEAD' });
    return { ...result, afterwards: afterwards.scores };
  }

  test('names every commit that it takes', async ({ expect }) => {
    const repo = repoOf(
      MAIN,
      { 'main.c': 'int f(void); int main(void) { return f(); }\n' },
      { 'g.c': 'int g(void) { return 0; }\n' },
      { 'f.c': 'int g(void); int f(void) { return g(); }\n' },
    );
    const { stdout, afterwards } = await advised(repo, BUILD);
    expect([stdout, afterwards]).toEqual([
      expect.stringContaining(`Squash ${short(repo.ids[1])} and ${short(repo.ids[2])} into this one.`),
      [3],
    ]);
  });

  test('gives each of two broken files its own fixup, though the first error hid the second', async ({
    expect,
  }) => {
    const source = (name, end) => ({ [`${name}.c`]: `int ${name}(void) { return 2${end} }\n` });
    const repo = repoOf(MAIN, source('a', ''), source('b', ''), source('a', ';'), source('b', ';'));
    const { report, afterwards } = await advised(repo, BUILD);
    expect(report.failures).toMatchObject(
      [0, 1].map((at) => ({ culprit: repo.ids[at], remedy: { commits: [repo.ids[at + 2]] } })),
    );
    expect(afterwards).toEqual([3, 3]);
  });

  test.for([
    ['a command', { exec: 'test ! -e bad' }, ['drop']],
    ['two test files', PROVE, ['drop', 'drop']],
  ])('for a revert is to drop both, where it broke %s', async ([, options, actions], { expect }) => {
    const base = { 't/a.t': needs('bad'), 't/b.t': needs('bad') };
    const repo = repoOf(base, { bad: '' }, { README: '' }, { bad: null });
    const { report, stdout, afterwards } = await advised(repo, options);
    expect([stdout, report.failures.map(({ remedy }) => remedy.action), afterwards]).toEqual([
      expect.stringContaining(`${short(repo.ids[2])} reverts this one: drop both.`),
      actions,
      [3],
    ]);
  });

  test('is only a fact, with the reason, when the squash conflicts', async ({ expect }) => {
    const repo = repoOf(
      undefined,
      ...['bad 1', 'bad 2', 'bad 3', 'bad 4', 'good'].map((state) => ({ state })),
    );
    const { stdout } = await run(repo, { exec: '! grep -s bad state' });
    expect(stdout).toContain(`Passes again at ${short(repo.head)}. Squashing that into this one conflicts`);
  });

  test('a squash that applies, but ends in another tree, is not called a conflict', async ({ expect }) => {
    const repo = repoOf(undefined, { state: 'bad' }, ...['on', null, 'on', null].map((flag) => ({ flag })), {
      state: 'good',
      flag: 'on',
    });
    const { stdout } = await run(repo, { exec: '! grep -s bad state' });
    expect(stdout).toContain(`Passes again at ${short(repo.head)}.`);
    expect(stdout).not.toMatch(/conflicts|Squash|No squash/);
  });
});
