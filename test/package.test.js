import { cpSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import Ajv from 'ajv/dist/2020.js';
import { execa } from 'execa';
import { beforeAll, describe, test } from 'vitest';
import { BY_STATE, Repo, tempDir, writeFiles } from './support/repo.js';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const NODE_24 = join(ROOT, 'test/support/node24/node_modules/.bin/node');
const read = (...path) => JSON.parse(readFileSync(join(...path), 'utf8'));

describe('the packed package', () => {
  const [home, repo] = [tempDir(), Repo.withBase()];
  const npm = (cwd, ...args) =>
    execa('npm', [...args, '--offline', '--no-audit', `--cache=${home}/cache`], { cwd });
  beforeAll(async () => {
    repo.states('ok build');
    const { stdout } = await npm(ROOT, 'pack', `--pack-destination=${home}`);
    writeFiles(home, { 'package.json': '{ "type": "module" }' });
    await npm(home, 'install', `./${stdout.trim()}`);
  });

  test.for([process.execPath, NODE_24])(
    'runs under %s, and its report fits its schema',
    async (node, { expect }) => {
      const flags = Object.entries(BY_STATE).map(([name, command]) => `--${name}=${command}`);
      const { exitCode } = await execa(
        join(home, 'node_modules/.bin/each-commit'),
        ['run', 'main..topic', `--workdir=${repo.dir}`, '--json=report.json', '--no-cache', ...flags],
        {
          cwd: home,
          env: { PATH: `${dirname(node)}:${process.env.PATH}` },
          reject: false,
        },
      );
      const fits = new Ajv().compile(read(home, 'node_modules/each-commit/dist/report.schema.json'));
      const report = read(home, 'report.json');
      expect([exitCode, fits(report), fits(read(ROOT, 'test/fixtures/report-1.json'))]).toEqual([
        1,
        true,
        true,
      ]);
      expect(fits({ ...report, commits: [{ ...report.commits[0], score: 4 }] })).toBe(false);
    },
  );

  test('installs from a git URL too, with nothing to fetch or build', async ({ expect }) => {
    const [clone, prefix] = [new Repo(), tempDir()];
    for (const name of ['package.json', 'dist'])
      cpSync(join(ROOT, name), join(clone.dir, name), { recursive: true });
    clone.commit('Release');
    await npm(prefix, 'install', '--global', `--prefix=${prefix}`, `git+file://${clone.dir}`);
    const { stdout } = await execa(join(prefix, 'bin/each-commit'), ['--version']);
    expect(stdout).toBe(read(ROOT, 'package.json').version);
  });

  test("runs the manual's example, which its types accept", async ({ expect }) => {
    const example = /```js\n([^]*?)```/.exec(readFileSync(join(ROOT, 'docs/report.md'), 'utf8'))[1];
    const { stdout: names } = await execa(
      'node',
      ['--input-type=module', '-e', "console.log(Object.keys(await import('each-commit')).join())"],
      { cwd: home },
    );
    writeFiles(home, {
      'example.js': example,
      'all.ts': `export { ${names} } from 'each-commit';\n${example}`,
    });
    await execa(
      join(ROOT, 'node_modules/.bin/tsc'),
      ['--strict', '--noEmit', '--module', 'nodenext', 'all.ts'],
      { cwd: home },
    );

    const project = Repo.withBase({ Makefile: 'all:\ncheck:\n' });
    project.commit('Break the tests', { Makefile: 'all:\ncheck:\n\tfalse\n' });
    const { stdout } = await execa('node', [join(home, 'example.js')], { cwd: project.dir });
    expect(stdout).toMatch(/^2 Break the tests\n### ❌ 1 of 1 commit fails/);
  });
});

test('a release moves the major tag, unless it is older or misnumbered', async ({ expect }) => {
  const [repo, server] = [new Repo(), tempDir()];
  const ids = ['1.9.0', '1.10.0'].map((version) => {
    repo.commit(version, { 'package.json': JSON.stringify({ version }, null, 2) });
    repo.git('tag', '-am', version, `v${version}`);
    return repo.head;
  });
  cpSync(repo.gitDir, server, { recursive: true });
  repo.git('remote', 'add', 'origin', server);
  const release = async (tag) => {
    const { exitCode } = await execa('sh', [join(ROOT, 'scripts/move-major-tag.sh'), tag], {
      cwd: repo.dir,
      reject: false,
    });
    return [exitCode, repo.git('ls-remote', 'origin', 'v1').slice(0, 40)];
  };
  expect([await release('v1.10.0'), await release('v1.9.0')]).toEqual([
    [0, ids[1]],
    [0, ids[1]],
  ]);
  repo.git('tag', 'v1.11.0', ids[0]);
  expect(await release('v1.11.0')).toEqual([1, ids[1]]);
});
