import { existsSync, readdirSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { UserError } from '../input/errors.ts';
import type { RawOptions } from '../settings/options.ts';
import { findTool, requireTool } from '../process/capture.ts';
import { withScratch } from '../process/scratch.ts';
import { outcomeOf } from '../report/verdict.ts';
import { makeDemoRepository } from './demo-repository.ts';
import { addRunOptions } from './flags.ts';
import { runJob } from './run.ts';

const JOB: RawOptions = {
  range: 'main..topic',
  'build-command': 'make',
  'test-command': 'make check',
  'no-cache': 'true',
};
const BENCHMARKS: RawOptions = {
  'bench-command': 'words=./wordcount words 5000\nlines=./wordcount lines 5000',
};

async function demo(workdir: string, raw: RawOptions): Promise<void> {
  for (const tool of ['git', 'cc', 'make']) await requireTool(tool, process.env, 'for the demo');
  const canBenchmark = await findTool('valgrind', process.env);
  if (!canBenchmark) process.stderr.write('Install valgrind to see the benchmarks too.\n\n');

  await makeDemoRepository(workdir);
  const report = await runJob({ ...JOB, ...(canBenchmark && BENCHMARKS), workdir, ...raw });
  // The broken commit is the point of the demo, so finding it is success.
  if (report && outcomeOf(report) === 'incomplete') process.exitCode = 2;
}

export function addDemoCommand(program: Command): void {
  const command = program
    .command('demo')
    .description('make a small C repository and run the whole job on it')
    .option('--keep <DIR>', 'make the repository here, and leave it');
  const raw = addRunOptions(command, ({ name }) => ['json', 'markdown', 'verbose'].includes(name));
  command.action(async ({ keep }: { keep?: string }) => {
    if (keep && existsSync(keep) && (!statSync(keep).isDirectory() || readdirSync(keep).length > 0)) {
      throw new UserError(`${keep} is not an empty folder. Give --keep a new folder.`);
    }
    await (keep ? demo(resolve(keep), raw) : withScratch((dir) => demo(dir, raw)));
    if (!keep) process.stderr.write('\nTo look into the repository, run this again with --keep DIR.\n');
  });
}
