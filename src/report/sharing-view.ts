import { oneLine } from '../input/text.ts';
import { underEach } from './configurations.ts';
import { allRows } from './rows.ts';
import type { CommitResult, Report } from './schema.ts';

const REMEDIES = {
  file: 'If commits may share it, list the path in shared-paths. If it is installed, install beside the tree, as into ../prefix.',
  service: 'Give a reset-command that puts the service back to its first state.',
};
const LONGEST_PATH = 40;

const isService = (name: string): boolean => !name.startsWith('/');

export const withSharedFiles = ({ commits }: Report): CommitResult[] =>
  commits.filter(({ sharedFiles }) => sharedFiles);

/** The results that a plain loop would not have had reason to doubt, since it runs each commit once, oldest first. */
export function doubtedByOurOrder(report: Report): CommitResult[] {
  const positions = new Map(allRows(report).map(({ commit }, at) => [commit, at]));
  const isOurDoing = ({ commit, status, sharedWith = [] }: CommitResult) =>
    sharedWith.some((writer) =>
      writer === commit ? status === 'failed' : (positions.get(writer) ?? -1) > (positions.get(commit) ?? 0),
    );
  return underEach(report).flatMap((each) => each.report.commits.filter(isOurDoing));
}

/** For the commit's row. A long path keeps its end, which has the file's name. */
export function sharedText({ sharedFiles: [path, ...others] = [] }: CommitResult): string {
  if (path === undefined) return '';
  const letters = Array.from(oneLine(path));
  const shown =
    letters.length > LONGEST_PATH ? `…${letters.slice(1 - LONGEST_PATH).join('')}` : letters.join('');
  return `shares ${isService(path) ? 'the service ' : ''}${shown}${others.length > 0 ? ` and ${others.length} more` : ''}`;
}

/** `name` lists commits by their ids. */
export function sharingWarnings(report: Report, name: (results: CommitResult[]) => string): string[] {
  const parts = underEach(report).map((each) => each.report);
  const ours = doubtedByOurOrder(report);
  const others = parts.flatMap(({ commits }) => commits).filter((row) => !ours.includes(row));
  const compared = parts.flatMap(({ baseResult, comparedWith = [] }) =>
    [baseResult ?? [], comparedWith].flat(),
  );
  const remedies = new Set<string>();
  const sentence = (rows: CommitResult[], text: (commits: string, use: string) => string): string[] => {
    const sharing = rows.filter(({ sharedFiles }) => sharedFiles);
    const distinct = [...new Map(sharing.map((row) => [row.commit, row])).values()];
    const all = sharing.flatMap(({ sharedFiles = [] }) => sharedFiles);
    const uses = [all.find((each) => !isService(each)), all.find(isService)].flatMap((each) => {
      if (each === undefined) return [];
      remedies.add(REMEDIES[isService(each) ? 'service' : 'file']);
      return isService(each) ? `used the service ${each}` : `read ${each}`;
    });
    return uses.length > 0 ? [text(name(distinct), uses.join(' and '))] : [];
  };
  const lines = [
    ...sentence(
      ours,
      (commits, use) =>
        `${commits} ${use} as a later commit or an earlier attempt left it, so there is no verdict.`,
    ),
    ...sentence(
      others,
      (commits, use) => `${commits} ${use} as earlier work left it, so a fresh clone may score otherwise.`,
    ),
    ...sentence(
      compared,
      (commits, use) =>
        `${commits}, tested for comparison, ${use} as other commits left it, and proves nothing.`,
    ),
    ...sentence(
      report.mend?.commits ?? [],
      (commits, use) =>
        `In the plan, ${commits} ${use} as other commits left it, and may not pass in a fresh clone.`,
    ),
  ];
  return lines.length > 0 ? [[...lines, ...remedies].join(' ')] : [];
}
