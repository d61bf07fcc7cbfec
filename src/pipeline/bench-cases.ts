// Which benchmarks there are.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from '../bench/commands.ts';
import type { Session } from '../bench/session.ts';
import { BENCHFILE, readBenchfile } from '../bench/snippets/benchfile.ts';
import type { Snippet } from '../bench/snippets/snippet.ts';
import { builtPerl } from '../bench/suite.ts';
import { filesUsingTurns, turnsOf } from '../bench/turns.ts';
import { bounded } from '../bench/verdicts.ts';
import type { Builder } from '../build/builder.ts';
import { UserError } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';
import { nearest } from '../input/nearest.ts';
import { select, unknownNames, type Selection } from '../input/selection.ts';
import type { Plan } from './plan.ts';

export interface CasesJob {
  plan: Plan;
  builder: Builder;
  warn: (warning: string) => void;
}

/** The commit's snippets: null if its file cannot be read, undefined if it does not build. */
export function loadSnippets(
  job: CasesJob,
  session: Session,
  commit: string,
): Promise<Snippet[] | null | undefined> {
  const read = () =>
    session.withBuild(commit, 'list benchmarks of', async () => {
      const tree = session.parts.suite.tree.path;
      if (!existsSync(join(tree, BENCHFILE))) return [];
      const perl = builtPerl(tree, job.plan.settings.env);
      try {
        if (!perl) throw new UserError('the build left no ./perl to read it with');
        return await readBenchfile(perl, BENCHFILE, job.builder.context.signal);
      } catch (error) {
        if (job.builder.context.signal?.aborted || !(error instanceof UserError)) throw error;
        job.warn(`Cannot use ${BENCHFILE} of ${commit.slice(0, job.plan.idWidth)}: ${error.message}`);
        return null;
      }
    });
  return session.remembered(commit, 'snippets', read);
}

/** Those that the user has named, or else those that the preset finds at head. */
export async function loadCommands({ plan, warn }: CasesJob, session: Session): Promise<Command[]> {
  const { git, preset, range, benchFiles = [], settings } = plan;
  const { benchmarks } = preset;
  if (!benchmarks || benchFiles.length === 0) {
    const named = settings.bench?.commands ?? [];
    const users = named.length > 0 ? await filesUsingTurns(git, range.head) : [];
    return named.map((each) => {
      const turns = turnsOf(each.command, users);
      return turns ? { ...each, turns } : each;
    });
  }
  const find = async () => {
    const warnings: string[] = [];
    const commands = await session.parts.suite.inTree((run) =>
      benchmarks.find(benchFiles, run, (text) => warnings.push(text)),
    );
    return { commands, warnings };
  };
  const found = await session.remembered(range.head, 'own benchmarks', () =>
    session.withBuild(range.head, 'list benchmarks of', find),
  );
  for (const warning of found?.warnings ?? []) warn(warning);
  return (found?.commands ?? [])
    .slice(0, LIMITS.benchmarks)
    .map((each) => ({ ...each, name: bounded(each.name) }));
}

export function chooseNames(
  names: string[],
  selection: Selection | undefined,
  warn: CasesJob['warn'],
): Set<string> {
  if (!selection || names.length === 0) return new Set(names);
  const unknown = unknownNames(selection, names).slice(0, 10);
  for (const name of unknown) warn(`There is no benchmark "${name}". Did you mean ${nearest(name, names)}?`);
  const chosen = select(selection, names);
  if (chosen.length + unknown.length === 0)
    warn(`The pattern matches none of the ${names.length} benchmarks.`);
  return new Set(chosen);
}
