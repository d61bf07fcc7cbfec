import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { positionsBetween } from '../../src/git/ancestry.ts';
import { Git } from '../../src/git/git.ts';
import { IdSet } from '../../src/git/ids.ts';
import { idWidth, resolveCommit } from '../../src/git/revisions.ts';
import { Repo } from '../support/repo.js';

const hex = (minLength, maxLength) =>
  fc.string({ unit: fc.constantFrom('0', '9', 'f'), minLength, maxLength });

test('a set finds by prefix what a scan finds, and knows its unique width', () => {
  fc.assert(
    fc.property(fc.array(hex(4, 4), { maxLength: 40, size: 'max' }), hex(1, 4), (ids, prefix) => {
      const set = new IdSet([...ids, ...ids.map((id) => id.toUpperCase())]);
      const unique = [...new Set(ids)].sort();
      expect(set.matching(prefix)).toEqual(unique.filter((id) => id.startsWith(prefix)));
      const tellsApart = (width) => new Set(unique.map((id) => id.slice(0, width))).size === unique.length;
      expect(set.uniqueWidth()).toBe([1, 2, 3, 4].find(tellsApart));
    }),
  );
});

test.each(['sha1', 'sha256'])(
  'a commit is found by a prefix in either case, or by URL (%s)',
  async (format) => {
    const repo = Repo.withBase(undefined, { format });
    const git = new Git(repo.dir, process.env);
    const forms = [
      repo.base.slice(0, 4).toUpperCase(),
      ` ${repo.base} `,
      `https://h.example/o/r/commit/${repo.base.slice(0, 9)}#diff-1`,
    ];
    for (const typed of forms) expect(await resolveCommit(git, typed)).toBe(repo.base);
    expect(await idWidth(git, [repo.base])).toBe(7);
  },
);

test('an ambiguous prefix lists tags, commits, trees and blobs, and shown ids keep clear of them', async () => {
  const repo = Repo.withBase();
  const prefix = repo.base.slice(0, 4);
  const plant = (type, content) => {
    for (let salt = 0; ; salt++) {
      const body = content(salt);
      const id = createHash('sha1').update(`${type} ${body.length}\0`).update(body).digest('hex');
      if (id.startsWith(prefix)) return repo.feed(body, 'hash-object', '-w', '--stdin', '-t', type);
    }
  };
  const person = 'T <t@example.invalid> 1000000000 +0000';
  const blob = plant('blob', (salt) => `${salt}`);
  plant('tree', (salt) => Buffer.concat([Buffer.from(`100644 ${salt}\0`), Buffer.from(blob, 'hex')]));
  const git = new Git(repo.dir, process.env);
  expect(await resolveCommit(git, prefix)).toBe(repo.base);

  const tree = repo.git('rev-parse', 'HEAD^{tree}');
  plant('commit', (salt) => `tree ${tree}\nauthor ${person}\ncommitter ${person}\n\nTwin\n\n${salt}\n`);
  plant('tag', (salt) => `object ${repo.base}\ntype commit\ntag v2\ntagger ${person}\n\n${salt}\n`);
  const { message } = await resolveCommit(git, prefix).catch((error) => error);
  const listed = message
    .split('\n')
    .slice(1)
    .map((line) => line.replace(/^ {2}\w{7,} /, ''));
  expect([listed[0], listed.slice(1, 3).sort(), ...listed.slice(3)]).toEqual([
    'tag v2',
    ['commit 2001-09-09 Twin', 'commit 2026-01-01 Base'],
    'tree',
    'blob',
  ]);
  expect(await idWidth(git, [repo.base])).toBe(repo.git('rev-parse', '--short=4', repo.base).length + 2);
});

test('A..B follows parents, not positions', () => {
  const commits = Object.entries({ a: ['base'], x: ['base'], b: ['a'], merge: ['b', 'x'] }).map(
    ([commit, parents]) => ({ commit, parents }),
  );
  expect(positionsBetween(commits, 'b', 'merge')).toEqual([1, 3]);
  expect(positionsBetween(commits, 'base', 'b')).toEqual([0, 2]);
});
