// Compares two builds of one perl commit in different directories, as `run --bench` compares base and head.
// Whatever differs is noise. Usage: node scripts/run-source.js scripts/bench-noise.js BUILD_DIR OTHER_BUILD_DIR
import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { Valgrind } from '../src/bench/valgrind/valgrind.ts';
import { compare } from '../src/bench/compare.ts';
import { judge } from '../src/bench/judge.ts';
import { DEFAULT_THRESHOLD } from '../src/settings/options.ts';
import { BENCHFILE, readBenchfile } from '../src/bench/snippets/benchfile.ts';
import { SnippetRunner } from '../src/bench/snippets/runner.ts';
import { builtPerl, Suite } from '../src/bench/frameworks/perl-snippets.ts';
import { withScratch } from '../src/process/scratch.ts';
import { Session } from '../src/bench/session.ts';

const [base, head] = process.argv.slice(2).map((dir) => resolve(dir));

const tree = {};
const comparisons = await withScratch(async (scratch) => {
  const valgrind = await Valgrind.open(scratch, process.env);
  const snippets = new SnippetRunner(valgrind, {
    jobs: availableParallelism(),
    exact: false,
    onFallback: console.error,
  });
  const session = new Session({
    // Confirms every difference, so that any threshold can be tried on the counts.
    threshold: 0,
    progress: () => {},
    withBuild: (path, _, work) => ((tree.path = path), work()),
    suite: { measure: (...job) => new Suite(tree, process.env, { valgrind, snippets }).measure(...job) },
  });
  return compare(
    session,
    { base, head },
    await readBenchfile(builtPerl(head, process.env), BENCHFILE),
    new Set(),
  );
});

const pairs = comparisons.map((each) =>
  each.base.map((run, at) => ({ base: run.profile.counters.Ir, head: each.head[at].profile.counters.Ir })),
);
console.log(`${pairs.length} snippets`);
for (const threshold of new Set([0, 0.25, 0.5, 1, DEFAULT_THRESHOLD, 3, 5])) {
  const changed = (layouts) =>
    pairs.filter((all) => judge(all.slice(0, layouts), threshold).verdict !== 'unchanged').length;
  console.log(
    `threshold ${threshold}%: ${changed(1)} changed by one measurement, ${changed(Infinity)} under all layouts`,
  );
}
