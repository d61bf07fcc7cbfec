import type { Command } from 'commander';
import { readUserFile } from '../input/files.ts';
import { checkOutputs, writeOutputs } from '../pipeline/outputs.ts';
import { reportFromJson } from '../report/json.ts';
import { mergeReports } from '../report/merge.ts';
import type { Report } from '../report/schema.ts';
import { EXIT_STATUS, outcomeOf } from '../report/verdict.ts';
import { addRunOptions } from './flags.ts';
import { printReport } from './run.ts';

export function addMergeCommand(program: Command): void {
  const command = program
    .command('merge')
    .description("merge the shards' JSON reports, or show a saved one")
    .argument('<reports...>');
  const raw = addRunOptions(command, ({ name }) => ['json', 'markdown', 'html'].includes(name));
  command.action(async (files: string[]) => {
    await checkOutputs(raw);
    const reports: Report[] = [];
    for (const file of files) reports.push(reportFromJson(await readUserFile(file), file));
    const report = mergeReports(reports);
    printReport(report, raw);
    await writeOutputs(raw, { report });
    process.exitCode = EXIT_STATUS[outcomeOf(report)];
  });
}
