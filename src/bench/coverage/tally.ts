// From what the benchmarks ran to the changed lines that they missed. All of this is pure.
import { LIMITS } from '../../input/limits.ts';
import { clip } from '../../input/text.ts';
import type { BenchCoverage } from '../../report/schema.ts';
import type { ChangedFile } from './changed-code.ts';
import { functionAround, looksLikeCode, type SourceFunction } from './functions.ts';

/** What is known of one changed file. Nothing, if a benchmark may have run it without our seeing. */
export type Evidence =
  | { kind: 'lines'; ran: Set<number>; built: Set<number> }
  | { kind: 'functions'; hasRun: (each: SourceFunction) => boolean }
  | undefined;

interface ChangedLine {
  line: number;
  hasRun: boolean;
  within?: SourceFunction;
}

const MOST_LINES_APART = 50;

const hasAny = (lines: Set<number>, { start, end }: SourceFunction): boolean =>
  Array.from({ length: end - start + 1 }, (_, at) => start + at).some((line) => lines.has(line));

/**
 * A call that the compiler has inlined has no instructions under its own line. It is taken to have run if the next line
 * of its block that has some did, or else the last. Undefined if the block has no such line.
 */
function hasBlockRun(
  { lines }: ChangedFile,
  line: number,
  { ran, built }: { ran: Set<number>; built: Set<number> },
): boolean | undefined {
  const indentAt = (at: number) => lines[at - 1]?.search(/\S/) ?? 0;
  for (const step of [1, -1])
    for (let at = line + step; Math.abs(at - line) < MOST_LINES_APART; at += step) {
      if (indentAt(at) >= 0 && indentAt(at) < indentAt(line)) break;
      if (indentAt(at) === indentAt(line) && built.has(at) && looksLikeCode(lines[at - 1] ?? ''))
        return ran.has(at);
    }
  return undefined;
}

function changedLinesOf(file: ChangedFile, evidence: NonNullable<Evidence>): ChangedLine[] {
  const isBuilt = new Map<SourceFunction, boolean>();
  const found: ChangedLine[] = [];
  for (const { newStart, newEnd } of file.hunks)
    for (let line = newStart; line < newEnd; line++) {
      const within = functionAround(file.functions, line);
      const seemsCode = within !== undefined && looksLikeCode(file.lines[line - 1] ?? '');
      if (evidence.kind === 'functions') {
        if (seemsCode) found.push({ line, within, hasRun: evidence.hasRun(within) });
        continue;
      }
      if (within && !isBuilt.has(within)) isBuilt.set(within, hasAny(evidence.built, within));
      const hasRun = evidence.ran.has(line);
      // A function that no benchmark's program contains has no debug information there.
      const holdsCode = evidence.built.has(line) || (seemsCode && !isBuilt.get(within));
      const isCall = seemsCode && /\w!?\(/.test(file.lines[line - 1] ?? '');
      const outcome = hasRun || holdsCode ? hasRun : isCall ? hasBlockRun(file, line, evidence) : undefined;
      if (outcome !== undefined) found.push({ line, within, hasRun: outcome });
    }
  return found;
}

export function tallyCoverage(files: [ChangedFile, Evidence][], unknown: string[]): BenchCoverage {
  const missed: BenchCoverage['missed'] = [];
  const missedFunctions: BenchCoverage['missedFunctions'] = [];
  const unknownFiles = [...unknown];
  let changedLines = 0;
  let byFunction: true | undefined;
  for (const [file, evidence] of files) {
    const path = clip(file.path, LIMITS.messageLength);
    if (!evidence) {
      unknownFiles.push(path);
      continue;
    }
    const lines = changedLinesOf(file, evidence);
    changedLines += lines.length;
    if (evidence.kind === 'functions' && lines.some(({ hasRun }) => hasRun)) byFunction = true;
    for (const { line, hasRun } of lines) if (!hasRun) missed.push({ path, line });
    const shortened = file.hunks.flatMap(({ newStart, newEnd }) => {
      const around = newStart === newEnd && functionAround(file.functions, newStart);
      return around && around.start < newStart ? around : [];
    });
    for (const each of new Set([...lines.flatMap(({ within }) => within ?? []), ...shortened])) {
      const hasRun = evidence.kind === 'lines' ? hasAny(evidence.ran, each) : evidence.hasRun(each);
      if (!hasRun && !lines.some((line) => line.within === each && line.hasRun))
        missedFunctions.push({ name: clip(each.name, 200), path, line: each.start });
    }
  }
  return {
    changedLines,
    ranLines: changedLines - missed.length,
    missed: missed.slice(0, LIMITS.missedLines),
    missedFunctions: missedFunctions.slice(0, LIMITS.missedLines),
    unknownFiles: unknownFiles.slice(0, LIMITS.coveredFiles).map((path) => clip(path, LIMITS.messageLength)),
    byFunction,
  };
}
