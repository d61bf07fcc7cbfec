// Compares a commit with itself, again and again, beside a busy core. Whatever is called changed is noise.
// Usage: node scripts/bench-noise.js REPOSITORY BASE..HEAD TIMES [flags of run]
// With a range that does differ, the same figures say how often its change is seen.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';

const [repository, range, times, ...flags] = process.argv.slice(2);
const cli = fileURLToPath(new URL('../dist/cli.js', import.meta.url));
const dir = mkdtempSync(join(tmpdir(), 'each-commit-noise-'));
const json = join(dir, 'report.json');
// At the lowest priority, so that it takes only a core that would be idle.
const busy = execa('nice', ['-n', '19', 'sh', '-c', 'while :; do :; done'], { reject: false });

const tally = new Map();
for (let round = 0; round < Number(times); round++) {
  const options = [
    '--workdir',
    repository,
    '--shard',
    'bench',
    '--no-cache',
    '--cache-dir',
    dir,
    '--json',
    json,
  ];
  await execa(process.execPath, [cli, 'run', range, ...options, ...flags]);
  for (const { name, verdict, note, changes } of JSON.parse(readFileSync(json, 'utf8')).benchmarks) {
    const outcomes =
      changes.length > 0
        ? changes.map((each) => `${each.metric} ${each.verdict}`)
        : [`${verdict}: ${name}: ${note}`];
    for (const outcome of outcomes) tally.set(outcome, (tally.get(outcome) ?? 0) + 1);
  }
}
busy.kill();
rmSync(dir, { recursive: true });
for (const [outcome, count] of [...tally].sort()) console.log(`${count} ${outcome}`);
