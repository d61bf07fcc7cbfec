import { posix } from 'node:path';
import { z } from 'zod';
import { Diff } from '../../git/diff.ts';
import type { Git } from '../../git/git.ts';
import { LIMITS } from '../../input/limits.ts';
import { clip, oneLine } from '../../input/text.ts';
import { cause } from '../../report/measures.ts';
import { changedFunctions, costlyChanges, type CostlyLine } from './attribute.ts';
import { scriptFileOf, UNNAMED } from '../calls/frames.ts';
import { callTree, changedPaths } from '../calls/paths.ts';
import { stacksOnBothSides } from '../calls/stacks.ts';
import { sizeOf, type Change } from '../changes.ts';
import { batchOf, grouped, identityOf } from '../model.ts';
import { pairLines, Sources, type Sides } from './line-pairs.ts';
import { rounded, type Profile } from '../profile.ts';
import { profileChanges, type Pair, type Profiles } from './profiles.ts';
import type { Session } from '../session.ts';
import type { Explained } from '../rows.ts';

const LINES_KEPT = 10;
/** The culprit's own line is preferred if it has this much of the costliest line's rise. */
const WORTH_PREFERRING = 0.1;
const NO_SYMBOLS = 'the code that changed has no symbols; do not strip it, or install its debug package';

type Commits = { base: string; head: string };

/** The first of `lines` that `culprit` wrote. */
async function writtenBy(
  git: Git,
  head: string,
  culprit: string,
  lines: CostlyLine[],
): Promise<CostlyLine | undefined> {
  const least = WORTH_PREFERRING * (lines[0]?.delta ?? 0);
  for (const candidate of lines.filter(({ delta }) => delta >= least).slice(0, 20)) {
    const { path, line } = candidate;
    const span = [`-L${line},${line}`, `${culprit}^..${head}`, '--', path];
    const blame = await git.optional([
      'blame',
      '--porcelain',
      '--no-ignore-revs-file',
      '--no-textconv',
      ...span,
    ]);
    if (blame?.startsWith(culprit)) return candidate;
  }
  return undefined;
}

const ownFrames = ({ base, head }: Pair): Set<string> => new Set([...(base.own ?? []), ...(head.own ?? [])]);

function pathsOf(pair: Pair, metric: string, nodes: number): Explained {
  const stacksOf = ({ calls }: Profile) => calls?.[metric]?.stacks ?? new Map<string, number>();
  const stacks = stacksOnBothSides(stacksOf(pair.base), stacksOf(pair.head), ownFrames(pair));
  return { paths: changedPaths(stacks, ownFrames(pair)), callTree: callTree(stacks, nodes) };
}

/** The lines to mark for a regression, the best first. */
async function hotLines(
  { flat, withCallers }: Profiles,
  metric: string,
  sides: Sides,
): Promise<CostlyLine[]> {
  const pair = withCallers ?? flat;
  if (!pair) return [];
  const costsOf = ({ calls, lines }: Profile) => calls?.[metric]?.lines ?? lines;
  const files = [...ownFrames(pair)].flatMap((frame) => scriptFileOf(frame) ?? []);
  const scripts = new Set(files.map((file) => posix.relative(sides.tree, posix.resolve(sides.tree, file))));
  const withCalls = await pairLines(costsOf(pair.base), costsOf(pair.head), sides);
  const changed = await costlyChanges(withCalls, sides, scripts);
  if (changed.length > 0) return changed;

  // A change such as that of a constant costs nothing itself. Of the lines that have the rise, the innermost cost least before.
  const riseOf = ({ base, head }: { base: number; head: number }) => rounded(head - base);
  const byItself = flat ? await pairLines(flat.base.lines, flat.head.lines, sides) : [];
  const largest = withCalls.reduce((most, each) => Math.max(most, riseOf(each)), 0);
  const found =
    byItself.find((each) => riseOf(each) > WORTH_PREFERRING * largest) ??
    withCalls.filter((each) => riseOf(each) > largest / 2).sort((a, b) => a.head - b.head)[0];
  if (!found) return [];
  const { path, line, functions } = found;
  return [{ path, line, delta: riseOf(found), ...(scripts.has(path) && { function: [...functions][0] }) }];
}

/** Each line's cost has that of its calls in it, where those are known. */
async function linesOf(
  { flat, withCallers }: Profiles,
  metric: string,
  sides: Sides,
): Promise<Explained['lines']> {
  const pair = withCallers?.head.calls ? withCallers : flat;
  const costsOf = ({ calls, lines }: Profile) => calls?.[metric]?.lines ?? lines;
  const lines: Explained['lines'] = [];
  for (const each of pair
    ? (await pairLines(costsOf(pair.base), costsOf(pair.head), sides)).slice(0, LINES_KEPT)
    : []) {
    const { path, line, base, head } = each;
    lines.push({ path, line, base, head, text: clip(oneLine(await sides.head.textAt(each)), 200) });
  }
  return lines;
}

export interface ExplainJob {
  session: Session;
  git: Git;
  commits: Commits;
  /** What blame has found. */
  blamed: Map<Change, Explained>;
}

/** The paths, functions and lines behind each change. The batch with the largest change comes first. */
export async function explainChanges(
  { session, git, commits, blamed }: ExplainJob,
  changes: Change[],
): Promise<Map<Change, Explained>> {
  const found = new Map<Change, Explained>();
  if (changes.length === 0) return found;
  const sides: Sides = {
    diff: await Diff.between(git, commits.base, commits.head),
    base: new Sources(git, commits.base),
    head: new Sources(git, commits.head),
    tree: session.parts.builds.build.tree.path,
    tracked: new Set(await git.files(commits.head)),
  };
  const nodes = Math.min(LIMITS.callTreeNodes, Math.floor(LIMITS.allCallTreeNodes / changes.length));
  const sorted = changes.toSorted((a, b) => sizeOf(b) - sizeOf(a));
  for (const [first, ...others] of grouped(
    sorted,
    ({ measure, benchmark }) => measure.name + batchOf(benchmark),
  )) {
    if (!first) continue;
    const all = await profileChanges(session, commits, [first, ...others], sides.tracked);
    for (const change of [first, ...others]) {
      const metric = change.metric.name;
      const profiles = all.get(change.benchmark.name) ?? {};
      const { flat, withCallers, note } = profiles;
      const functions = flat ? changedFunctions(flat.base, flat.head) : [];
      // Both sides ran head's version of the benchmark's own files, so the diff of those explains nothing.
      const given = new Set(change.benchmark.ownFiles?.map(({ path }) => path));
      const measured = { ...sides, tracked: new Set([...sides.tracked].filter((path) => !given.has(path))) };
      const lines = change.verdict === 'regressed' ? await hotLines(profiles, metric, measured) : [];
      const culprit = blamed.get(change)?.culprit;
      const line = (culprit ? await writtenBy(git, commits.head, culprit, lines) : undefined) ?? lines[0];
      found.set(change, {
        functions,
        lines: await linesOf(profiles, metric, measured),
        hotLine: line && { ...line, function: line.function && clip(line.function, 200) },
        ...(withCallers?.head.calls && pathsOf(withCallers, metric, nodes)),
        notes: [note ?? (functions[0]?.name === UNNAMED ? NO_SYMBOLS : [])].flat(),
      });
    }
  }
  return found;
}

const ofStep = cause
  .pick({ functions: true, lines: true, paths: true, callTree: true })
  .extend({ notes: z.array(z.string()).optional() });

/** For a trend: the steps with their functions, and each change explained by its largest step. Lines are as of that step. */
export async function explainSteps(job: ExplainJob, changes: Change[]): Promise<Map<Change, Explained>> {
  const { session, blamed } = job;
  const found = new Map(changes.map((change) => [change, structuredClone(blamed.get(change) ?? {})]));
  const steps = [...found].flatMap(([change, explained]) =>
    [...(explained.steps ?? []), ...(explained.oppositeSteps ?? [])].map((step) => ({
      change,
      explained,
      step,
    })),
  );
  for (const here of grouped(steps, ({ step }) => step.from + step.to)) {
    const { from: base = '', to: head = '' } = here[0]?.step ?? {};
    // All together the first time, and then each from memory.
    let all: Promise<Map<Change, Explained>> | undefined;
    const explainHere = async (change: Change) => {
      if (!session.mayUse(base, head)) return undefined;
      all ??= explainChanges(
        { ...job, commits: { base, head }, blamed: new Map() },
        here.map((each) => each.change),
      );
      const explained = (await all).get(change);
      return session.isOutOfTime ? undefined : ofStep.parse(explained);
    };
    for (const { change, explained, step } of here) {
      const question = [
        'step',
        base,
        identityOf(change.benchmark),
        change.measure.method,
        change.metric.name,
      ];
      const { notes = [], ...behind } =
        (await session.remembered(head, question, ofStep, () => explainHere(change))) ?? {};
      step.functions = 'functions' in behind ? behind.functions?.slice(0, 3) : [];
      if (step === explained.steps?.[0]) Object.assign(explained, behind, { notes });
    }
  }
  // Each step has had the whole budget.
  let left: number = LIMITS.allCallTreeNodes;
  for (const explained of found.values())
    if ((left -= explained.callTree?.length ?? 0) < 0) delete explained.callTree;
  return found;
}
