import type { Comparison } from '../compare.ts';
import { LOOP_COUNTS } from '../snippets/snippet.ts';
import { isSnippet } from '../suite.ts';
import type { Saved } from './saved.ts';

/** The snippets that ran on both sides, as bench.pl would have saved them. */
export function savedFromComparisons(comparisons: Comparison[]): Saved | undefined {
  const perls = ['base', 'head'].map((label) => ({ executable: `${label}/perl`, label, env: {}, args: '' }));
  const saved: Saved = { loopCounts: LOOP_COUNTS, perls, snippets: [], results: new Map() };
  for (const { case: snippet, layout, base, head } of comparisons) {
    const [before, after] = [base[layout], head[layout]].map((each) =>
      each && 'runs' in each ? each.runs : undefined,
    );
    if (!isSnippet(snippet) || !before || !after) continue;
    saved.snippets.push(snippet);
    saved.results.set(
      snippet.name,
      new Map([
        ['base', before],
        ['head', after],
      ]),
    );
  }
  return saved.snippets.length > 0 ? saved : undefined;
}
