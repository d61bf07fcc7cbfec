import { UserError } from '../../input/errors.ts';
import { readUserFile } from '../../input/files.ts';
import { nearest } from '../../input/nearest.ts';
import { select, unknownNames, type Selection } from '../../input/selection.ts';
import type { Snippet } from '../snippets/snippet.ts';
import { parseSaved, type Saved } from './saved.ts';

const namesOf = (snippets: Snippet[]): string[] => snippets.map(({ name }) => name);

export function chooseSnippets(snippets: Snippet[], selection: Selection | undefined): Snippet[] {
  if (!selection) return snippets;
  const names = namesOf(snippets);
  const [unknown] = unknownNames(selection, names);
  if (unknown) throw new UserError(`no such test: '${unknown}'. Did you mean ${nearest(unknown, names)}?`);
  const chosen = new Set(select(selection, names));
  if (chosen.size === 0) throw new UserError(`no tests to run: --tests matches none of the ${names.length}`);
  return snippets.filter(({ name }) => chosen.has(name));
}

function append(saved: Saved, more: Saved, file: string): void {
  const [mine, theirs] = [new Set(namesOf(saved.snippets)), new Set(namesOf(more.snippets))];
  const odd = [...mine, ...theirs].filter((name) => mine.has(name) !== theirs.has(name));
  if (odd.length > 0) {
    throw new UserError(
      `can't merge '${file}': not every file has ${odd.slice(0, 10).join(', ')}. Choose common tests with --tests.`,
    );
  }
  if (saved.loopCounts.join() !== more.loopCounts.join()) {
    throw new UserError(`can't merge '${file}': its loop counts differ (${more.loopCounts.join(', ')})`);
  }
  saved.perls.push(...more.perls);
  for (const name of mine) {
    saved.results.set(name, new Map([...(saved.results.get(name) ?? []), ...(more.results.get(name) ?? [])]));
  }
}

/** The files of `--read`, side by side. */
export async function loadSaved(
  files: string[],
  selection: Selection | undefined,
): Promise<Saved | undefined> {
  let all: Saved | undefined;
  for (const file of files) {
    const saved = parseSaved(await readUserFile(file), file);
    saved.snippets = chooseSnippets(saved.snippets, selection);
    if (all) append(all, saved, file);
    else all = saved;
  }
  return all;
}
