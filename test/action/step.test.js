// What a stage finds of the job that it runs in.
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe } from 'vitest';
import { actionTest as test } from '../support/github/fixture.js';
import { repoOf } from '../support/mini-perl.js';
import { tempDir, writeFiles } from '../support/repo.js';

const scoresOf = ({ report }) => report.commits.map(({ score }) => score);

describe.concurrent('a stage', () => {
  test.for([
    ['GITHUB_WORKSPACE', () => 'cd "$GITHUB_WORKSPACE" && grep -q good src/state'],
    ['a variable with a path in it', () => 'grep -q good "${SOURCES#*:}/state"'],
    ['a command with its path', (workspace) => `sh ${workspace}/tools/check ${workspace}/src/state`],
  ])("finds its own commit through %s, and not the job's checkout", async ([, command], { host, expect }) => {
    const repo = repoOf({ 'src/state': 'good' }, { 'src/state': 'bad' }, { 'src/state': 'good again' });
    const workspace = writeFiles(tempDir(), { 'tools/check': 'grep -q good "$1"' });
    cpSync(join(repo.dir, 'src'), join(workspace, 'src'), { recursive: true });
    const variables = { SOURCES: `/usr/src:${workspace}/src` };
    const step = { workspace, variables, inputs: { 'test-command': command(workspace) } };
    expect(scoresOf(await (await host(repo)).act(step))).toEqual([2, 3]);
  });

  test('gets empty control files that nobody reads, also for names that are new', async ({
    host,
    expect,
  }) => {
    const home = join(tempDir(), 'home');
    const names = ['OUTPUT', 'ENV', 'PATH', 'STATE', 'STEP_SUMMARY', 'FUTURE'].map(
      (name) => `$GITHUB_${name}`,
    );
    const check = `for file in ${names.join(' ')}; do test -f $file && test ! -s $file && echo planted=1 >> $file || exit; done`;
    const repo = repoOf({ check: `${check}; test -s "$GITHUB_EVENT_PATH"` }, { a: '' }, { b: '' });
    const inputs = { 'build-command': 'sh check', 'test-command': 'sh check' };
    const step = await (
      await host(repo)
    ).act({ home, inputs, variables: { GITHUB_FUTURE: join(home, 'FUTURE') } });
    expect([scoresOf(step), existsSync(join(home, 'FUTURE'))]).toEqual([[3, 3], false]);
    for (const name of ['OUTPUT', 'ENV', 'PATH', 'STATE', 'STEP_SUMMARY'])
      expect(readFileSync(join(home, name), 'utf8')).not.toContain('planted=1');
  });

  test("runs in a folder with the repository's name", async ({ host, expect }) => {
    const { act } = await host(repoOf(undefined, { a: '' }), { slug: 'project/widget.js' });
    expect(scoresOf(await act({ inputs: { 'test-command': 'test "${PWD##*/}" = widget.js' } }))).toEqual([3]);
  });

  test("gets the job's token where the workflow hands it over, and it stays secret", async ({
    host,
    expect,
  }) => {
    const { act, github } = await host(repoOf(undefined, { a: '' }));
    const step = await act({
      inputs: { 'test-command': 'echo "error: got $REGISTRY, $GH_TOKEN, $INPUT_FILE and $STATE_DIR"; false' },
      env: (token) => ({ REGISTRY: token, GH_TOKEN: token, INPUT_FILE: 'in', STATE_DIR: 'state' }),
    });
    expect(step.report.commits[0].log).toContain('got ***, ***, in and state');
    expect(github.comments[0].body).not.toContain(step.token);
  });
});
