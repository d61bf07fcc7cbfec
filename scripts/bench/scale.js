// Our own cost at the usual size and at ten times that: node scripts/bench/scale.js [COMMITS BENCHMARKS]
// Valgrind's part is left out: it runs once, and a script then hands out copies of what it wrote.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';

const [commits = 80, benchmarks = 500] = process.argv.slice(2).map(Number);
const cli = fileURLToPath(new URL('../../dist/cli.js', import.meta.url));
const dir = mkdtempSync(join(tmpdir(), 'each-commit-scale-'));
process.on('exit', () => rmSync(dir, { recursive: true, force: true }));

const recorded = join(dir, 'recorded');
await execa('valgrind', [
  '--tool=cachegrind',
  '--cache-sim=yes',
  '--branch-sim=yes',
  `--cachegrind-out-file=${recorded}`,
  'true',
]);
mkdirSync(join(dir, 'bin'));
writeFileSync(
  join(dir, 'bin/valgrind'),
  `#!/bin/sh\nfor word; do case $word in --cachegrind-out-file=*) out=\${word#*=}; exec ln '${recorded}' "\${out%.*}.1"; esac; done\n`,
  { mode: 0o755 },
);
writeFileSync(
  join(dir, 'usage.cjs'),
  `process.on('exit', () => require('fs').writeFileSync('${dir}/usage', JSON.stringify(process.resourceUsage())));`,
);

async function measure(scale) {
  const repo = join(dir, `repo-${scale}`);
  await execa('git', ['init', '-q', repo]);
  const commit = (_, at) =>
    `commit refs/heads/topic\ncommitter Test <test@example.invalid> ${1e9 + at} +0000\ndata <<END\nStep ${at}\nEND\n` +
    `M 644 inline step\ndata <<END\n${at}\nEND\n`;
  await execa('git', ['fast-import', '--quiet'], {
    cwd: repo,
    input: Array.from({ length: commits * scale + 1 }, commit).join(''),
  });

  // One commit in ten fails, so that findings and blame have work to do.
  const test = `if grep -q '5$' step; then echo 'step:1:1: error: five'; false; fi`;
  const args = [
    ...['run', `topic~${commits * scale}..topic`, '--build-command=true', `--test-command=${test}`],
    ...[`--cache-dir=${repo}.cache`, `--json=${repo}.json`, `--markdown=${repo}.md`],
    ...Array.from({ length: benchmarks * scale }, (_, at) => `--bench-command=b${at}=true ${at}`),
  ];
  const { stdout, durationMs } = await execa(process.execPath, ['-r', join(dir, 'usage.cjs'), cli, ...args], {
    cwd: repo,
    env: { PATH: `${dir}/bin:${process.env.PATH}` },
    reject: false,
  });
  const usage = JSON.parse(readFileSync(join(dir, 'usage'), 'utf8'));
  const cpu = (usage.userCPUTime + usage.systemCPUTime) / 1e6;
  console.log(stdout.split('\n').at(-1));
  console.log(
    `  ${(durationMs / 1000).toFixed(1)} s; our process: ${cpu.toFixed(1)} CPU s, ${Math.round((usage.maxRSS * 1024) / 1e6)} MB`,
  );
  return { cpu, durationMs };
}

const [usual, large] = [await measure(1), await measure(10)];
const ratio = (name) => (large[name] / usual[name]).toFixed(1);
console.log(
  `Ten times the work takes ${ratio('durationMs')} times as long, and ${ratio('cpu')} times our CPU time.`,
);
