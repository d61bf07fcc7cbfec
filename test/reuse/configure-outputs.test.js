// A configure stage whose inputs are the same gets its outputs back.
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { globSync } from 'tinyglobby';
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
    ['makes a hard link to a file of the commit', 'ln data out', 'cannot be stored: out'],
    ['makes a pipe', 'mkfifo out', 'cannot be stored: out'],
    ["writes into a tool's cache", 'echo >> $TRACE', 'cannot be stored: /'],
    ['writes down every variable', 'env > out', 'cannot be stored: out'],
    ['names the commit', 'sh names-commit', 'names EACH_COMMIT_ID: names-commit'],
    ['reads the history', 'git log > out', "reads git's history"],
    ['opens a socket', 'perl -e "socket S, 2, 1, 0"', 'uses the network'],
    ['leaves a server', 'sleep 60 > /dev/null 2>&1 &', 'outlives it'],
    ['makes too much', 'truncate -s 9G out', 'too much to store'],
  ])('runs each time if it %s', async ([, configure, cause], { expect }) => {
    const base = { data: '', 'names-commit': 'echo $EACH_COMMIT_ID | cut -c1-7 > out' };
    const repo = repoOf(base, { README: 'one' }, { README: 'two' });
    const { configured, output } = await session(repo, script(configure))();
    expect(configured).toBe('ran ran');
    expect(output).toContain(cause);
  });

  test('that makes thousands of files serves later runs too', async ({ expect }) => {
    const options = script(
      'mkdir out && cd out && cp ../data 1 && touch $(seq 2 2500)',
      '! grep bad out/1 && test -e out/2500',
    );
    const repo = repoOf({ data: 'good' }, { README: 'one' }, { README: 'two' }, { data: 'bad' });
    const again = session(repo, { ...options, retest: 'all' });
    for (const expected of ['ran reused ran', 'reused reused ran']) {
      const { scores, configured } = await again();
      expect([scores, configured]).toEqual([[3, 3, 2], expected]);
    }
  });

  test.for([
    ['edits', 'echo bad > out/a'],
    ['edits, and gives its old date', 'cp -p out/a old && echo evil > out/a && touch -r old out/a'],
    ['removes', 'rm out/link'],
    ['adds to', 'echo bad > out/sub/new'],
    ['makes read-only', 'chmod 500 out/sub'],
    ['moves', 'mv out/sub out/other'],
    ['replaces by a link', 'rm -r out && ln -s "$WORLD" out'],
  ])('has its outputs back as they were when a test %s them', async ([, spoil], { expect }) => {
    const WORLD = writeFiles(tempDir(), { a: 'mine' });
    const options = script(
      'mkdir -p out/sub && echo good > out/a && ln out/a out/link && echo > out/sub/b',
      `test out/a -ef out/link && test "$(cat out/a; stat -c %a out/sub; ls out out/sub | wc -w)" = "$(printf 'good\\n755\\n6')" && ${spoil}`,
    );
    const repo = repoOf({}, { README: 'one' }, { README: 'two' }, { README: 'three' });
    const { scores, configured } = await session(repo, options, { WORLD })();
    expect([scores, configured]).toEqual([[3, 3, 3], 'ran reused reused']);
    expect(readFileSync(join(WORLD, 'a'), 'utf8')).toBe('mine');
  });

  test('leaves its outputs in place, and moves nothing that lies behind a link', async ({ expect }) => {
    const WORLD = writeFiles(tempDir(), { 'out/a': 'mine' });
    const options = script(
      'mkdir part/out && echo > part/out/a && sleep 0.05',
      'stat -c %i.%.9W part/out/a >> $TRACE; test ! -e swap || { rm -r part && ln -s "$WORLD" part; }',
    );
    const repo = repoOf({ 'part/x': '' }, { README: '' }, { swap: '' }, { README: 'again' });
    const { scores, trace } = await session(repo, options, { WORLD })();
    expect([scores, trace[1] === trace[0], trace[2] === trace[0]]).toEqual([[3, 3, 3], true, false]);
    expect(readFileSync(join(WORLD, 'out/a'), 'utf8')).toBe('mine');
  });

  test('runs again if its archive is damaged', async ({ expect }) => {
    const dir = tempDir();
    const options = { ...script('echo good > out', 'grep good out'), retest: 'all', 'reuse-at-head': true };
    const again = session(repoOf({}, { README: '' }), { ...options, 'cache-dir': dir });
    expect([(await again()).configured, (await again()).configured]).toEqual(['ran', 'reused']);
    const [archive] = globSync('configured/*.tar', { cwd: dir, absolute: true });
    writeFileSync(archive, readFileSync(archive, 'latin1').replace('good', 'evil'), 'latin1');
    const { scores, configured } = await again();
    expect([scores, configured]).toEqual([[3], 'ran']);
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
