// Advice is true when it is followed.
import { describe, test } from 'vitest';
import { run } from '../support/cli.js';
import { repoOf, tap } from '../support/mini-perl.js';

describe.concurrent('a squash', () => {
  const settings = (other) => ({
    '.github/each-commit.yml': `configurations:\n  one: { test-command: grep good a }\n  two: { test-command: "${other}" }\n`,
  });
  const STEPS = [{ a: 'bad' }, { b: 'good' }, { a: 'good again', c: '' }];
  test.for([
    ['grep good b || test ! -e c', { action: 'none', because: 'breaks another' }],
    ['true', { action: 'squash' }],
    ['false', { action: 'squash' }],
  ])('is proven under the configuration that runs %s too', async ([other, remedy], { expect }) => {
    const { report } = await run(repoOf({ ...settings(other), a: 'good', b: '' }, ...STEPS), {});
    expect(report.failures.find(({ configurations }) => configurations.includes('one')).remedy).toMatchObject(
      remedy,
    );
  });
});

describe.concurrent('an allowed failure', () => {
  test.for([
    ['prove t\n\tsh lint', 1],
    ['sh lint\n\tprove t', 0],
  ])('in the recipe %j', async ([recipe, status], { expect }) => {
    const base = { Makefile: `test:\n\t${recipe}\n`, lint: 'true', 't/a.t': tap(1) };
    const repo = repoOf(base, { 't/a.t': tap(0) }, { 't/a.t': tap(2) });
    expect((await run(repo, { 'test-command': 'make test', 'allow-failure': 't/a.t' })).exitCode).toBe(
      status,
    );
  });
});

describe.concurrent('as git does', () => {
  test('autosquash stops at a commit that its fixup undoes', async ({ expect }) => {
    const repo = repoOf({ a: 'good' }, { a: 'bad' }, { b: '' });
    repo.commit('fixup! Step 1', { a: 'good' });
    const { exitCode, report } = await run(repo, { autosquash: true, 'test-command': 'true' });
    expect([exitCode, report.incomplete]).toEqual([2, expect.stringMatching(/would stop at .* empty/)]);
  });

  test.for([
    ['union', () => {}, 3],
    ['mine', (repo) => repo.git('config', 'merge.mine.driver', 'cat %B >> %A'), 3],
    ['text', () => {}, 0],
  ])('onto-base uses the merge driver %s', async ([driver, setUp, score], { expect }) => {
    const repo = repoOf(
      { 'd/.gitattributes': `NEWS merge=${driver}\n`, 'd/NEWS': '' },
      { 'd/NEWS': 'topic\n' },
    );
    setUp(repo);
    repo.git('checkout', '-q', 'main');
    repo.commit('News', { 'd/NEWS': 'main\n' });
    const { scores } = await run(repo, {
      'onto-base': true,
      'test-command': 'grep main d/NEWS && grep topic d/NEWS',
    });
    expect(scores).toEqual([score]);
  });
});

describe.concurrent('the base is called broken only if it fails in the same way', () => {
  const check = 'cat said; echo FAIL: sums; false';
  test.for([
    ['a.c:1: one is wrong', true],
    ['a.c:2: two is wrong', false],
  ])('%s', async ([said, isSame], { expect }) => {
    const repo = repoOf({ 'a.c': '\n\n', said: 'a.c:1: one is wrong\n' }, { said: `${said}\n`, README: '' });
    const { report, stdout } = await run(repo, { 'test-command': check });
    expect([report.failures[0].onBase, stdout.includes('The base is itself broken')]).toEqual([
      isSame,
      isSame,
    ]);
  });
});

test('a test that its runner tried again is flaky', async ({ expect }) => {
  const xml =
    '<testsuite><testcase file="a" name="x"><failure/></testcase><testcase file="a" name="x"/></testsuite>';
  const { report, stdout } = await run(repoOf({ a: xml }, { README: '' }), {
    'test-command': 'cp a j.xml',
    junit: 'j.xml',
  });
  expect([report.commits[0].flakyTests, stdout]).toEqual([['a'], expect.stringContaining('Flaky: a')]);
});

describe.concurrent('the commits between a break and its fix', () => {
  const BUILD = 'test ! -e uses || test -e old';
  const commands = { 'build-command': BUILD, 'test-command': 'grep good a' };
  const between = [{ uses: '' }, { uses: null, b: '' }];
  const squash = [{ a: 'good', old: '' }, { a: 'bad' }, ...between, { a: 'good again', old: null }];
  const drop = [{ a: 'good' }, { a: 'bad', old: '' }, ...between, { a: 'good', old: null }];

  test.for([
    ['a squash', squash],
    ['dropping both', drop],
  ])('rule out %s that breaks them', async ([, steps], { expect }) => {
    const { report } = await run(repoOf(...steps), commands);
    expect(report.failures[0].remedy).toMatchObject({ action: 'none', because: 'breaks between' });
  });

  test('are tested under the other configurations', async ({ expect }) => {
    const file = `configurations:\n  one: { test-command: grep good a }\n  two: { build-command: ${BUILD} }\n`;
    const [base, ...steps] = drop;
    const { report } = await run(repoOf({ ...base, '.github/each-commit.yml': file }, ...steps), {});
    expect(report.failures[0].remedy).toMatchObject({ action: 'none', because: 'breaks another' });
  });
});
