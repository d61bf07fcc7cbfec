import { describe, test } from 'vitest';
import { run } from '../support/cli.js';
import { Repo, tempDir } from '../support/repo.js';

const PADDING = '\n'.repeat(5);

describe.concurrent('--onto-base', () => {
  function diverged(onMain, ...onTopic) {
    const repo = Repo.withBase({ 'a.c': `int old;${PADDING}`, notes: 'one\n' });
    const ids = onTopic.map((files) => repo.commit('Step', files));
    repo.git('checkout', '-q', 'main');
    repo.commit('Meanwhile', onMain);
    return Object.assign(repo, { ids });
  }

  test("finds what breaks only with today's base, at the commit's own line", async ({ expect }) => {
    const repo = diverged(
      { 'a.c': `\n\nint renamed;${PADDING}` },
      { README: '' },
      { 'a.c': `int old;${PADDING}int *p = &old;\n` },
    );
    const [options, before] = [
      { 'build-command': 'cc -c a.c', 'cache-dir': tempDir() },
      repo.git('count-objects'),
    ];
    expect((await run(repo, options)).scores).toEqual([3, 3]);
    const { report, scores } = await run(repo, { ...options, 'onto-base': true });
    expect([scores, report.onto, repo.git('count-objects')]).toEqual([[3, 1], repo.head, before]);
    expect(report.commits[1]).toMatchObject({
      commit: repo.ids[1],
      findings: [{ line: 6, atHead: { line: 6 } }],
    });
    expect(report.reproduce).toContain(`${repo.head.slice(0, 7)}..`);
  });

  test('shows a conflict as one, and the commit that ends it', async ({ expect }) => {
    const repo = diverged({ notes: 'two\n' }, { notes: 'three\n' }, { notes: 'two\n' });
    const { exitCode, report, stdout } = await run(repo, { 'build-command': 'true', 'onto-base': true });
    expect([exitCode, report.commits]).toMatchObject([1, [{ score: 0, conflicts: ['notes'] }, { score: 3 }]]);
    expect(stdout).toMatch(/FAIL conflict[^]*Conflicts with the base\. No longer fails at/);
  });

  test('refuses to test the commits unmerged', async ({ expect }) => {
    const options = { 'build-command': 'true', 'onto-base': true };
    const { exitCode, stdout } = await run(diverged({ new: '' }, { README: '' }), options, {
      env: { GIT_NO_REPLACE_OBJECTS: '1' },
    });
    expect([exitCode, stdout]).toEqual([2, expect.stringContaining('replacement refs')]);
  });
});
