import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { parseXml, XmlElement } from '@rgrove/parse-xml';
import { glob } from 'tinyglobby';
import { messageOf } from '../input/errors.ts';
import { decodeFile } from '../input/files.ts';
import { LIMITS, MIB } from '../input/limits.ts';
import { printable } from '../input/text.ts';
import { lineNumber } from './clue.ts';
import type { SourceFiles } from './paths.ts';
import { addPlace, nodeFrame, readOwnOutput, type FailedCase } from './runners/reader.ts';

const childrenOf = (parent: XmlElement, ...names: string[]): XmlElement[] =>
  parent.children.filter(
    (child): child is XmlElement => child instanceof XmlElement && names.includes(child.name),
  );

/** Java and Python name a test's file by its dotted class, and JavaScript runners by its path. */
function fileOfClass(className: string, files: SourceFiles): string | undefined {
  const path = className.replace(/\$.*/, '').replaceAll('.', '/');
  const guesses = [className, `${path}.java`, `${path}.kt`, `${path}.py`, path.replace(/\/[^/]*$/, '.py')];
  return guesses.map((guess) => (guess.includes('.') ? files.resolve(guess) : undefined)).find(Boolean);
}

function failedCase(testCase: XmlElement, suiteFile: string | undefined, files: SourceFiles): FailedCase[] {
  const [problem] = childrenOf(testCase, 'failure', 'error');
  if (!problem) return [];
  const { name = '', classname = '', line } = testCase.attributes;
  const file = testCase.attributes.file ?? suiteFile ?? fileOfClass(classname, files);
  const lines = [problem, ...childrenOf(testCase, 'system-err', 'system-out')].flatMap(({ text }) =>
    text.split('\n', 500),
  );
  const message = problem.attributes.message?.split('\n')[0] || lines.find((each) => each.trim());
  // A class that is not the file's own name tells apart methods of one name.
  const owner = /\.([A-Z]\w*)$/.exec(classname)?.[1];
  const fullName = owner && !file?.includes(`${owner}.`) ? `${owner}::${name}` : name;
  const failed: FailedCase = file
    ? { test: file, name: fullName, message, places: [] }
    : { test: name, message, places: [] };
  if (!file && classname.includes('.') && classname !== name)
    Object.assign(failed, { test: classname, name });

  for (const text of lines) {
    const frame = /\(([\w$]+\.(?:java|kt)):(\d+)\)$/.exec(text) ?? nodeFrame(text);
    if (frame) addPlace(failed, frame);
    else readOwnOutput(failed, text);
  }
  if (problem.attributes.message && problem.text) for (const place of failed.places) delete place.message;
  if (file && line) failed.places.push({ file, line: lineNumber(line) });
  return [failed];
}

export function parseJunit(xml: string, files: SourceFiles): FailedCase[] {
  const within = (suite: XmlElement, depth: number): FailedCase[] => {
    if (depth > LIMITS.nesting) throw new Error(`it is nested more than ${LIMITS.nesting} deep, the limit`);
    return [
      ...childrenOf(suite, 'testcase').flatMap((each) => failedCase(each, suite.attributes.file, files)),
      ...childrenOf(suite, 'testsuites', 'testsuite').flatMap((each) => within(each, depth + 1)),
    ];
  };
  // Runners copy a test's colours and control characters, which XML does not allow.
  const { root } = parseXml(
    printable(xml)
      .replace(/&#(x0*1b|0*27);/gi, '')
      .trim(),
    { ignoreUndefinedEntities: true },
  );
  return root ? within(root, 1) : [];
}

export interface JunitFiles {
  patterns: string[];
  /** When the stage began. An older file is no result of it. */
  since: number;
}

/** The failures in the JUnit files that a stage wrote. A file that cannot be read is named in `problem`. */
export async function readJunit(
  { patterns, since }: JunitFiles,
  files: SourceFiles,
): Promise<{ cases: FailedCase[]; problem?: string }> {
  const paths = await glob(patterns, {
    cwd: files.root,
    dot: true,
    followSymbolicLinks: false,
    expandDirectories: false,
  });
  const cases: FailedCase[] = [];
  let bytes = 0;
  for (const path of paths.sort()) {
    try {
      const { mtimeMs, size } = await stat(join(files.root, path));
      if (mtimeMs < since) continue;
      if ((bytes += size) > LIMITS.junitBytes)
        throw new Error(`they exceed ${LIMITS.junitBytes / MIB} MiB, the limit`);
      const content = await readFile(join(files.root, path));
      const isLatin1 = /^<\?xml[^>]*encoding=["'](iso-8859-1|windows-1252)/i.test(
        content.toString('latin1', 0, 100),
      );
      cases.push(
        ...parseJunit(isLatin1 ? content.toString('latin1') : decodeFile(content), files).slice(
          0,
          LIMITS.failedTestsPerCommit,
        ),
      );
    } catch (error) {
      return { cases: [], problem: `The JUnit files are not used, because of ${path}: ${messageOf(error)}` };
    }
  }
  return { cases };
}
