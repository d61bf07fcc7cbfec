import { plural } from '../input/text.ts';
import type { Excuse } from './excuses.ts';
import type { TracedFailure } from './failures.ts';
import type { CommitResult, Finding } from './schema.ts';

export interface Breakage extends TracedFailure {
  /** What fails, when it is not a test file. */
  title: string;
  /** More test files that fail for the same cause. */
  otherTests?: string[];
  excuse?: Excuse;
  /** The first result to show it. */
  shownBy: CommitResult;
  /** Each distinct finding, with the first commit that has it. */
  findings: (Finding & { commit: string })[];
}

const TESTS_NAMED = 3;

/** Breakages are told together only if the same advice holds for all of them. */
const storyOf = ({ commits, mendedBy, remedy, renamed, configurations, excuse, shownBy, test }: Breakage) =>
  JSON.stringify([
    [commits, mendedBy, renamed, configurations, excuse],
    remedy && [remedy.action, remedy.commits, remedy.because],
    shownBy.repeats?.find((each) => each.test === test),
    shownBy.orderDependent?.includes(test ?? ''),
  ]);

/** Without a line, a finding's path is only the test's own file. */
const causeOf = ({ findings }: Breakage): string =>
  JSON.stringify(
    findings.map(({ path, line, message, got, expected }) => [line && path, line, message, got, expected]),
  );

function joined(alike: Breakage[]): Breakage[] {
  const [first, ...others] = alike.toSorted((a, b) => b.findings.length - a.findings.length);
  // The same words at no line are weak evidence of one cause, so a short list of such tests stays as it is.
  const isCertain = alike.every(({ findings }) => findings.some(({ line }) => line !== null));
  if (!first || others.length < (isCertain ? 1 : TESTS_NAMED)) return alike;
  return [{ ...first, otherTests: others.flatMap(({ test }) => test ?? []) }];
}

/** For each story, the cause that all its findings share, if they share one. */
function soleCauses(breakages: Breakage[]): Map<string, string | undefined> {
  const causes = new Map<string, string | undefined>();
  for (const breakage of breakages.filter(({ test, findings }) => test && findings.length > 0)) {
    const story = storyOf(breakage);
    const cause = causeOf(breakage);
    causes.set(story, !causes.has(story) || causes.get(story) === cause ? cause : undefined);
  }
  return causes;
}

/** Joins the test files that fail for one cause, as after a broken import. */
export function byCause(breakages: Breakage[]): Breakage[] {
  const sole = soleCauses(breakages);
  const groups = new Map<string | Breakage, Breakage[]>();
  for (const breakage of breakages) {
    const story = storyOf(breakage);
    // Past the limit of findings a file has none. Such files go with the others of their story, if those agree.
    const cause = breakage.findings.length > 0 ? causeOf(breakage) : (sole.get(story) ?? '');
    const key = breakage.test === undefined ? breakage : story + cause;
    const group = groups.get(key) ?? [];
    group.push(breakage);
    groups.set(key, group);
  }
  return [...groups.values()].flatMap(joined);
}

/** "a fails", or "a, b, c and 297 more tests fail". `show` makes a test's name safe to print. */
export function whatFails(
  { test, title, otherTests = [] }: Breakage,
  show: (test: string) => string,
): string {
  if (test === undefined) return title;
  if (otherTests.length === 0) return `${show(test)} fails`;
  const named = [test, ...otherTests.slice(0, TESTS_NAMED - 1)].map(show);
  const more = otherTests.length + 1 - named.length;
  const last = more > 0 ? plural(more, 'more test') : named.pop();
  return `${named.join(', ')} and ${last ?? ''} fail`;
}
