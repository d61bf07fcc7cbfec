import { describe, test } from 'vitest';
import { cli, run } from '../support/cli.js';
import { Repo } from '../support/repo.js';

/** Words are changes, as DEPOT@NUMBER or a subject; one that starts with = tags the last. */
function play(repo, ids, words) {
  for (const word of words.split(' ')) {
    if (word.startsWith('=')) repo.git('tag', '-am', word, word.slice(1));
    else ids[word] = repo.commit(word.includes('@') ? `Change\n\np4raw-id: //depot/${word}\n` : word);
  }
}

function asker(repo) {
  const ask = async (question) => {
    const { stdout, stderr, exitCode } = await cli(['history', ...question.split(' ')], { cwd: repo.dir });
    return exitCode === 0
      ? stdout.replace(/ \w{10} Change/g, '').replaceAll('\n', ' ')
      : `${exitCode}: ${stderr}`;
  };
  return ask;
}

describe.concurrent('a history from Perforce', () => {
  const [repo, ids] = [new Repo(), {}];
  repo.git('checkout', '-qb', 'blead');
  play(repo, ids, 'perl@1 =perl-5.005 maint-5.005/perl@3 =perl-5.005_01');
  repo.git('checkout', '-qb', 'maint-5.005');
  play(repo, ids, 'maint-5.005/perl@9 =perl-5.005_02');
  repo.git('checkout', '-q', 'blead');
  play(repo, ids, 'perl@5 perlio@6 perl@8 =perl-5.6.0 perl@12 =if-9.0 rc =v5.10.0-RC1 final =v5.10.0 later');
  repo.git('tag', '-am', 'A tag of a tag', 'v5.6.0', 'perl-5.6.0');
  const ask = asker(repo);

  test.for([
    ['to-version perl 5', '5.6.0'],
    ['to-version maint-5.005 3', '5.005_01'],
    ['to-version perl 12', '5.10.0'],
    ['to-version blead blead', 'unreleased'],
    ['from-version perl 8', '5.005_00'],
    ['diff-dir maint-5.005 9', '5.005_00'],
    ['range perl 2 999999999', '5 8 12'],
    ['versions perl 7 blead', '5.6.0 5.10.0 unreleased'],
    ['closest perl > 6', '8'],
    ['closest perl < 7', '5'],
    ['closest perl < maint-5.005', ids['maint-5.005/perl@3']],
    ['first perl', '5.005_00'],
    ['next 5.005_00', '5.6.0'],
    ['next perl-5.005_01', '5.005_02'],
    ['next 5.10', 'none'],
    ['patches v5.6.0', '5 8'],
    ['tarball 5.005_00', 'perl5.005.tar.gz'],
    ['tarball 5.6.0', 'perl-5.6.0.tar.gz'],
    ['from-version perl 9', refusal('Change 9 is not on blead')],
    ['to-version blead maint-5.005', refusal('is not on blead')],
    ['closest perl > 13', refusal('nothing after 13')],
    ['first bleed', refusal('Did you mean blead?')],
    ['tarball 5.6.1', refusal('The nearest is 5.6.0')],
  ])('%s', async ([question, answer], { expect }) => {
    const given = await ask(question);
    if (answer instanceof RegExp) expect(given).toMatch(answer);
    else expect(given).toBe(answer);
  });

  function refusal(words) {
    return new RegExp(`^2: .*${words}`);
  }

  test('overview, in JSON', async ({ expect }) => {
    const rows = JSON.parse(await ask('overview --json'));
    expect(rows.map(({ branch, version, first, count }) => [branch, version, first.change, count])).toEqual([
      ['blead', '5.005_00', 1, 1],
      ['blead', '5.6.0', 5, 2],
      ['blead', '5.10.0', 12, 3],
      ['blead', null, null, 1],
      ['maint-5.005', '5.005_01', 3, 1],
      ['maint-5.005', '5.005_02', 9, 1],
    ]);
  });
});

describe.concurrent('any repository', () => {
  const [repo, ids] = [Repo.withBase(), {}];
  play(repo, ids, 'a =v1.9.0 b =v1.10.0-rc1 =v1.10.0 =v1 c =nightly-20260101 d =v2.0.0-rc1 e');
  repo.git('config', 'remote.origin.url', 'git@example.invalid:team/tool.git');

  test('is asked by commit or version', async ({ expect }) => {
    const ask = asker(repo);
    expect(JSON.parse(await ask(`to-version topic ${ids.b.slice(0, 8)} --json`))).toEqual({
      version: '1.10.0',
      tag: 'v1.10.0',
      commit: ids.b,
    });
    expect(await ask('range topic 1.9 1.10')).toMatch(/^\w{10} a \w{10} b$/);
    expect(await ask('tarball 1.9')).toBe('tool-1.9.0.tar.gz');
  });

  test("a branch's name is never taken for a version", async ({ expect }) => {
    expect((await run(repo, { range: 'maint-1.9..topic', 'dry-run': true })).stderr).toContain(
      'is not a commit',
    );
  });

  test('a release on a branch of its own still holds what came before it', async ({ expect }) => {
    const forked = new Repo();
    play(forked, {}, 'a b');
    forked.git('checkout', '-qb', 'stable');
    play(forked, {}, 'fix =v1.0');
    forked.git('checkout', '-q', 'main');
    play(forked, {}, 'c =v2.0');
    expect(await asker(forked)('patches 2.0')).toMatch(/^\w{10} c$/);
  });

  test('ranges, the comment and benchmarks know its releases', async ({ expect }) => {
    const plan = async (range, more) => (await run(repo, { range, 'dry-run': true, ...more })).stdout;
    expect(await plan('1.9.0..1.10')).toMatch(/on v1\.9\.0[^]*1 commit,/);
    expect(await plan('last-release..topic')).toMatch(/on v1\.10\.0\n[^]*3 commits,/);
    expect(await plan(`${ids.c}..topic`)).toContain('on v1.10.0\n');
    const against = await plan(`${ids.d}..topic`, {
      'bench-base': 'last-release',
      'bench-command': 'a=true',
    });
    expect(against).toMatch(new RegExp(`on v2.0.0-rc1[^]*against ${ids.b.slice(0, 7)}`));
  });
});
