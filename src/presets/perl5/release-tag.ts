import type { Git } from '../../git/git.ts';

const CHECK = 't/porting/cmp_version.t';

/** Porting/cmpVERSION.pl takes a tag that is older than this for a sign that others are missing. */
const MOST_DAYS = 60;

type Version = [version: number, subversion: number];

/** Development of 5.41.1 starts from 5.40.0, and that of 5.40.0 from the last of 5.39. */
function canFollow([version, subversion]: Version, [tagged, taggedSubversion]: Version): boolean {
  return version === tagged ? subversion - taggedSubversion <= 1 : version - tagged <= 2 && subversion <= 1;
}

/** The check compares modules with the nearest tag. It skips without a recent one, and misses edits if one is left out. */
export async function releaseTagWarnings(git: Git, head: string): Promise<string[]> {
  if (!(await git.hasPath(head, CHECK))) return [];
  const remedy = 'Fetch the tags of Perl/perl5, and push them to your fork.';
  const tag = await git.optional(['describe', '--abbrev=0', head]);
  if (!tag) return [`${CHECK} checks nothing, because no release tag was found. ${remedy}`];

  const committed = Number(await git.text(['log', '-1', '--format=%ct', head, '--']));
  const released = Number(
    await git.text(['for-each-ref', '--format=%(taggerdate:unix)', `refs/tags/${tag}`]),
  );
  const skips = (await git.optional(['cat-file', 'blob', `${head}:Porting/cmpVERSION.pl`]))?.includes(
    'months old',
  );
  if (skips && committed - released > MOST_DAYS * 24 * 3600)
    return [
      `${CHECK} checks nothing, because the nearest tag, ${tag}, is over ${MOST_DAYS} days older than head. Rebase onto a newer release, or fetch the tags of Perl/perl5.`,
    ];

  const header = (await git.optional(['cat-file', 'blob', `${head}:patchlevel.h`])) ?? '';
  const own = /^#define\s+PERL_VERSION\s+(\d+)[^]*?^#define\s+PERL_SUBVERSION\s+(\d+)/m.exec(header);
  const tagged = /^v5\.(\d+)\.(\d+)/.exec(tag);
  const numbers = (match: string[]): Version => [Number(match[1]), Number(match[2])];
  if (!own || !tagged || canFollow(numbers(own), numbers(tagged))) return [];
  return [
    `${CHECK} compares 5.${numbers(own).join('.')} with ${tag}, because no later tag was found. ${remedy}`,
  ];
}
