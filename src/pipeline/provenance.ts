import manifest from '../../package.json';
import { LIMITS } from '../input/limits.ts';
import { clip, shellQuote } from '../input/text.ts';
import { nonEmptyLines, parseBoolean } from '../input/values.ts';
import { toolVersion } from '../process/capture.ts';
import { MEASURING_OPTIONS, definitions } from '../settings/options.ts';
import type { Plan } from './plan.ts';

export const VERSION = manifest.version;

/** The command line that gives the same report from a clone of the repository. */
export function reproduceCommand(
  { range, onto, settings, preset, idWidth }: Plan,
  subcommand: 'run' | 'bisect',
): string {
  const short = (commit = '') => commit.slice(0, idWidth);
  const span = range.base
    ? [`${short(onto ?? range.base)}..${short(range.head)}`]
    : ['--start', short(range.commits[0]?.commit), '--end', short(range.head)];

  const benchmarks = (settings.bench ?? settings.perfScripts) && subcommand === 'run';
  const flags = definitions.flatMap(({ name, value, repeatable, shapesResult }) => {
    const typed = settings.raw[name];
    if (!shapesResult || typed === undefined || (MEASURING_OPTIONS.test(name) && !benchmarks)) return [];
    if (!value) return parseBoolean(name, typed) ? `--${name}` : [];
    return (repeatable ? nonEmptyLines(typed) : [typed]).map((each) => `--${name} ${shellQuote(each)}`);
  });
  // No other variable is shown, since any may hold a secret.
  const variables = (preset.testVariables ?? []).flatMap((name) =>
    settings.env[name] ? `${name}=${shellQuote(settings.env[name])}` : [],
  );
  const parts = [...variables, ['each-commit', subcommand, ...span].join(' '), ...flags];
  return clip(parts.join(parts.join(' ').length > 100 ? ' \\\n  ' : ' '), LIMITS.logTailLength);
}

export async function toolVersions({ settings }: Plan): Promise<string[]> {
  const names = ['git', 'cc', ...(settings.bench ? ['valgrind'] : [])];
  const found = await Promise.all(
    names.map(async (name) => {
      const version = await toolVersion(name, settings.env);
      return version ? [`${name} ${version}`] : [];
    }),
  );
  return [`each-commit ${VERSION}`, ...found.flat()];
}
