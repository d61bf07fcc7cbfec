// The package's exports. scripts/declarations.js writes their types for users.
import { join, resolve } from 'node:path';
import { SILENT } from '../build/observer.ts';
import { UserError } from '../input/errors.ts';
import { nearest } from '../input/nearest.ts';
import { API_OPTIONS, type RawOptions } from '../settings/options.ts';
import { appliesTo, type Task } from '../settings/tasks.ts';
import { checkOutputs, writeOutputs } from '../pipeline/outputs.ts';
import { makePlan } from '../pipeline/plan.ts';
import { runPlan } from '../pipeline/run.ts';
import { openLocal } from '../settings/local.ts';
import { workOf } from '../pipeline/work.ts';
import type { Env } from '../process/capture.ts';
import { withScratch } from '../process/scratch.ts';
import { reportFromJson } from '../report/json.ts';
import { renderMarkdown as renderComment } from '../report/markdown/render.ts';
import type { Report } from '../report/schema.ts';
import { makeCachePrivate } from '../reuse/private-cache.ts';

export { UserError };
export { mergeReports } from '../report/merge.ts';
export { outcomeOf, verdictLine } from '../report/verdict.ts';

type Options = Record<string, string | number | boolean | string[] | undefined>;

interface Controls {
  env?: Env;
  signal?: AbortSignal;
  onChange?: (report: Report) => void;
}

const OPTION_NAMES = ['range', ...API_OPTIONS.map(({ name }) => name)];

function asTyped(options: Options): RawOptions {
  const entries = Object.entries(options).flatMap(([name, value]): [string, string][] => {
    if (!OPTION_NAMES.includes(name))
      throw new UserError(`There is no option "${name}". Did you mean ${nearest(name, OPTION_NAMES)}?`);
    return value === undefined ? [] : [[name, [value].flat().join('\n')]];
  });
  return Object.fromEntries(entries);
}

async function carryOut(options: Options, controls: Controls, task: Task): Promise<Report> {
  const { env = process.env, signal, onChange } = controls;
  const { git, settings } = await openLocal(asTyped(options), {
    env,
    signal,
    applies: (name) => appliesTo(task, name),
  });
  const { raw } = settings;
  await checkOutputs(raw);
  const plan = await makePlan(git, settings);
  if (settings.cache) makeCachePrivate(settings);
  return withScratch(async (scratch) => {
    const logDir = resolve(raw['log-dir'] ?? join(scratch, 'logs'));
    const work = { ...workOf(plan.range.commits, settings.shard), task };
    const result = await runPlan(plan, work, { scratch, logDir, observer: SILENT, signal, onChange });
    await writeOutputs(raw, result);
    return result.report;
  });
}

export const run = (options: Options, controls: Controls = {}) => carryOut(options, controls, 'run');
export const bisect = (options: Options, controls: Controls = {}) => carryOut(options, controls, 'bisect');
export const parseReport = (json: string): Report => reportFromJson(json.replace(/^\ufeff/, ''), 'The text');
export const renderMarkdown = (report: Report, options: { maxBytes?: number } = {}): string =>
  renderComment(report, { maxBytes: options.maxBytes });
