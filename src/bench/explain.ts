import { posix } from 'node:path';
import { Diff } from '../git/diff.ts';
import type { Git } from '../git/git.ts';
import { LIMITS } from '../input/limits.ts';
import { clip, oneLine } from '../input/text.ts';
import type { Metric } from '../report/counters.ts';
import type { Benchmark } from '../report/schema.ts';
import { changedFunctions, costlyChanges, type CostlyLine } from './attribute.ts';
import { scriptFileOf, UNNAMED } from './calls/frames.ts';
import { callTree, changedPaths } from './calls/paths.ts';
import { stacksOnBothSides } from './calls/stacks.ts';
import type { Comparison } from './compare.ts';
import { pairLines, Sources, type Sides } from './line-pairs.ts';
import { rounded, type Profile } from './profile.ts';
import { profileChanges, type Pair, type Profiles } from './profiles.ts';
import type { Session } from './session.ts';
import { addNote, hasChanged } from './verdicts.ts';

const LINES_KEPT = 10;
/** The culprit's own line is preferred if it has this much of the costliest line's rise. */
const WORTH_PREFERRING = 0.1;
const NO_SYMBOLS = 'the code that changed has no symbols; do not strip it, or install its debug package';

type Commits = { base: string; head: string };
type Explanation = Pick<Benchmark, 'functions' | 'hotLine' | 'lines' | 'paths' | 'callTree' | 'note'>;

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

function pathsOf(pair: Pair, metric: Metric, nodes: number): Pick<Explanation, 'paths' | 'callTree'> {
  const stacksOf = ({ calls }: Profile) => calls?.[metric]?.stacks ?? new Map<string, number>();
  const stacks = stacksOnBothSides(stacksOf(pair.base), stacksOf(pair.head), ownFrames(pair));
  return { paths: changedPaths(stacks, ownFrames(pair)), callTree: callTree(stacks, nodes) };
}

/** The lines to mark for a regression, the best first. */
async function hotLines(
  { flat, withCallers }: Profiles,
  metric: Metric,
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
  const byItself = metric === 'Ir' && flat ? await pairLines(flat.base.lines, flat.head.lines, sides) : [];
  const largest = withCalls.reduce((most, each) => Math.max(most, riseOf(each)), 0);
  const found =
    byItself.find((each) => riseOf(each) > WORTH_PREFERRING * largest) ??
    withCalls.filter((each) => riseOf(each) > largest / 2).sort((a, b) => a.head - b.head)[0];
  if (!found) return [];
  const { path, line, functions } = found;
  return [{ path, line, delta: riseOf(found), ...(scripts.has(path) && { function: [...functions][0] }) }];
}

async function explain(
  session: Session,
  git: Git,
  commits: Commits,
  chosen: Comparison[],
): Promise<Map<string, Explanation>> {
  const sides: Sides = {
    diff: await Diff.between(git, commits.base, commits.head),
    base: new Sources(git, commits.base),
    head: new Sources(git, commits.head),
    tree: session.parts.suite.tree.path,
    tracked: new Set(await git.files(commits.head)),
  };
  const all = await profileChanges(session, commits, chosen, sides.tracked);
  const nodes = Math.min(LIMITS.callTreeNodes, Math.floor(LIMITS.allCallTreeNodes / chosen.length));

  const found = new Map<string, Explanation>();
  for (const { row, metric = 'Ir' } of chosen) {
    const profiles = all.get(row.name) ?? {};
    const { flat, withCallers, note } = profiles;
    const explanation: Explanation = {
      functions: [],
      note,
      ...(withCallers && pathsOf(withCallers, metric, nodes)),
    };
    found.set(row.name, explanation);
    if (flat && metric === 'Ir') {
      explanation.functions = changedFunctions(flat.base, flat.head);
      if (explanation.functions[0]?.name === UNNAMED) explanation.note ??= NO_SYMBOLS;
      explanation.lines = [];
      for (const each of (await pairLines(flat.base.lines, flat.head.lines, sides)).slice(0, LINES_KEPT)) {
        const { path, line, base, head } = each;
        explanation.lines.push({
          path,
          line,
          base,
          head,
          text: clip(oneLine(await sides.head.textAt(each)), 200),
        });
      }
    }
    if (row.verdict !== 'regressed') continue;
    const lines = await hotLines(profiles, metric, sides);
    const line =
      (row.culprit ? await writtenBy(git, commits.head, row.culprit, lines) : undefined) ?? lines[0];
    explanation.hotLine = line && { ...line, function: line.function && clip(line.function, 200) };
  }
  return found;
}

function setExplanation(row: Benchmark, { note, ...explanation }: Partial<Explanation> = {}): void {
  Object.assign(row, explanation);
  if (note) addNote(row, note);
}

/** Sets the paths, functions and lines behind each change. The comparisons are all of instructions, or all of memory. */
export async function explainChanges(
  session: Session,
  git: Git,
  commits: Commits,
  comparisons: Comparison[],
): Promise<void> {
  const chosen = comparisons.filter(({ row }) => hasChanged(row));
  const found = chosen.length > 0 ? await explain(session, git, commits, chosen) : undefined;
  for (const { row } of chosen) setExplanation(row, found?.get(row.name));
}

/** Sets the functions behind each step of a trend, and explains each row by its largest. Lines are as of that step. */
export async function explainSteps(session: Session, git: Git, comparisons: Comparison[]): Promise<void> {
  const spanOf = ({ from, to }: { from: string; to: string }) => `${from}..${to}`;
  const steps = comparisons.flatMap((each) =>
    [...(each.row.steps ?? []), ...(each.row.oppositeSteps ?? [])].map((step) => ({ each, step })),
  );
  for (const span of new Set(steps.map(({ step }) => spanOf(step)))) {
    const [base = '', head = ''] = span.split('..');
    const here = steps.filter(({ step }) => spanOf(step) === span);
    // All together the first time, and then each from memory.
    let found: Promise<Map<string, Explanation>> | undefined;
    const explainHere = async (name: string) => {
      if (!session.parts.mayUse(base, head)) return undefined;
      found ??= explain(
        session,
        git,
        { base, head },
        here.map(({ each }) => each),
      );
      return (await found).get(name);
    };
    for (const { each, step } of here) {
      const question = ['step with paths', base, each.case, each.metric];
      const {
        functions = [],
        lines,
        paths,
        callTree,
        note,
      } = (await session.remembered(head, question, () => explainHere(each.row.name))) ?? {};
      step.functions = functions.slice(0, 3);
      if (step === each.row.steps?.[0]) setExplanation(each.row, { functions, lines, paths, callTree, note });
    }
  }
  // Each step has had the whole budget.
  const drawn = comparisons.filter(({ row }) => row.callTree);
  let left: number = LIMITS.allCallTreeNodes;
  for (const { row } of drawn) if ((left -= row.callTree?.length ?? 0) < 0) delete row.callTree;
}
