// The commands that the user names.
import { z } from 'zod';
import { findTool, type Env } from '../../process/capture.ts';
import { shell } from '../../process/group.ts';
import { FROM_COMMENT } from '../../settings/named-code.ts';
import { withLayout } from '../layouts.ts';
import { PROGRAM_MEASURES } from '../measures/list.ts';
import { wholeOf, type Invocation, type Launch } from '../launch.ts';
import type { Build, Framework, Samples } from '../model.ts';
import { driversOf, ownFilesAmong } from '../own-files.ts';
import type { Measurement } from '../profile.ts';
import { costOfTurn, TURNS_VARIABLE, turnsOf, turnsSchema, USUAL_TURNS } from '../turns.ts';

const schema = z.object({ command: z.string(), turns: turnsSchema.optional() });
type Command = z.infer<typeof schema>;

const PLAIN_WORD = /^([\w./=:@%+,-]+|'[^']*')$/;
const VARIABLE = new RegExp(`\\$(${TURNS_VARIABLE}\\b|\\{${TURNS_VARIABLE}\\})`, 'g');

/** Valgrind takes a while to start each program, so a path or Node with plain arguments gets no shell. */
async function startOf(
  command: string,
  turns: string,
  env: Env,
): Promise<Pick<Invocation, 'argv' | 'isPlainShell'>> {
  const words = command
    .replace(/^exec +/, '')
    .split(/ +/)
    .map((word) => (word.includes("'") ? word : word.replace(VARIABLE, turns)));
  const [program = ''] = words;
  const isProgram =
    /^[\w.-]*\/[\w./-]+$/.test(program) || (program === 'node' && (await findTool(program, env)));
  if (isProgram && words.every((word) => PLAIN_WORD.test(word)) && !command.startsWith('-'))
    return { argv: words.map((word) => word.replaceAll("'", '')) };
  return { argv: shell(command), isPlainShell: !/[;|\n]|(?<![<>])&/.test(command) };
}

/** The variable is always set, since a script that we cannot see may use it. */
export async function runCommand(
  { tree, env }: Build,
  { command, turns }: Command,
  layouts: number[],
  launch: Launch,
): Promise<Measurement[]> {
  const results: Measurement[] = [];
  for (const layout of layouts) {
    const run = async (count: number) => {
      const variables = { ...withLayout(env, layout), [TURNS_VARIABLE]: String(count) };
      return wholeOf(
        await launch({ ...(await startOf(command, String(count), env)), cwd: tree.path, env: variables }),
      );
    };
    const first = await run(turns ? turns[0] : USUAL_TURNS[1]);
    results.push(turns && 'profile' in first ? costOfTurn(first, await run(turns[1]), turns) : first);
  }
  return results;
}

export const commands: Framework<Command> = {
  name: 'command',
  measures: PROGRAM_MEASURES,
  schema,
  isFromSettings: true,
  detect: async (project, settings) =>
    settings.commands.length > 0 ? project.matching(TURNS_VARIABLE) : undefined,
  list: ({ settings }, usersOfTurns) =>
    Promise.resolve({
      benchmarks: settings.commands.map(({ name, code: command, description }) => {
        const turns = turnsOf(command, usersOfTurns);
        // Each is a batch of its own, since two may write to the same files.
        return {
          name,
          description,
          code: name.startsWith(FROM_COMMENT) ? description : undefined,
          batch: name,
          perTurn: turns && true,
          data: { command, turns },
        };
      }),
      problems: [],
    }),
  setUp: ([only]) => ({
    warmUp: only?.data.command ?? '',
    env: { [TURNS_VARIABLE]: String(USUAL_TURNS[1]) },
  }),
  ownFilesAmong: ({ data }, candidates) => [
    ...ownFilesAmong(data.command, candidates.reads),
    ...driversOf(data.command, candidates),
  ],
  async run(build, batch, { layouts }, launch) {
    const samples: Samples = new Map();
    for (const { name, data } of batch) samples.set(name, await runCommand(build, data, layouts, launch));
    return samples;
  },
};
