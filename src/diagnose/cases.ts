// A test's identity is its file, with the package's folder, and its name, with its suites. It is never its number.
import { LIMITS } from '../input/limits.ts';
import type { Finding } from '../report/schema.ts';
import { bounded, locate } from './locate.ts';
import type { SourceFiles } from './paths.ts';
import type { FailedCase } from './runners/reader.ts';

export type ByTest = Map<string, Finding[]>;

function append(lists: Map<string, Finding[]>, key: string, finding: Finding): void {
  const list = lists.get(key) ?? [];
  list.push(finding);
  lists.set(key, list);
}

/** Some runners list each failure twice, or each try of it. */
const isRepeat = (a: Finding, b: Finding): boolean =>
  a.name === b.name &&
  (a.name === undefined || !a.line || !b.line || (a.line === b.line && a.path === b.path));

export function caseFindings(cases: FailedCase[], files: SourceFiles): ByTest {
  const byTest: ByTest = new Map();
  const byName = new Map<string, Finding[]>();
  for (const failed of cases.slice(0, LIMITS.failedTestsPerCommit)) {
    const { test: printed, name, message, places, folders = [] } = failed;
    const fileOf = (path: string) => files.resolve(path, folders);
    const place = places.find(({ file }) => fileOf(file));
    const path = printed === undefined ? place && fileOf(place.file) : fileOf(printed);
    const test = bounded(path ?? files.withoutRoot(printed ?? name ?? ''));
    const clue = { file: path, ...place, name, message: place?.message || message || 'The test fails' };
    const finding = { ...locate(clue, files, folders), test };
    const key = JSON.stringify([test, finding.name]);
    if (!test || byName.get(key)?.some((other) => isRepeat(other, finding))) continue;
    append(byName, key, finding);
    append(byTest, test, finding);
  }
  return byTest;
}

/** Failures of one name at different lines are counted, so that a second cannot hide behind the first. */
export function toldApart(findings: Finding[]): Finding[] {
  const places = new Map<string, Map<string, number>>();
  return findings.map((finding) => {
    const [{ name }, place] = [finding, `${finding.path ?? ''}:${finding.line ?? ''}`];
    if (name === undefined) return finding;
    const seen = places.get(name) ?? new Map<string, number>();
    const count = seen.get(place) ?? seen.size + 1;
    places.set(name, seen.set(place, count));
    return count === 1 ? finding : { ...finding, name: bounded(`${name} (${count})`) };
  });
}

/** Runners join suites and names with other signs in their logs than in their files. */
const wordsOf = (name = ''): string => ` ${name.replace(/[^\p{L}\p{N}_]+/gu, ' ').trim()} `;

function isSameTest(logged: Finding, filed: Finding): boolean {
  const isFile = (finding: Finding) => finding.test?.includes('/') || finding.test === finding.path;
  const isSameFile = logged.test === filed.test;
  if (!isSameFile && isFile(logged) && isFile(filed) && filed.path) return false;
  if (isSameFile && !(logged.name && filed.name)) return !filed.name;
  const [name, other] = [wordsOf(logged.name ?? logged.test), wordsOf(filed.name ?? filed.test)];
  return name.endsWith(other) || other.endsWith(name) || (!isSameFile && name.endsWith(wordsOf(filed.test)));
}

const lastWord = (name?: string): string => wordsOf(name).trim().split(' ').at(-1) ?? '';

const ENDED_EARLY = /signal|SIG[A-Z]|time ?out|exception|abort|bail/i;

/** Adds to the log's failures those that only the JUnit files have, and the places that only they know. */
export function addFiled(ofLog: ByTest, ofFiles: ByTest): ByTest {
  const merged: ByTest = new Map([...ofLog].map(([test, findings]) => [test, [...findings]]));
  const unmatched = new Set([...ofLog.values()].flat());
  const trimmed = new Set<string>();
  // Two names of one test end in the same word, which saves comparing every pair.
  const byLastWord = new Map<string, Finding[]>();
  for (const logged of unmatched) append(byLastWord, lastWord(logged.name ?? logged.test), logged);
  for (const filed of [...ofFiles.values()].flat()) {
    const { test = '' } = filed;
    const candidates = [
      ...(filed.name ? [] : (ofLog.get(test) ?? [])),
      ...(byLastWord.get(lastWord(filed.name ?? test)) ?? []),
      ...(byLastWord.get(lastWord(test)) ?? []),
    ];
    const alike = candidates.filter((each) => unmatched.has(each) && isSameTest(each, filed));
    const logged = alike.find(({ line }) => line === filed.line) ?? alike[0];
    const known = merged.get(test) ?? [];
    if (logged) {
      unmatched.delete(logged);
      if (!logged.line && filed.line)
        Object.assign(logged, { ...filed, test: logged.test, name: logged.name });
    } else if (filed.name !== undefined || known.length === 0) {
      // "The program fails" says nothing once its failed checks have names.
      const stays = (each: Finding) => each.name ?? each.line ?? ENDED_EARLY.test(each.message);
      if (!trimmed.has(test)) merged.set(test, known.filter(stays));
      if (filed.name !== undefined) trimmed.add(test);
      append(merged, test, filed);
    }
  }
  return merged;
}
