import { parseXml, XmlElement, XmlText } from '@rgrove/parse-xml';
import { LIMITS } from '../input/limits.ts';
import { printable } from '../input/text.ts';
import { lineNumber, type Place } from './clue.ts';
import type { SourceFiles } from './paths.ts';
import { mesonTestName } from './runners/programs.ts';
import { inPythonsTrace, placeIn, type FailedCase } from './runners/reader.ts';
import { secrets } from '../input/secrets.ts';

const childrenOf = (parent: XmlElement, ...names: string[]): XmlElement[] =>
  parent.children.filter(
    (child): child is XmlElement => child instanceof XmlElement && names.includes(child.name),
  );

/** What the suites around a test say of it. */
interface Suites {
  file?: string;
  /** Of those that have siblings. The name of a report's only suite tells no test from another. */
  names: string[];
  innermost: string;
  /** Its tests' names begin with their numbers, as TAP's do. */
  isNumbered: boolean;
}

const TEST_FILE = /_test\.go$|(test|spec).*\.[cm]?[jt]sx?$/i;
const PLACES_KEPT = 50;

/** Java and Python name a test's file by its dotted class, and JavaScript runners by its path. */
function fileOfClass(className: string, files: SourceFiles): string | undefined {
  const path = className.replace(/\$.*/, '').replaceAll('.', '/');
  const guesses = [className, ...['java', 'kt', 'scala', 'py'].map((ending) => `${path}.${ending}`)];
  return [...guesses, path.replace(/\/[^/]*$/, '.py')]
    .map((guess) => (/\.\w+$/.test(guess) ? files.resolve(guess) : undefined))
    .find(Boolean);
}

function placesIn(text = ''): Place[] {
  // CUnit gives the file and the line on two lines.
  const lines = text.replace(/^\s*File: (\S+)\s+Line: (\d+)/gm, '$1:$2').split('\n', 500);
  return lines.flatMap((line) => placeIn(line) ?? []).slice(0, PLACES_KEPT);
}

const placeOf = ({ attributes: { file, line } }: XmlElement, fallback?: string): Place[] =>
  (file ?? fallback) && line ? [{ file: file ?? fallback ?? '', line: lineNumber(line) }] : [];

function messageOf({ attributes, text }: XmlElement): string | undefined {
  const lines = (attributes.message?.trim() || text).split('\n').filter((line) => line.trim());
  const [first = '', second] = lines;
  // Python says it last. Rust and PHPUnit first say which test it is.
  if (first.startsWith('Traceback ')) return lines.at(-1);
  return (/panicked at \S+:$|^[\w\\]+::\w+$/.test(first) && second) || first || undefined;
}

/** The file, or else the runner's own name, and what tells the test from the others there. */
function identityOf(testCase: XmlElement, suites: Suites, places: Place[], files: SourceFiles) {
  const { classname = '', file: given = suites.file } = testCase.attributes;
  const title = testCase.attributes.name ?? '';
  const name = suites.isNumbered ? title.replace(/^\d+ *(- *)?/, '') : title;
  // pytest gives a module that it cannot import as a name without a class.
  const isModule =
    !classname && childrenOf(testCase, 'error')[0]?.attributes.message === 'collection failure';
  const ofClass = fileOfClass(isModule ? name : classname, files);
  const isPath = (text: string) => /\.\w+$/.test(text) && files.resolve(text);
  const goFolder = files.packages.ofImport(classname);
  const folders = goFolder ? [goFolder] : [];
  const ofTrace = places.findLast(({ file }) => TEST_FILE.test(file) && files.resolve(file, folders))?.file;
  const file = given ?? ofClass ?? (isPath(suites.innermost) || ofTrace);
  // A file that cannot be loaded is reported as a test of its own name.
  if (file && (isPath(name) || isModule)) return { test: file, folders };

  const isFile = (text: string) => goFolder !== undefined || Boolean(isPath(text));
  const owner = ofClass ? /\.([A-Z]\w*)$|\$(\w+)$/.exec(classname)?.slice(1).join('') : classname;
  const isImplied = (text: string) =>
    isFile(text) || name.startsWith(text) || Boolean(file?.includes(`${text}.`));
  const outer = suites.names.filter((each) => !isImplied(each) && !classname.includes(each));
  if (!file && classname.includes('.') && classname !== name)
    return { test: classname, name: [...outer, name].join(' > '), folders };
  const isSuites = !file && suites.names.length === 0 && owner === suites.innermost;
  const own = owner && !isImplied(owner) && !isSuites ? [owner] : [];
  return file
    ? { test: file, name: [...outer, [...own, name].join('::')].join(' > '), folders }
    : { test: name || classname || 'A test without a name', name: [...outer, ...own].join(' > '), folders };
}

function failedCase(
  testCase: XmlElement,
  problem: XmlElement,
  suites: Suites,
  files: SourceFiles,
): FailedCase {
  const file = testCase.attributes.file ?? suites.file;
  const [inText, inMessage] = [placesIn(problem.text), placesIn(problem.attributes.message)];
  const printed = childrenOf(testCase, 'system-err', 'system-out').flatMap(({ text }) => placesIn(text));
  const message = messageOf(problem);
  // Beside a message, the lines of a trace say less.
  if (message && (problem.attributes.message || !message.includes(inText[0]?.file ?? '')))
    for (const place of inText) delete place.message;
  const places = [
    ...placeOf(problem, file),
    ...inPythonsTrace(inText, message),
    ...inMessage,
    ...placeOf(testCase, file),
    ...printed,
  ];
  const { name, ...identity } = identityOf(testCase, suites, [...inText, ...inMessage], files);
  return { ...identity, name: name || undefined, message, places };
}

function suitesWithin(outer: Suites, suite: XmlElement, hasSiblings: boolean): Suites {
  // unittest-xml-reporting adds the time.
  const innermost = suite.attributes.name?.replace(/-\d{14}$/, '') ?? '';
  const cases = childrenOf(suite, 'testcase');
  return {
    file: suite.attributes.file ?? outer.file,
    names: hasSiblings && innermost ? [...outer.names, innermost] : outer.names,
    innermost,
    isNumbered: cases.every(({ attributes: { name = '' } }, at) => name.split(' ')[0] === String(at + 1)),
  };
}

/** Meson makes a suite of each program that prints TAP, and one more of all other programs. */
function asInMesonsLog(failed: FailedCase, { attributes }: XmlElement, suites: Suites): FailedCase {
  const { name = '', classname = '' } = attributes;
  return suites.isNumbered
    ? {
        ...failed,
        test: mesonTestName(classname.replace(/^[^.]*\./, '')),
        name: name.replace(/^\d+ *(- *)?/, '') || undefined,
      }
    : { ...failed, test: mesonTestName(name), name: undefined };
}

// Runners copy a test's colours and control characters, raw or as references, and XML allows neither.
const withoutControls = (xml: string): string =>
  printable(
    xml.replace(/&#(?:x([\da-f]+)|(\d+));/gi, (whole, hex?: string, decimal?: string) => {
      const code = hex ? parseInt(hex, 16) : Number(decimal);
      return code < 32 && ![9, 10, 13].includes(code) ? String.fromCharCode(code) : whole;
    }),
  ).replace(/[\ufffe\uffff]/g, '');

/** Some runners leave a "<" in an attribute as it is. */
const withEscapedAttributes = (xml: string): string =>
  xml.replace(/<!\[CDATA\[[^]*?(?:\]\]>|$)|<\w+(?:\s+[\w:.-]+="[^"]*")+/g, (found) =>
    found.startsWith('<!') ? found : `<${found.slice(1).replaceAll('<', '&lt;')}`,
  );

/** After parsing, so that no secret can damage the markup. */
function maskSecrets(element: XmlElement): void {
  for (const [name, value] of Object.entries(element.attributes))
    element.attributes[name] = secrets.mask(value);
  for (const child of element.children) {
    if (child instanceof XmlText) child.text = secrets.mask(child.text);
    else if (child instanceof XmlElement) maskSecrets(child);
  }
}

/** The failures in the JUnit file at `path`. `flaky` has those that passed when the runner tried again. */
export function parseJunit(
  xml: string,
  files: SourceFiles,
  path = '',
): Record<'failed' | 'flaky', FailedCase[]> {
  const found: Record<'failed' | 'flaky', FailedCase[]> = { failed: [], flaky: [] };
  const folder = files.packages.around(path);
  const visit = (suite: XmlElement, suites: Suites, depth: number): void => {
    if (depth > LIMITS.nesting) throw new Error(`it is nested more than ${LIMITS.nesting} deep, the limit`);
    const cases = childrenOf(suite, 'testcase');
    const keyOf = ({ attributes: { classname, name, file, line } }: XmlElement) =>
      JSON.stringify([classname, name, file, line]);
    const lastTries = new Map(cases.map((each) => [keyOf(each), each]));
    for (const each of cases) {
      const [problem] = [
        ...childrenOf(each, 'failure', 'error'),
        ...childrenOf(each, 'flakyFailure', 'flakyError'),
      ];
      if (!problem) continue;
      const last = each.attributes.name ? (lastTries.get(keyOf(each)) ?? each) : each;
      const kind = childrenOf(last, 'failure', 'error', 'skipped').length > 0 ? 'failed' : 'flaky';
      if (found[kind].length >= LIMITS.failedTestsPerCommit) continue;
      let failed = failedCase(each, problem, suites, files);
      if (path.includes('meson-logs/')) failed = asInMesonsLog(failed, each, suites);
      // Another package may have a test of that name.
      else if (folder !== '.' && !files.resolve(failed.test ?? '', failed.folders))
        failed.test = `${folder}: ${failed.test ?? ''}`;
      found[kind].push(failed);
    }
    const inner = childrenOf(suite, 'testsuites', 'testsuite');
    for (const each of inner) visit(each, suitesWithin(suites, each, inner.length > 1), depth + 1);
  };
  const { root } = parseXml(withEscapedAttributes(withoutControls(xml)).trim(), {
    ignoreUndefinedEntities: true,
  });
  const none = { names: [], innermost: '', isNumbered: false };
  if (!root) return found;
  maskSecrets(root);
  visit(root, suitesWithin(none, root, false), 1);
  return found;
}
