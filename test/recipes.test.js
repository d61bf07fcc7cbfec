// Runs the manual's command lines as they stand, each on a small project of its kind.
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { describe, test } from 'vitest';
import { parseConfig } from '../src/settings/config-file.ts';
import { CLI } from './support/cli.js';
import { Repo, tempDir } from './support/repo.js';

const PAGE = readFileSync(new URL('../docs/projects.md', import.meta.url), 'utf8');
const exits = (status) => ({ 'main.c': `int main(void) { return ${status}; }\n` });

const PROJECTS = {
  CMake: {
    'CMakeLists.txt':
      'cmake_minimum_required(VERSION 3.10)\nproject(a C)\nenable_testing()\nadd_executable(a main.c)\nadd_test(a a)\n',
  },
  Autotools: {
    'configure.ac':
      'AC_INIT([a], [1])\nAM_INIT_AUTOMAKE([foreign])\nAC_PROG_CC\nAC_CONFIG_FILES([Makefile])\nAC_OUTPUT\n',
    'Makefile.am': 'bin_PROGRAMS = main\nTESTS = main\n',
  },
  Node: {
    'package.json': '{ "scripts": { "build": "cc main.c", "test": "./a.out" } }',
    'package-lock.json': '{ "lockfileVersion": 3, "packages": { "": {} } }',
  },
  git: { Makefile: 'main:\n', 't/t0001-main.sh': 'echo 1..1; ../main && echo ok 1' },
};

test("the page's settings files are valid", ({ expect }) => {
  const files = [...PAGE.matchAll(/```yaml\n([^]*?)```/g)].map(([, text]) => parseConfig(text, 'page'));
  expect(files).toMatchObject([
    { configurations: expect.stringContaining('pytest') },
    { preset: 'cmake', 'bench-command': 'parse=_build/app big.json' },
    { configurations: expect.stringContaining('threaded-debugging') },
    { configurations: expect.stringContaining('"commits":"head"') },
  ]);
});

describe.concurrent('the recipe', () => {
  test.for(Object.keys(PROJECTS))('for %s', async (kind, { expect }) => {
    const repo = Repo.withBase({ ...PROJECTS[kind], ...exits(0) });
    repo.git('branch', 'master');
    repo.commit('Passes', { README: '' });
    repo.commit('Fails', exits(1));
    const bin = tempDir();
    symlinkSync(CLI, join(bin, 'each-commit'));

    const [, command] = new RegExp(`## ${kind}\n+\`\`\`sh\n([^]*?)\`\`\``).exec(PAGE);
    const env = { PATH: `${bin}:${process.env.PATH}`, npm_config_offline: 'true', npm_config_audit: 'false' };
    const { stdout } = await execa('sh', ['-c', command], { cwd: repo.dir, env, reject: false });
    expect(stdout).toMatch(/Passes .* 3 .*\n.*Fails .* FAIL.* 2 /);
  });
});
