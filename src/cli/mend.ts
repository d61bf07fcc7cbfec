import type { Command } from 'commander';
import { writeUserFile } from '../input/files.ts';
import { checkWritable } from '../pipeline/outputs.ts';
import { planOf, todoText } from '../report/mend-view.ts';
import type { RawOptions } from '../settings/options.ts';
import { appliesTo } from '../settings/tasks.ts';
import { addRunOptions } from './flags.ts';
import { runJob } from './run.ts';

async function mend(raw: RawOptions, todo: string | undefined): Promise<void> {
  if (todo) await checkWritable(todo);
  const report = await runJob(raw, 'mend');
  if (!report) return;
  const plan = planOf(report);
  if (plan && todo) await writeUserFile(todo, `${todoText(plan, report)}\n`);
  process.exitCode = plan ? 0 : 2;
}

export function addMendCommand(program: Command): void {
  const command = program
    .command('mend')
    .description('find a plan for git rebase -i under which every commit passes')
    .argument('[range]', 'BASE..HEAD, without merges, whose head passes')
    .option('--todo <FILE>', 'write the plan here, as git rebase -i reads it');
  const raw = addRunOptions(command, ({ name }) => appliesTo('mend', name));
  command.action((range: string | undefined, { todo }: { todo?: string }) =>
    mend({ ...raw, ...(range !== undefined && { range }) }, todo),
  );
}
