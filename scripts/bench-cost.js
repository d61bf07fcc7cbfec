// Measures what one regressed command costs `run`, in runs of bare cachegrind on the same program.
// Usage: node scripts/bench-cost.js. It needs GNU time.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';

const cli = fileURLToPath(new URL('../dist/cli.js', import.meta.url));
const dir = mkdtempSync(join(tmpdir(), 'each-commit-cost-'));
const $ = execa({ cwd: dir });

const program = (rounds, remark) => `/* ${remark} */
#include <stdlib.h>
static int order(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }
int main(void) {
  static int numbers[100000];
  for (int round = 0; round < ${rounds}; round++) {
    for (int i = 0; i < 100000; i++) numbers[i] = rand();
    qsort(numbers, 100000, sizeof *numbers, order);
  }
  return 0;
}
`;

async function cpuSeconds(...command) {
  const { stderr } = await $('time', ['-f', '%U %S', ...command]);
  return stderr
    .split('\n')
    .at(-1)
    .split(' ')
    .reduce((sum, each) => sum + Number(each), 0);
}

await $`git init -q -b main`;
for (const [at, rounds] of [5, 5, 6, 6].entries()) {
  writeFileSync(join(dir, 'sort.c'), program(rounds, `commit ${at}`));
  await $`git add sort.c`;
  await $`git -c user.name=bench -c user.email=bench@example.invalid commit -qm ${`Commit ${at}`}`;
}
await $`cc -O2 -o sort sort.c`;
const BARE = ['--tool=cachegrind', '--cache-sim=yes', '--branch-sim=yes', '--cachegrind-out-file=/dev/null'];
const flags = ['--build-command=cc -O2 -o sort sort.c', '--bench-command=sort=./sort', '--json=report.json'];
const mean = (numbers) => numbers.reduce((sum, each) => sum + each, 0) / numbers.length;

// By turns, since one short run can be a half off on a shared machine.
const [bare, ours] = [[], []];
for (let round = 0; round < 3; round++) {
  for (let run = 0; run < 4; run++) bare.push(await cpuSeconds('valgrind', ...BARE, './sort'));
  ours.push(await cpuSeconds('node', cli, 'run', 'HEAD~3', ...flags, `--cache-dir=${dir}/cache-${round}`));
}
console.log((await $`node ${cli} merge report.json`).stdout);
console.log(
  `bare cachegrind ${mean(bare).toFixed(2)} CPU s, each-commit ${mean(ours).toFixed(1)} CPU s: ${(mean(ours) / mean(bare)).toFixed(1)} runs`,
);
rmSync(dir, { recursive: true });
