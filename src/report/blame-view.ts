import { traceFailures, type TracedFailure } from './failures.ts';
import { knownResults, allRows, lastCommit } from './rows.ts';
import { oddityOf } from './flaky-view.ts';
import type { CommitResult, Finding, Remedy, Report, StageName } from './schema.ts';
import { findingKey } from './symptoms.ts';
import { FIXUP } from '../git/autosquash.ts';
import { byCause, type Breakage } from './causes.ts';
import { underEach } from './configurations.ts';
import { excuses, type Excuse } from './excuses.ts';

export interface Blame {
  heading: string;
  /** The commit that the heading is followed by. None for the base's failures. */
  commit?: CommitResult;
  breakages: Breakage[];
}

const TITLES: Record<StageName, string> = {
  configure: 'Does not configure',
  build: 'Does not build',
  test: 'The tests fail',
};

function breakageOf(
  failure: TracedFailure,
  results: Map<string, CommitResult> | undefined,
  excuse?: Excuse,
): Breakage[] {
  const rows = failure.commits.flatMap((commit) => results?.get(commit) ?? []);
  const [shownBy] = rows;
  if (!shownBy) return [];
  const names = new Set(failure.symptoms.map(({ name }) => name));
  const isItsOwn = (finding: Finding): boolean =>
    failure.test
      ? finding.test === failure.test && names.has(finding.name)
      : failure.symptoms.some(({ error }) => (error ? findingKey(finding) === error : finding.vague));
  const findings = new Map<string, Breakage['findings'][number]>();
  for (const { commit, findings: all } of rows)
    for (const finding of all.filter(isItsOwn))
      if (!findings.has(findingKey(finding))) findings.set(findingKey(finding), { ...finding, commit });
  const timeout = failure.symptoms[0]?.timeout && `The ${failure.stage} stage timed out`;
  const title = timeout || (shownBy.conflicts ? 'Conflicts with the base' : TITLES[failure.stage]);
  return [{ ...failure, title, excuse, shownBy, findings: [...findings.values()] }];
}

function headingOf({ onBase, maybeOnBase, culprit }: TracedFailure, excuse?: Excuse): string {
  if (onBase) return 'Already fails on base';
  if (maybeOnBase) return 'Fails on base too, and the logs cannot tell whether in the same way';
  if (excuse === 'allowed') return 'Allowed to fail from';
  return culprit ? 'Broken by' : 'First seen at';
}

/** The failures, grouped by the commit to mend; those of the base come last. */
export function blameList(report: Report): Blame[] {
  const results = new Map(underEach(report).map((each) => [each.name, knownResults(each.report)]));
  const failures = traceFailures(report);
  const excuseOf = excuses(report, failures);
  const rows = allRows(report);
  const positions = new Map(rows.map(({ commit }, at) => [commit, at]));
  const placeOf = ({ onBase, maybeOnBase, culprit, commits }: TracedFailure): number =>
    onBase || maybeOnBase ? rows.length : (positions.get(culprit ?? commits[0] ?? '') ?? 0);
  const blames = new Map<string, Blame>();
  for (const failure of failures.toSorted((a, b) => placeOf(a) - placeOf(b))) {
    const excuse = excuseOf(failure);
    const [heading, place] = [headingOf(failure, excuse), placeOf(failure)];
    const blame = blames.get(`${heading} ${place}`) ?? { heading, commit: rows[place], breakages: [] };
    blame.breakages.push(...breakageOf(failure, results.get(failure.configurations?.[0]), excuse));
    blames.set(`${heading} ${place}`, blame);
  }
  return [...blames.values()].map((blame) => ({ ...blame, breakages: byCause(blame.breakages) }));
}

/** For a test file whose failures had no room among the findings: the names that fail in it. */
export const bareNames = ({ findings, names = [], otherTests }: Breakage): string[] =>
  findings.length > 0 || otherTests ? [] : names;

export const listed = (words: string[]): string =>
  [words.slice(0, -1).join(', '), words.at(-1)].filter(Boolean).join(' and ');

/** A configuration's name is safe wherever it stands. */
export const underText = ({ configurations }: TracedFailure): string =>
  configurations ? ` under ${listed(configurations)}` : '';

const EVASIONS = { deleted: 'deletes', renamed: 'renames', removed: 'removes or renames', skipped: 'skips' };
const OBSTACLES = {
  conflict: 'Squashing that into this one conflicts; each-commit mend looks for another way.',
  'not enough': 'With that squashed into it, this one still fails; each-commit mend looks for another way.',
  merge: 'A merge lies on the way, so no squash was tried.',
  taken: 'An earlier commit needs that one too.',
  'breaks another':
    'With that squashed into it, this one or a later commit fails under another configuration.',
  'breaks between':
    'With that squashed into it, a commit between the two fails; each-commit mend looks for another way.',
  'not tried': 'No squash was tried.',
};

function remedyText(
  { action, commits, because }: Remedy,
  mender: string,
  name: (commit: string) => string,
): string {
  const names = listed(commits.map(name));
  if (action === 'squash') return `Squash ${names} into this one.`;
  if (action === 'drop')
    return commits.length > 1
      ? `${names} undo this one: drop them all.`
      : `${names} reverts this one: drop both.`;
  const [evasions, obstacles]: Partial<Record<string, string>>[] = [EVASIONS, OBSTACLES];
  const evasion = evasions?.[because ?? ''];
  if (evasion) return `Not shown to be mended: ${names} ${evasion} the test.`;
  return `Passes again at ${name(mender)}. ${obstacles?.[because ?? ''] ?? ''}`.trim();
}

/** What is known of a failure's end, and what to do. `name` shows a commit's id. Holds no user's text. */
export function advice(report: Report, breakage: Breakage, name: (commit: string) => string): string {
  const { mendedBy, commits, remedy, renamed, shownBy, test, excuse } = breakage;
  const isFixup =
    !report.squashed && FIXUP.test(allRows(report).find(({ commit }) => commit === mendedBy)?.subject ?? '');
  // Without a remedy nobody has looked whether that commit only took the test away.
  const mended =
    mendedBy && (remedy ? remedyText(remedy, mendedBy, name) : `No longer fails at ${name(mendedBy)}.`);
  return [
    oddityOf(shownBy, test),
    renamed && `${name(renamed.commit)} renames the test, which goes on failing.`,
    mended ?? (commits.includes(lastCommit(report)) && 'Still fails at head.'),
    isFixup &&
      !excuse &&
      'That is a fixup commit: --autosquash tests the commits as they will be once it is squashed, unless the range has a merge or is about to land.',
    typeof excuse === 'object' && `Accepted by ${excuse.user}.`,
  ]
    .filter(Boolean)
    .join(' ');
}
