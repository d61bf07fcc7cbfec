// Measures `each-commit grind` beside bench.pl on one perl: CPU time, memory, and how well the counts agree.
// Usage: node scripts/bench-grind.js PATH/TO/bench.pl PERL_BUILD_DIR OUT_DIR [N]
// With N, bench.pl runs every Nth snippet, and its time is scaled up: it starts valgrind four times for each, whatever the others are.
// Run it on an idle machine. It needs GNU time, and leaves both result files in OUT_DIR.
import { mkdirSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';

const [benchPl, build, out] = process.argv.slice(2, 5).map((path) => resolve(path));
const every = Number(process.argv[5] ?? 1);
const options = [
  `--jobs=${availableParallelism()}`,
  `--benchfile=${build}/t/perf/benchmarks`,
  '--perlargs=-Ilib',
];
const cli = fileURLToPath(new URL('../dist/cli.js', import.meta.url));

function costsOf(name) {
  const file = join(out, `${name}.json`);
  const costs = Object.entries(JSON.parse(readFileSync(file, 'utf8')).results).map(
    ([test, { [name]: runs }]) => {
      const [[a, b], [c, d]] = runs.map((pair) => pair.map(({ Ir }) => Number(Ir)));
      return [test, (d - c - (b - a)) / 10];
    },
  );
  return new Map(costs);
}

async function timed(name, command, cwd) {
  const [file, usage] = [join(out, `${name}.json`), join(out, `${name}.time`)];
  const args = [
    '-f',
    '%U %S %M %e',
    '-o',
    usage,
    ...command,
    ...options,
    `--write=${file}`,
    `./perl=${name}`,
  ];
  await execa('time', args, { cwd, env: { PWD: cwd }, stderr: 'inherit' });
  const [user, system, kilobytes, wall] = readFileSync(usage, 'utf8').split(' ').map(Number);
  const summary = `${name}: ${(user + system).toFixed(1)} CPU s, ${wall} s, largest process ${Math.round(kilobytes / 1024)} MiB`;
  return { cpu: user + system, costs: costsOf(name), summary };
}

function agreement(title, reference, other) {
  const rows = [...reference.costs].map(([test, count]) => {
    const theirs = other.costs.get(test);
    return {
      test,
      count,
      theirs,
      percent: theirs === count ? 0 : Math.abs((100 * (theirs - count)) / count),
    };
  });
  const within = (percent) => rows.filter((row) => row.percent <= percent).length;
  console.log(
    `${title}: of ${rows.length}, ${within(0)} equal, ${within(1)} within 1%, ${within(3)} within 3%`,
  );
  for (const { test, count, theirs } of rows.filter(({ percent }) => !(percent <= 3)))
    console.log(`  ${test}: ${count} and ${theirs}`);
}

mkdirSync(out, { recursive: true });
const ours = await timed('grind', ['node', cli, 'grind'], build);
const chosen = [...ours.costs.keys()].filter((_, at) => at % every === 0);
const theirs = await timed('bench.pl', ['perl', benchPl, `--tests=${chosen.join()}`], build);
const scaled = (theirs.cpu * ours.costs.size) / chosen.length;
console.log(`${ours.summary}, for ${ours.costs.size} snippets\n${theirs.summary}, for ${chosen.length}`);
console.log(
  `For all, bench.pl takes ${scaled.toFixed(0)} CPU s: ${(scaled / ours.cpu).toFixed(1)} times the CPU time`,
);
agreement('Ir, grind against bench.pl', theirs, ours);
