import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { afterEach, expect, inject, test, vi } from 'vitest';
import { countEnded } from '../../src/build/observer.ts';
import { TerminalProgress } from '../../src/cli/progress.ts';
import { openSupervisor } from '../../src/watch/supervisor.ts';
import { run, until } from '../support/cli.js';
import { Repo, tempDir, writeFiles } from '../support/repo.js';
import { recorderWith } from '../support/watched.js';

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

test('without a terminal, each stage gets a line', async () => {
  const repo = Repo.withBase({});
  const id = repo.commit('Add a file', { file: '' }).slice(0, 7);
  const { stderr } = await run(repo, { 'build-command': 'true', 'test-command': 'true' });
  expect(stderr.match(/^==> .*/gm)).toEqual([
    `==> [1/1] build ${id} Add a file`,
    `==> [1/1] test ${id} Add a file`,
  ]);
});

test('and a long one says how many files are done, and the time left once it can tell', async () => {
  vi.useFakeTimers();
  const written = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  const counts = [
    { done: 2, total: 400, share: 0.01 },
    { done: 100, total: 400, share: 0.25 },
  ];
  const step = { title: 'test', files: () => counts.shift() };
  await new TerminalProgress(7, false).step(step, () => vi.advanceTimersByTimeAsync(61_000));
  expect(written.mock.calls.flat()).toEqual([
    '==> test\n',
    '    30s, 2 of 400 files\n',
    '    1m00s, 100 of 400 files, about 3m00s left in this stage\n',
  ]);
});

test('files count by their earlier times, or else as the usual one', () => {
  const expected = new Map(Object.entries({ slow: 9, quick: 1, added: undefined }));
  expect(countEnded(expected, new Set(['slow', 'other']))).toEqual({ done: 1, total: 3, share: 0.6 });
  expect(countEnded(new Map([['a'], ['b']]), new Set(['a'])).share).toBe(0.5);
});

test('a file is seen to end while its stage goes on', async () => {
  const tree = writeFiles(tempDir(), { 'a.sh': '', 'b.sh': 'until test -e go; do sleep 0.05; done' });
  const recorder = recorderWith(await openSupervisor(inject('tools'), tempDir(), process.env));
  const { argv, endedTests } = recorder.begin(['sh', '-c', 'sh a.sh; sh b.sh; :'], 'test', tree, [
    'a.sh',
    'b.sh',
  ]);
  const stage = execa(argv[0], argv.slice(1), { cwd: tree });
  await until(() => endedTests().size > 0);
  expect([...endedTests()]).toEqual(['a.sh']);
  writeFileSync(join(tree, 'go'), '');
  await stage;
  expect([...endedTests()]).toEqual(['a.sh', 'b.sh']);
});
