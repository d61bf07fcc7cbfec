import type { Git } from '../../git/git.ts';
import { idsOf, type CommitInfo, type Range } from '../../git/range.ts';

/** cmp_version.t skips itself when the tag is this much older than the commit. */
const STALE_TAG_SECONDS = 60 * 24 * 3600;
const PEOPLE = '%an <%ae>%n%cn <%ce>';

interface Past {
  people: string[];
  /** The date and id of the nearest release tag. */
  tagged: string | undefined;
}

async function askGit(git: Git, base: string | null, commit: string): Promise<Past> {
  const people = await git.records([
    'log',
    `--format=${PEOPLE}`,
    commit,
    ...(base ? [`^${base}`] : []),
    '--',
  ]);
  const tag = await git.optional(['describe', '--abbrev=0', '--exclude=*-RC*', commit]);
  const format = '--format=%(taggerdate:unix) %(objectname)';
  return { people, tagged: tag && (await git.text(['for-each-ref', format, `refs/tags/${tag}`])) };
}

/** What t/porting/authors.t and cmp_version.t read from history, for the commits of a range and its base. */
export async function portingHistory(
  git: Git,
  range: Range,
): Promise<(info: CommitInfo) => Promise<unknown>> {
  const ids = idsOf(range);
  const log = [
    'log',
    '-z',
    '--no-walk',
    '--stdin',
    '--decorate-refs=refs/tags/',
    `--format=%H%n%P%n%ct%n%D%n${PEOPLE}`,
  ];
  const [records, shallow] = await Promise.all([
    git.records(log, '\0', `${ids.join('\n')}\n`),
    git.isShallow(),
  ]);
  const commits = new Map(
    records.map((record) => {
      const [commit = '', parents = '', time, tags, ...people] = record.split('\n');
      return [commit, { parents: parents.split(' '), time: Number(time), tags, people }];
    }),
  );

  // Most commits only add their own people to their parent's past, which saves two walks through history.
  const known = new Map<string, Promise<Past>>();
  async function work(commit: string): Promise<Past> {
    const {
      parents: [parent = '', ...others] = [],
      tags,
      people = [],
    } = (await Promise.resolve(commits.get(commit))) ?? {};
    if (commit === range.base || tags || others.length > 0 || !commits.has(parent))
      return askGit(git, range.base, commit);
    const before = await pastOf(parent);
    return { people: [...new Set([...before.people, ...people])], tagged: before.tagged };
  }
  function pastOf(commit: string): Promise<Past> {
    const past = known.get(commit) ?? work(commit);
    known.set(commit, past);
    return past;
  }

  return async ({ commit, parents }) => {
    const { people, tagged } = await pastOf(commit);
    const time =
      commits.get(commit)?.time ?? Number(await git.text(['log', '-1', '--format=%ct', commit, '--']));
    const age = time - parseInt(tagged ?? '');
    return [
      range.base,
      [...new Set(people)].sort(),
      parents.length > 1,
      tagged,
      age > STALE_TAG_SECONDS,
      shallow,
    ];
  };
}
