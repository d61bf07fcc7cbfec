// Which benchmarks there are.
import { z } from 'zod';
import { detectFrameworks, FRAMEWORKS } from '../bench/frameworks/list.ts';
import type { Sides } from '../bench/judge.ts';
import {
  batchOf,
  grouped,
  identityOf,
  versionOf,
  type Case,
  type Framework,
  type Listing,
} from '../bench/model.ts';
import { bounded } from '../bench/rows.ts';
import type { Session } from '../bench/session.ts';
import { digest } from '../input/digest.ts';
import { clip } from '../input/text.ts';
import { LIMITS } from '../input/limits.ts';
import { nearest } from '../input/nearest.ts';
import { select, unknownNames, type Selection } from '../input/selection.ts';
import { Project } from '../git/project.ts';
import type { Plan } from './plan.ts';

type Warn = (warning: string) => void;

export interface CasesJob {
  plan: Plan;
  commits: Sides<string>;
  changedPaths: string[];
  warn: Warn;
}

export interface Cases {
  cases: Case[];
  /** The names that the base does not list, and those that head does not. */
  added: Set<string>;
  removed: string[];
  /** A file of each framework that can list nothing at head. */
  unreadable: string[];
}

const NOTHING: Listing = { benchmarks: [], problems: [] };

/** A name that cannot be shown as it is gets a digest, so that no two become the same. */
function rowName(name: string): string {
  return bounded(name) === name ? name : `${clip(bounded(name), 200)} ${digest(name).slice(0, 8)}`;
}

async function listAt(
  session: Session,
  commit: string,
  framework: Framework,
  files?: string[],
): Promise<Listing | undefined> {
  if (!files) return NOTHING;
  const { builds } = session.parts;
  const { budgetMs } = builds.build.settings;
  const listed = z.object({
    name: z.string().transform(rowName),
    code: z.string().optional(),
    description: z.string(),
    batch: z.string(),
    sources: z.array(z.string()).optional(),
    perTurn: z.boolean().optional(),
    data: framework.schema,
  });
  const schema = z.object({
    benchmarks: z.array(listed),
    problems: z.array(z.string()),
    leftOut: z.array(z.string()).optional(),
  });
  const list = async () => schema.parse(await framework.list(builds.build, files, versionOf(commit)));
  if (framework.isFromSettings) return list();
  return session.remembered(commit, ['list', framework.name, files, Boolean(budgetMs)], schema, () =>
    session.withBuild(
      commit,
      'list benchmarks of',
      framework.setUp ? () => builds.inTree(commit, list) : list,
    ),
  );
}

/** The name of a group, such as a Go function, stands for the benchmarks in it. */
function withMembers(selection: Selection, names: string[]): Selection {
  if (!('names' in selection)) return selection;
  const groups = new Set(unknownNames(selection, names));
  const membersOf = (group: string) =>
    names.filter((name) => name.toLowerCase().startsWith(`${group.toLowerCase()}/`));
  return {
    names: selection.names.flatMap((name) =>
      groups.has(name) && membersOf(name).length > 0 ? membersOf(name) : name,
    ),
  };
}

function chooseNames(names: string[], typed: Selection | undefined, warn: Warn): Set<string> {
  if (!typed || names.length === 0) return new Set(names);
  const selection = withMembers(typed, names);
  const unknown = unknownNames(selection, names).slice(0, 10);
  for (const name of unknown) warn(`There is no benchmark "${name}". Did you mean ${nearest(name, names)}?`);
  const chosen = select(selection, names);
  if (chosen.length + unknown.length === 0)
    warn(`The pattern matches none of the ${names.length} benchmarks.`);
  return new Set(chosen);
}

/** Those that bench-tests chooses. */
export async function loadCases(
  { plan, commits, changedPaths, warn }: CasesJob,
  session: Session,
): Promise<Cases> {
  const { settings } = session.parts.builds.build;
  const atHead = plan.benchFiles ?? new Map<Framework, string[]>();
  const atBase = await detectFrameworks(await Project.at(plan.git, commits.base, null), settings);
  const byName = new Map<string, Case>();
  const added = new Set<string>();
  const removed: string[] = [];
  const unreadable: string[] = [];
  for (const framework of FRAMEWORKS) {
    const files = [...(atHead.get(framework) ?? []), ...(atBase.get(framework) ?? [])];
    const head = await listAt(session, commits.head, framework, atHead.get(framework));
    if (!head) continue;
    for (const problem of head.problems) warn(`At head, some benchmarks may be missing. ${problem}`);
    for (const sentence of head.leftOut ?? []) warn(sentence);
    const mayDiffer = head.problems.length > 0 || files.some((path) => changedPaths.includes(path));
    const base =
      (mayDiffer && (await listAt(session, commits.base, framework, atBase.get(framework)))) || head;
    const [headNames, baseNames] = [head, base].map(
      ({ benchmarks }) => new Set(benchmarks.map(({ name }) => name)),
    );
    const missing = base.benchmarks.filter(({ name }) => !headNames?.has(name));
    for (const name of headNames ?? [])
      if (base.problems.length === 0 && !baseNames?.has(name)) added.add(name);
    // What head fails to list may be broken and not removed. Measuring it tells which.
    const isUnreadable = head.problems.length > 0 && head.benchmarks.length === 0 && !framework.setUp;
    if (isUnreadable) unreadable.push(files[0] ?? framework.name);
    else if (head.problems.length === 0) removed.push(...missing.map(({ name }) => name));
    const broken = head.problems.length > 0 && !isUnreadable ? missing : [];
    for (const each of [...head.benchmarks, ...broken]) byName.set(each.name, { ...each, framework });
  }
  const chosen = chooseNames([...byName.keys(), ...removed], settings.selection, warn);
  return {
    cases: [...byName.values()].filter(({ name }) => chosen.has(name)).slice(0, LIMITS.benchmarks),
    added,
    removed: removed.filter((name) => chosen.has(name)),
    unreadable,
  };
}

/** With the turns that their frameworks choose at head. */
export async function calibrated(session: Session, head: string, cases: Case[]): Promise<Case[]> {
  const { builds } = session.parts;
  const found = new Map<string, unknown>();
  for (const batch of grouped(cases, batchOf)) {
    const framework = batch[0]?.framework;
    const [measure] = framework?.measures ?? [];
    if (!framework?.calibrate || !measure) continue;
    const calibrate = () =>
      builds.withLaunch(head, batch, { measure, detail: 'totals' }, async (launch) =>
        framework.calibrate?.(builds.build, batch, launch),
      );
    const all = await session.remembered(
      head,
      ['turns', batch.map(identityOf)],
      z.array(framework.schema),
      () => session.withBuild(head, 'choose turns at', calibrate),
    );
    for (const [at, { name }] of batch.entries()) found.set(name, all?.[at]);
  }
  return cases.map((each) => ({ ...each, data: found.get(each.name) ?? each.data }));
}
