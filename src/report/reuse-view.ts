import { oneLine, plural } from '../input/text.ts';
import { underEach } from './configurations.ts';
import type { CommitResult, Report } from './schema.ts';

const MOST_NAMED = 3;

const rowsOf = (report: Report): CommitResult[] => underEach(report).flatMap((each) => each.report.commits);

function listed(items: string[]): string {
  const more = items.length - MOST_NAMED;
  return items.slice(0, MOST_NAMED).join(', ') + (more > 0 ? ` and ${more} more` : '');
}

/** Head's verdict is the one that lands, so its row also says where the passes come from. */
export function reuseText({ idWidth, head }: Report, { commit, testFiles }: CommitResult): string {
  if (!testFiles?.reused) return '';
  const [{ ran, reused }, [first, ...others]] = [testFiles, testFiles.from];
  const source =
    commit === head && first
      ? ` from ${first.commit.slice(0, idWidth)}${others.length > 0 ? ' and others' : ''}`
      : '';
  return `${ran} ran, ${reused} reused${source}`;
}

export function reuseLegend(report: Report): string[] {
  const rows = rowsOf(report).filter(({ testFiles }) => testFiles?.reused);
  const atHead = rows.flatMap(({ commit, testFiles }) => (commit === report.head && testFiles) || []);
  const sources = new Set(
    atHead.flatMap(({ from }) => from.map(({ commit }) => commit.slice(0, report.idWidth))),
  );
  const ran = atHead.reduce((sum, each) => sum + each.ran, 0);
  return [
    rows.length > 0 &&
      'A reused test file passed on another commit, and nothing that it read there is different here.',
    atHead.length > 0 &&
      `Under reuse-at-head, head ran ${plural(ran, 'test file')}, and has the other passes from ${listed([...sources])}. A retest runs all.`,
  ].filter((line) => typeof line === 'string');
}

export function stalePassWarnings(report: Report): string[] {
  const name = (commit: string) => commit.slice(0, report.idWidth);
  return rowsOf(report)
    .flatMap(({ commit, stalePasses = [] }) => stalePasses.map((pass) => ({ ...pass, failsOn: commit })))
    .slice(0, MOST_NAMED)
    .map(
      ({ test, commit, failsOn }) =>
        `${oneLine(test)} fails on ${name(failsOn)}, though all that it was seen to depend on is as on ${name(commit)}, where it passed. ` +
        'Pull requests may have reused that pass, which is now dropped. Look for a cause that is not watched, such as the date.',
    );
}
