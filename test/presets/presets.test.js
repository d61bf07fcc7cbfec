import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { execa, execaSync } from 'execa';
import { describe, test } from 'vitest';
import { PRESETS } from '../../src/presets/list.ts';
import { CLI, run } from '../support/cli.js';
import { repoOf } from '../support/mini-perl.js';
import { tempDir, writeFiles } from '../support/repo.js';
import { PROJECTS } from './projects.js';

const planOf = async (files, options) =>
  (await run(repoOf(files, { README: '' }), { 'dry-run': true, ...options })).stdout;

describe.concurrent('with no configuration', () => {
  test.for(Object.keys(PROJECTS))('%s', async (kind, { expect }) => {
    const { preset = kind, base, tests, broken, failing, places } = PROJECTS[kind];
    const repo = repoOf(base, { README: '' }, tests, ...(broken ? [broken] : []), failing);
    const { report, stderr, stdout } = await run(repo, { range: 'main' });
    expect(stderr).toMatch(new RegExp(`preset: +${preset}, detected from .*To override`));
    expect(report.commits.map(({ score }) => score)).toEqual([2, 3, ...(broken ? [1] : []), 2]);
    expect(report.commits.at(-1).status).toBe('failed');
    const found = report.commits.flatMap(({ findings }) =>
      findings.map(({ path, line }) => `${path}:${line}`),
    );
    expect(found).toEqual(places ?? found);
    expect(
      report.commits[0].stages.filter(({ name, outcome }) => name === 'test' && outcome === 'passed'),
    ).toEqual([]);
    expect([report.commits[0].noTests, stdout]).toEqual([
      true,
      expect.stringContaining('No tests were found'),
    ]);

    const script = report.commits.at(-1).reproduce.replace('each-commit', `node '${CLI}'`);
    const again = await execa('sh', ['-c', script], { cwd: repo.dir, reject: false, all: true });
    expect([again.exitCode > 0, again.all]).toEqual([true, expect.stringMatching(/fail|Error 1/i)]);
  });

  test('every preset has a project here', ({ expect }) => {
    const tried = Object.entries(PROJECTS).map(([kind, { preset = kind }]) => preset);
    expect(PRESETS.map(({ name }) => name).filter((name) => !tried.includes(name))).toEqual([
      'perl5',
      'perl5-mini',
      'none',
    ]);
  });

  test('a runner that breaks before its first test has failed', async ({ expect }) => {
    const { base, tests } = PROJECTS.pytest;
    const { report } = await run(repoOf({ ...base, ...tests }, { 'src/a.py': 'raise SystemExit(1)' }), {});
    expect(report.commits[0].status).toBe('failed');
  });

  test('commits from before the lock file and the build script pass', async ({ expect }) => {
    const { base, tests } = PROJECTS.npm;
    const early = {
      'a.js': base['a.js'],
      ...tests,
      'package.json': '{ "scripts": { "test": "node --test" } }',
    };
    expect((await run(repoOf(early, { README: '' }, base), {})).scores).toEqual([3, 3]);
  });

  test('a project without tests is not green', async ({ expect }) => {
    const { report, exitCode } = await run(repoOf(PROJECTS.make.base, { README: '' }), {});
    expect([exitCode, report.outcome, report.verdict]).toEqual([
      0,
      'inconclusive',
      'The commit builds (no tests found)',
    ]);
  });
});

describe.concurrent('detection', () => {
  test.for([{ 'test-command': 'true' }, { preset: 'None' }])(
    'is off with %j',
    async (options, { expect }) => {
      expect(await planOf(PROJECTS.cmake.base, options)).toMatch(/preset: +none\n.*no command\n.*no command/);
    },
  );

  test('prefers a kind that has tests, and a named preset completes the commands', async ({ expect }) => {
    expect(await planOf({ 'package.json': '{}', 'pyproject.toml': '', Makefile: 'all check: a\n' })).toMatch(
      /preset: +make[^]*make check/,
    );
    expect(await planOf(PROJECTS.cmake.base, { preset: 'cmake', exec: 'mine' })).toMatch(
      /cmake --build.*\ntest: +mine/,
    );
  });
});

describe.concurrent('dependencies are downloaded once', () => {
  async function served(files, finished) {
    const archive = Buffer.from(
      execaSync('tar', ['-czf', '-', 'package'], {
        cwd: writeFiles(tempDir(), files),
        encoding: 'buffer',
        stripFinalNewline: false,
      }).stdout,
    );
    const host = { requests: 0, hash: (kind, encoding) => createHash(kind).update(archive).digest(encoding) };
    const server = createServer((_, response) => response.end(archive, () => host.requests++)).listen(
      0,
      '127.0.0.1',
    );
    await once(server, 'listening');
    finished(() => server.close());
    return Object.assign(host, { url: `http://127.0.0.1:${server.address().port}/dep.tgz` });
  }
  const DEPENDENCY = {
    'package/package.json': '{ "name": "dep", "version": "1.0.0" }',
    'package/meson.build': "project('dep')",
  };
  const FILES = {
    npm: ({ url, hash }) => ({
      'package.json': JSON.stringify({
        dependencies: { dep: url },
        scripts: { test: 'test -d node_modules/dep' },
      }),
      'package-lock.json': JSON.stringify({
        lockfileVersion: 3,
        packages: {
          '': { dependencies: { dep: url } },
          'node_modules/dep': {
            version: '1.0.0',
            resolved: url,
            integrity: `sha512-${hash('sha512', 'base64')}`,
          },
        },
      }),
    }),
    cmake: ({ url }) => ({
      'CMakeLists.txt': `cmake_minimum_required(VERSION 3.14)\nproject(a NONE)\ninclude(FetchContent)\nFetchContent_Declare(dep URL ${url})\nFetchContent_MakeAvailable(dep)\nenable_testing()\nadd_test(a test -e \${dep_SOURCE_DIR}/package.json)\n`,
    }),
    meson: ({ url, hash }) => ({
      'meson.build': "project('a')\nsubproject('dep')\ntest('a', find_program('true'))\n",
      'subprojects/dep.wrap': `[wrap-file]\ndirectory = package\nsource_url = ${url}\nsource_filename = dep.tgz\nsource_hash = ${hash('sha256', 'hex')}\n`,
    }),
  };

  test.for(Object.keys(FILES))('by %s', async (kind, { expect, onTestFinished: finished }) => {
    const host = await served(DEPENDENCY, finished);
    const env = { npm_config_cache: tempDir(), no_proxy: '127.0.0.1', NO_PROXY: '127.0.0.1' };
    const { scores } = await run(repoOf(FILES[kind](host), { a: '' }, { b: '' }), {}, { env });
    expect([scores, host.requests]).toEqual([[3, 3], 1]);
  });
});
