import { readFile, stat } from 'node:fs/promises';
import { join, posix } from 'node:path';
import { glob } from 'tinyglobby';
import { messageOf } from '../input/errors.ts';
import { LIMITS, MIB } from '../input/limits.ts';
import type { TestStep } from '../report/schema.ts';
import { caseFindings, type ByTest } from './cases.ts';
import { parseJunit } from './junit.ts';
import { bounded } from './locate.ts';
import type { SourceFiles } from './paths.ts';
import { secrets } from '../input/secrets.ts';

export interface JunitFiles {
  patterns: string[];
  /** When the stage began. An older file is no result of it. */
  since: number;
}

export interface JunitResults {
  byTest: ByTest;
  /** The tests that failed, and passed when the runner tried again. */
  flaky: string[];
  /** One for each file that was read. */
  steps: TestStep[];
  /** Names the files that could not be read. */
  problem?: string;
}

function foldersAbove(path: string): string[] {
  const folder = posix.dirname(path);
  return folder === '.' || folder === path ? [] : [folder, ...foldersAbove(folder)];
}

async function readText(path: string): Promise<string> {
  const bytes = await readFile(path);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    throw new Error('it is not UTF-8. Have the test runner write UTF-8');
  }
}

/** Reads the JUnit files that a stage wrote. One that cannot be read costs only its own content. */
export async function readJunit(junit: JunitFiles | undefined, all: SourceFiles): Promise<JunitResults> {
  const results: JunitResults = { byTest: new Map(), flaky: [], steps: [] };
  if (!junit) return results;
  const options = { cwd: all.root, dot: true, followSymbolicLinks: false, expandDirectories: false };
  const problems: string[] = [];
  let bytes = 0;
  for (const path of (await glob(junit.patterns, options)).sort()) {
    try {
      const { mtimeMs, size } = await stat(join(all.root, path));
      if (mtimeMs < junit.since) continue;
      if (bytes + size > LIMITS.junitBytes)
        throw new Error(`with it the files exceed ${LIMITS.junitBytes / MIB} MiB, the limit`);
      bytes += size;
      // A runner writes its report somewhere below the folder in which it ran.
      const files = all.from(foldersAbove(path), true);
      const { failed, flaky } = parseJunit(await readText(join(all.root, path)), files, path);
      for (const [test, findings] of caseFindings(failed, files))
        results.byTest.set(test, [...(results.byTest.get(test) ?? []), ...findings]);
      results.steps.push({ runner: bounded(path), scope: '.', runs: 1, unrelated: failed.length === 0 });
      results.flaky.push(...caseFindings(flaky, files).keys());
    } catch (error) {
      problems.push(secrets.mask(`${path}: ${messageOf(error).split('\n')[0] ?? ''}`));
    }
  }
  const [problem, more] = [problems[0], problems.length > 1 ? ` So are ${problems.length - 1} more.` : ''];
  return {
    ...results,
    flaky: [...new Set(results.flaky)].slice(0, LIMITS.failedTestsPerCommit),
    ...(problem && {
      problem: bounded(`A JUnit file is left out, since it cannot be read. ${problem}.${more}`),
    }),
  };
}
