import type { Command } from 'commander';
import { appliesTo } from '../settings/tasks.ts';
import { addRunOptions } from './flags.ts';
import { runAndExit } from './run.ts';

export function addBisectCommand(program: Command): void {
  const command = program
    .command('bisect')
    .description('find the first commit that fails, in log N builds')
    .argument('[range...]', 'BASE..HEAD, where the base passes and the head fails');
  const raw = addRunOptions(command, ({ name }) => appliesTo('bisect', name));
  command.action((range: string[]) => runAndExit(raw, range, 'bisect'));
}
