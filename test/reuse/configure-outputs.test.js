// A configure stage whose inputs are the same gets its outputs back.
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { repoOf, tracedSession } from '../support/mini-perl.js';
import { tempDir, writeFiles } from '../support/repo.js';

/** Runs the commits, and says for each whether its configure stage ran. */
function session(repo, options, variables) {
  const again = tracedSession(repo, { explain: true, ...options }, variables);
  return async (more, env) => {
    const logs = tempDir();
    const result = await again({ ...more, 'log-dir': logs }, env);
    const logOf = (commit) => join(logs, `${commit.slice(0, result.report.idWidth)}-configure.log`);
    const configured = result.report.commits.map(({ commit }) =>
      readFileSync(logOf(commit), 'utf8').startsWith('each-commit: reusing') ? 'reused' : 'ran',
    );
    return { ...result, configured: configured.join(' '), output: result.stdout + result.stderr };
  };
}

const script = (configure, check = 'true') => ({ 'configure-command': configure, 'test-command': check });

describe.concurrent('a configure stage', () => {
  test('of CMake runs once for each CMakeLists.txt', async ({ expect }) => {
    const lists = (status) =>
      `cmake_minimum_required(VERSION 3.10)\nproject(p C)\nenable_testing()\nadd_executable(app main.c)\n` +
      `target_compile_definitions(app PRIVATE STATUS=${status})\nadd_test(app app)\n`;
    const main = (value) => ({ 'main.c': `int main(void) { return ${value}; }\n` });
    const repo = repoOf(
      { 'CMakeLists.txt': lists(0), ...main('0') },
      main('STATUS'),
      main('STATUS + 0'),
      { 'CMakeLists.txt': lists(1) },
      { 'CMakeLists.txt': lists(0), ...main('0 + STATUS') },
    );
    const { scores, configured, output } = await session(repo, {})();
    expect([scores, configured]).toEqual([[3, 3, 2, 3], 'ran reused ran reused']);
    expect(output).toContain('1 configure stage: CMakeLists.txt differs');
  });

  test('gets back modes, links, empty folders, dates and what lies beside the tree', async ({ expect }) => {
    const configure =
      'mkdir -p out/empty ../build && echo true > out/z && chmod 750 out/z && ln -s z out/link && sleep 0.05 && ' +
      "echo > out/a && touch -d 2001-01-01 out/old && echo > ../build/x && echo > $(printf 'out/\\377') && chmod 555 out";
    const check =
      'test -d out/empty -a -L out/link -a out/a -nt out/z -a out/z -nt README -a README -nt out/old && out/link && ' +
      "test -e ../build/x -a -e $(printf 'out/\\377') -a $(stat -c %a%a out/z) = 750750 -a $(stat -c %a out) = 555";
    const repo = repoOf({}, { README: 'one' }, { README: 'two' });
    const { scores, configured } = await session(repo, script(configure, check))();
    expect([scores, configured]).toEqual([[3, 3], 'ran reused']);
  });

  test.for([
    ['a file that it reads', 'cp data out', { data: 'bad' }],
    ['the size of a file', 'test -s empty && echo bad > out || echo > out', { empty: 'text' }],
    ['a file that was missing', 'test -e new && echo bad > out || echo > out', { new: '' }],
    ['the list of a folder that it writes to', 'ls > out', { bad: '' }],
    ['a file in the place of its own', 'echo >> out', { out: 'bad' }],
  ])('runs again for a change to %s', async ([, configure, change], { expect }) => {
    const repo = repoOf(
      { data: 'good', empty: '', README: '' },
      { README: 'one' },
      { README: 'two' },
      change,
    );
    const { scores, configured } = await session(repo, script(configure, '! grep bad out'))();
    expect([scores, configured]).toEqual([[3, 3, 2], 'ran reused ran']);
  });

  test('that only looks for a file depends on its mode, and not on its content', async ({ expect }) => {
    const repo = repoOf({ data: '' }, { data: 'one' }, { data: 'longer' });
    chmodSync(join(repo.dir, 'data'), 0o755);
    repo.commit('Change the mode');
    const { scores, configured } = await session(
      repo,
      script('test ! -x data || touch bad', 'test ! -e bad'),
    )();
    expect([scores, configured]).toEqual([[3, 3, 2], 'ran reused ran']);
  });

  test.for([
    ['edits a file of the commit', 'echo more >> data', 'cannot be stored: data'],
    ['removes one', 'rm data', 'cannot be stored: data'],
    ['makes a hard link', 'ln data out', 'cannot be stored: out'],
    ['makes a pipe', 'mkfifo out', 'cannot be stored: out'],
    ["writes into a tool's cache", 'echo >> $TRACE', 'cannot be stored: /'],
    ['writes down every variable', 'env > out', 'cannot be stored: out'],
    ['names the commit', 'sh names-commit', 'names EACH_COMMIT_ID: names-commit'],
    ['reads the history', 'git log > out', "reads git's history"],
    ['opens a socket', 'perl -e "socket S, 2, 1, 0"', 'uses the network'],
    ['leaves a server', 'sleep 60 > /dev/null 2>&1 &', 'outlives it'],
    ['makes too much', 'head -c 300M /dev/zero > out', 'too much to store'],
  ])('runs each time if it %s', async ([, configure, cause], { expect }) => {
    const base = { data: '', 'names-commit': 'echo $EACH_COMMIT_ID | cut -c1-7 > out' };
    const repo = repoOf(base, { README: 'one' }, { README: 'two' });
    const { configured, output } = await session(repo, script(configure))();
    expect(configured).toBe('ran ran');
    expect(output).toContain(cause);
  });

  test('that makes too much to store serves the rest of its run', async ({ expect }) => {
    const options = script(
      'mkdir out && cd out && cp ../data 1 && touch $(seq 2 2500)',
      '! grep bad out/1 && test -e out/2500',
    );
    const repo = repoOf({ data: 'good' }, { README: 'one' }, { README: 'two' }, { data: 'bad' });
    const again = session(repo, { ...options, retest: 'all' });
    for (const { scores, configured } of [await again(), await again()])
      expect([scores, configured]).toEqual([[3, 3, 2], 'ran reused ran']);
  });

  test('serves a later run, while the machine and the variables are the same', async ({ expect }) => {
    const WORLD = writeFiles(tempDir(), { tool: 'good' });
    const options = script('cp $WORLD/tool out && echo $MODE >> out', '! grep bad out');
    const again = session(
      repoOf({}, { README: '' }),
      { ...options, retest: 'all', 'reuse-at-head': true },
      { WORLD },
    );
    const outcome = async (...args) => {
      const { scores, configured } = await again(...args);
      return `${scores} ${configured}`;
    };
    expect([await outcome(), await outcome()]).toEqual(['3 ran', '3 reused']);
    expect(await outcome({}, { MODE: 'bad' })).toBe('2 ran');
    expect(await outcome({ 'no-cache': true })).toBe('3 ran');
    writeFileSync(join(WORLD, 'tool'), 'bad');
    expect(await outcome()).toBe('2 ran');
  });

  test('runs itself when a failed build is confirmed', async ({ expect }) => {
    const repo = repoOf({ data: 'good' }, { README: '' }, { data: 'bad' });
    const { scores, configured } = await session(repo, {
      ...script('touch out'),
      'build-command': 'grep good data',
    })();
    expect([scores, configured]).toEqual([[3, 1], 'ran ran']);
  });
});
