import { changesOf, type Series } from '../changes.ts';
import { perlSnippets, snippetSchema } from '../frameworks/perl-snippets.ts';
import { LOOP_COUNTS } from '../snippets/snippet.ts';
import type { Saved } from './saved.ts';

/** The snippets that ran on both sides, as bench.pl would have saved them. */
export function savedFromSeries(all: Series[], threshold: number): Saved | undefined {
  const perls = ['base', 'head'].map((label) => ({ executable: `${label}/perl`, label, env: {}, args: '' }));
  const saved: Saved = { loopCounts: LOOP_COUNTS, perls, snippets: [], results: new Map() };
  for (const series of all.filter(({ benchmark }) => benchmark.framework === perlSnippets)) {
    const layout = changesOf(series, threshold)[0]?.layout ?? 0;
    const [before, after] = [series.base[layout], series.head[layout]].map((each) =>
      each && 'runs' in each ? each.runs : undefined,
    );
    if (!before || !after) continue;
    const snippet = snippetSchema.parse(series.benchmark.data);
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
