import type { Command } from 'commander';
import { asTrend } from '../pipeline/trend.ts';
import { appliesTo } from '../settings/tasks.ts';
import { addRunOptions } from './flags.ts';
import { runAndExit } from './run.ts';

export function addTrendCommand(program: Command): void {
  const command = program
    .command('trend')
    .description('find what has got slower over a long range, and by which commits')
    .argument('[range...]', 'BASE..HEAD; a version will do for either (default: last-release..HEAD)');
  const raw = addRunOptions(command, ({ name }) => appliesTo('trend', name));
  command.action((range: string[]) => runAndExit(asTrend(raw), range, 'trend'));
}
