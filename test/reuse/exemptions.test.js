// For each exemption: a change that it lets pass, and the nearest one that could alter a verdict, which it must not.
import { execFileSync } from 'node:child_process';
import { readFileSync, truncateSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { EXEMPT } from '../../src/reuse/exemptions.ts';
import { Services } from '../../src/sharing/services.ts';
import { inherited } from '../../src/reuse/variables.ts';
import { FileStates } from '../../src/reuse/states.ts';
import { run } from '../support/cli.js';
import { repoOf } from '../support/mini-perl.js';
import { cacheFolder, tempDir, writeFiles } from '../support/repo.js';
import { watched } from '../support/watched.js';

/** Tests one commit once, and gives a function that says whether a later run has its result from the cache. */
async function afterRun(command, { files = { a: '' }, env = {} } = {}) {
  const [repo, options] = [
    repoOf(undefined, files),
    { 'test-command': command, 'cache-dir': cacheFolder(), 'reuse-at-head': true },
  ];
  const again = async (more) => (await run(repo, options, { env: { ...env, ...more } })).report.commits[0];
  expect(await again()).toMatchObject({ score: 3, cached: false });
  return Object.assign(async (more) => (await again(more)).cached, { repo });
}

const PROOFS = {
  async ourVariables() {
    const isCached = await afterRun('sh check', {
      files: { check: 'test "$PWD" = "$EACH_COMMIT_TREE" && test "$EACH_COMMIT_ID"' },
    });
    expect(await isCached({ EACH_COMMIT_TREE: '/other', EACH_COMMIT_ID: '1' })).toBe(true);
    isCached.repo.git('commit', '--amend', '-m', 'Reworded');
    expect(await isCached()).toBe(false);
  },
  async replacedVariables() {
    const [one, other] = [tempDir(), tempDir()].map((dir) => ({
      GITHUB_WORKSPACE: dir,
      GITHUB_OUTPUT: join(dir, 'output'),
    }));
    const isCached = await afterRun('cd "${GITHUB_WORKSPACE:-.}" && echo a=1 >> "${GITHUB_OUTPUT:-a}"', {
      env: one,
    });
    expect(await isCached(other)).toBe(true);
    expect(await isCached({ GITHUB_OUTPUT: undefined })).toBe(false);
  },
  async removedVariables() {
    const isCached = await afterRun('! env | grep -e =/from-outside -e SHLVL=4', {
      env: { OLDPWD: '/from-outside', _: '/from-outside', SHLVL: '41' },
    });
    expect(await isCached({ OLDPWD: '/', SHLVL: '7' })).toBe(true);
  },
  async identifiers() {
    const env = { GITHUB_RUN_ID: '1', SSH_TTY: '1' };
    const isCached = await afterRun('sh check $SSH_TTY', { env, files: { check: 'test "$GITHUB_RUN_ID"' } });
    const changes = [{ GITHUB_RUN_ID: '2' }, { GITHUB_RUN_ID: undefined }, { SSH_TTY: '2' }];
    for (const [at, change] of changes.entries()) expect(await isCached(change)).toBe(at === 0);
  },
  async unnamedVariables() {
    const outside = writeFiles(tempDir(), { tool: ': $GITHUB_REF' });
    const isCached = await afterRun(`sh check; sh ${outside}/tool`, { files: { check: ': $DISPLAY' } });
    for (const name of ['GITHUB_HEAD_REF', 'GITHUB_REF', 'DISPLAY'])
      expect(await isCached({ [name]: 'new' })).toBe(name === 'GITHUB_HEAD_REF');
  },
  async unusedPaths() {
    const sdks = writeFiles(tempDir(), { 'unused/file': '', 'used/file': '', 'new/file': '' });
    const env = { UNUSED_SDK: `${sdks}/unused`, USED_SDK: `${sdks}/used`, ROUTE: '/api/v1' };
    const isCached = await afterRun('cat $(printenv USED_\\SDK)/file', { env });
    const changes = [
      { UNUSED_SDK: `${sdks}/new` },
      { UNUSED_SDK: `${sdks}/absent` },
      { USED_SDK: `${sdks}/new` },
      { ROUTE: '/api/v2' },
    ];
    for (const [at, change] of changes.entries()) expect(await isCached(change)).toBe(at === 0);
  },
  async compilerHeaders() {
    const system = writeFiles(tempDir(), { 'include/status.h': '#define STATUS 0\n' });
    const repo = repoOf(undefined, {
      'a.c': '#include <status.h>\nint main(void) { return STATUS; }\n',
      'b.c': 'int b;\n',
    });
    const options = {
      'build-command': `cc -isystem ${system}/include -c a.c && cc -c b.c && cc a.o b.o`,
      'test-command': './a.out',
      'cache-dir': cacheFolder(),
    };
    await run(repo, options);
    writeFiles(system, { 'include/status.h': '#define STATUS 1\n' });
    const { scores, stdout, stderr } = await run(repo, { ...options, explain: true });
    expect([scores, stdout + stderr]).toEqual([[2], expect.not.stringContaining('all objects')]);
  },
  async kernelFiles() {
    const seen = await watched('cat /proc/uptime /proc/self/cwd/data /dev/shm/absent > /dev/null; ls /proc');
    expect(seen.accesses.filter((access) => /^.(data|\/proc|\/dev)/.test(access)).sort()).toEqual([
      'r/dev/shm/absent',
      'rdata',
    ]);
    expect(seen.gaps).toEqual(['other-process']);
  },
  async hostFiles() {
    const seen = await watched(`perl -MIO::Socket::INET -e 'IO::Socket::INET->new("localhost:1")'`);
    expect([seen.accesses.includes('r/etc/hosts'), seen.gaps]).toEqual([
      false,
      expect.arrayContaining(['network']),
    ]);
  },
  async bytecode() {
    const outside = writeFiles(tempDir(), { 'library.py': 'value = 1' });
    const isCached = await afterRun('/usr/bin/python3 -c "import library"', { env: { PYTHONPATH: outside } });
    expect(await isCached()).toBe(true);
    writeFiles(outside, { 'library.py': 'value = 2' });
    expect(await isCached()).toBe(false);
  },
  libraryIndex() {
    const entries = readFileSync(EXEMPT.libraryIndex, 'latin1')
      .split('\0')
      .filter((each) => /^\/.*\/libc\.so\.6$/.test(each));
    const library = execFileSync('readlink', ['-f', entries[0]], { encoding: 'utf8' }).trim();
    for (const entry of entries) expect(new FileStates().of(`r${library}`)).toContain(entry);
  },
  async gitObjects() {
    const outside = writeFiles(tempDir(), { 'objects/pack/data': '' });
    const init = (tree) => execFileSync('git', ['init', '-q', tree]);
    const [plain, withGit] = [
      await watched(`cat ${outside}/objects/pack/data`),
      await watched(`git status; cat ${outside}/objects/pack/data`, {}, init),
    ];
    expect([plain.accesses.includes(`r${outside}/objects/pack/data`), withGit.gaps]).toEqual([
      true,
      ['history'],
    ]);
  },
  largestProbed() {
    const file = join(tempDir(), 'large');
    const states = (size, letter) => {
      writeFiles('/', { [file]: letter.repeat(size) });
      return ['s', 'r'].map((how) => new FileStates().of(how + file));
    };
    const differ = (before, after) => before.map((state, at) => state !== after[at]);
    const size = EXEMPT.largestProbed;
    expect(differ(states(size, 'a'), states(size, 'b'))).toEqual([true, true]);
    expect(differ(states(size + 1, 'a'), states(size + 1, 'b'))).toEqual([false, true]);
    expect(differ(states(size + 1, 'a'), states(size + 2, 'a'))).toEqual([true, true]);
  },
  largestRead() {
    const file = join(writeFiles(tempDir(), { large: '' }), 'large');
    const state = (size, date) => {
      truncateSync(file, size);
      utimesSync(file, date, date);
      return new FileStates().of(`r${file}`);
    };
    expect(state(100, 1)).toBe(state(100, 2));
    expect(state(EXEMPT.largestRead + 1, 1)).not.toBe(state(EXEMPT.largestRead + 1, 2));
  },
  async temporaryFolders() {
    const TMPDIR = writeFiles(tempDir(), { kept: '1' });
    const isCached = await afterRun('ls $TMPDIR; file=$(mktemp); cat $file $TMPDIR/kept; rm $file', {
      env: { TMPDIR },
    });
    writeFiles(TMPDIR, { other: '' });
    expect(await isCached()).toBe(true);
    writeFiles(TMPDIR, { kept: '2' });
    expect(await isCached()).toBe(false);
  },
  async randomNames() {
    const isRandom = (name) => EXEMPT.randomNames.test(name);
    expect(['ZrCQYehFo6', 'tmp.k2fkBGOVYg', 'tmpg16fpbu3', 'go-build123456'].every(isRandom)).toBe(true);
    expect(['test.sqlite3', 'myapp-v2.lock', 'pg-5432.pid', 'build1', 'TEST_DB'].filter(isRandom)).toEqual(
      [],
    );
    const isCachedAfter = async (command) => (await afterRun(command, { env: { TMPDIR: tempDir() } }))();
    expect(await isCachedAfter('dir=$(mktemp -d -t 7aXXXXXX); echo >> $dir/a; cat $dir/a')).toBe(true);
    expect(await isCachedAfter('echo >> $TMPDIR/counter; cat $TMPDIR/counter')).toBe(false);
    // The folder is the user's, whatever its name.
    const env = { TMPDIR: writeFiles(tempDir(), { 'k2fkBGOVYg/other': '' }) };
    expect(await (await afterRun('cd $TMPDIR/k2*; echo >> a; cat a', { env }))()).toBe(false);
  },
  async toolCaches() {
    const GOCACHE = writeFiles(tempDir(), { index: '', package: '1' });
    const isCached = await afterRun('cd $GOCACHE; echo used >> index; cat index package', {
      env: { GOCACHE },
    });
    expect(await isCached()).toBe(true);
    writeFiles(GOCACHE, { package: '2' });
    expect(await isCached()).toBe(false);

    // What a build puts there is an input of the test files that read it.
    const base = {
      built: 'good',
      't/a.sh': 'grep good $GOCACHE/built',
      't/b.sh': ':',
      run: 'for t; do sh $t || exit; done',
    };
    const options = {
      'build-command': 'cp built $GOCACHE/',
      'test-command': 'sh run t/*.sh',
      'test-files-command': 'sh run',
      'test-files': 't/*.sh',
    };
    const { scores } = await run(repoOf(base, { built: 'bad' }, { built: 'good' }), options, {
      env: { GOCACHE },
    });
    expect(scores).toEqual([2, 3]);
  },
  limits() {
    const [, limits] = inherited().find(([name]) => name === '=ulimit');
    expect(limits).toMatch(/open files.*address space/);
    expect(EXEMPT.limits.filter((name) => limits.includes(name))).toEqual([]);
  },
  async workflows() {
    const isCachedWith = async (path) => {
      const [repo, options] = [
        repoOf(undefined, { [path]: 'GITHUB_HEAD_REF' }),
        { 'test-command': 'true', 'cache-dir': cacheFolder(), 'reuse-at-head': true },
      ];
      await run(repo, options, { env: { GITHUB_HEAD_REF: 'a' } });
      return (await run(repo, options, { env: { GITHUB_HEAD_REF: 'b' } })).report.commits[0].cached;
    };
    expect([await isCachedWith(`${EXEMPT.workflows}/a.yml`), await isCachedWith('a.yml')]).toEqual([
      true,
      false,
    ]);
  },
  async refilledCaches() {
    const configuresWith = async (path) => {
      const npm_config_cache = writeFiles(tempDir(), { [path]: '' });
      const options = { 'configure-command': `echo > $npm_config_cache/${path}`, explain: true };
      const { stderr } = await run(repoOf(undefined, { a: '' }, { b: '' }), options, {
        env: { npm_config_cache },
      });
      return stderr.includes('cannot be stored');
    };
    expect([await configuresWith('_cacache/index'), await configuresWith('_logs/log')]).toEqual([
      false,
      true,
    ]);
  },
  systemServices() {
    const services = new Services({ https_proxy: 'http://127.0.0.1:3128' }, EXEMPT.systemServices);
    const ofSystem = ['127.0.0.53 53', '/dev/log', '/run/docker.sock', '/run/nscd/socket', '127.0.0.1 3128'];
    const { tried } = services.use([...ofSystem, '::ffff:127.0.0.1 5432', '/run/postgresql/.s.PGSQL.5432']);
    expect(tried).toEqual(['tcp:localhost:5432', 'unix:/run/postgresql/.s.PGSQL.5432']);
  },
};

describe.concurrent('each exemption', () => {
  test.for(Object.keys(EXEMPT))('%s', (name) => PROOFS[name]());
});
