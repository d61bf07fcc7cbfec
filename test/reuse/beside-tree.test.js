import { describe, test } from 'vitest';
import { repoOf, tracedSession } from '../support/mini-perl.js';
import { tempDir } from '../support/repo.js';

describe.concurrent('a pass that looked beside its tree holds in no other', () => {
  const options = {
    'build-command': 'mkdir ../build && cp files/* ../build',
    'test-command': 'sh run t/*.sh',
    'test-files-command': 'sh run',
    'test-files': 't/*.sh',
  };
  const base = {
    run: 'for t; do sh $t || { echo "FAIL: $t"; bad=1; }; done; test -z "$bad"',
    'files/a': '',
    't/a.sh': 'test ! -e ../build/bad',
    't/b.sh': '',
  };

  test('of the same run', async ({ expect }) => {
    const repo = repoOf(base, { README: '' }, { NEWS: '' }, { 'files/bad': '' }, { 'files/bad': null });
    expect((await tracedSession(repo, options)()).scores).toEqual([3, 3, 2, 3]);
  });

  test('of a later run', async ({ expect }) => {
    const repo = repoOf(base, { README: '' }, { 'files/bad': '' });
    const again = tracedSession(repo, { ...options, 'reuse-at-head': true });
    await again({ range: 'main..topic^' });
    expect((await again({ range: 'topic^..topic' }, { TMPDIR: tempDir() })).scores).toEqual([2]);
  });
});
