import type { Command } from 'commander';
import { UserError } from '../input/errors.ts';
import { writeUserFile } from '../input/files.ts';
import { clip, oneLine } from '../input/text.ts';
import { checkWritable } from '../pipeline/outputs.ts';
import { capture } from '../process/capture.ts';
import { todoFile, untrackedCheck } from '../report/mend-script.ts';
import { firstRewritten, planOf } from '../report/mend-view.ts';
import type { MendPlan, Report } from '../report/schema.ts';
import type { RawOptions } from '../settings/options.ts';
import { appliesTo } from '../settings/tasks.ts';
import { addRunOptions } from './flags.ts';
import { openHere, runJob, withRange } from './run.ts';

/** The plan may reorder commits across another branch's tip, so only the user can say where that branch belongs. */
async function nameOtherBranches(raw: RawOptions, plan: MendPlan, report: Report): Promise<void> {
  const rewritten = firstRewritten(plan, report);
  if (!rewritten) return;
  const { git } = await openHere(raw, { applies: (name) => appliesTo('mend', name) });
  const format = '--format=%(objectname) %(refname:strip=2)';
  const records = await git.records(['for-each-ref', format, '--contains', rewritten, 'refs/heads']);
  const branches = records.map((record) => {
    const [tip, name = ''] = record.split(' ');
    return { tip, name };
  });
  const atHead = branches.filter(({ tip }) => tip === report.head);
  const current = await git.optional(['branch', '--show-current']);
  const own = atHead.length === 1 ? atHead[0] : atHead.find(({ name }) => name === current);
  const others = branches.filter((branch) => branch !== own).map(({ name }) => oneLine(name));
  if (others.length > 0)
    process.stderr.write(
      `\nThe plan moves only the branch that is checked out. These would stay on the old commits, so move them afterwards: ${others.join(', ')}\n`,
    );
}

/** The file's own checks run only once git has checked out the base, which is too late for a file that the base tracks. */
async function requireNothingInTheWay(raw: RawOptions, report: Report): Promise<void> {
  const { git } = await openHere(raw, { applies: (name) => appliesTo('mend', name) });
  const { stdout } = await capture('sh', ['-c', untrackedCheck(report)], { cwd: git.dir });
  if (stdout.length > 0)
    throw new UserError(
      `The todo file is not written, since the rebase would overwrite ${clip(oneLine(stdout.toString()), 200)}. Move that away, and run mend again.`,
    );
}

async function mend(raw: RawOptions, todo: string | undefined): Promise<void> {
  if (todo) await checkWritable(todo);
  const report = await runJob(raw, 'mend');
  if (!report) return;
  const plan = planOf(report);
  if (plan && todo) {
    await requireNothingInTheWay(raw, report);
    await writeUserFile(todo, todoFile(plan, report));
  }
  if (plan) await nameOtherBranches(raw, plan, report);
  process.exitCode = plan ? 0 : 2;
}

export function addMendCommand(program: Command): void {
  const command = program
    .command('mend')
    .description('find a plan for git rebase -i under which every commit passes')
    .argument('[range...]', 'BASE..HEAD, without merges, whose head passes')
    .option('--todo <FILE>', 'write the plan here, as git rebase -i reads it');
  const raw = addRunOptions(command, ({ name }) => appliesTo('mend', name));
  command.action((range: string[], { todo }: { todo?: string }) => mend(withRange(raw, range), todo));
}
