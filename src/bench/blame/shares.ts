import type { Git } from '../../git/git.ts';
import type { Stretch } from './levels.ts';

/** A fall undoes a rise if their sizes differ by less than this part. */
const ALIKE = 0.1;

type Span = Pick<Stretch, 'from' | 'commits'>;
export type Lasting = Stretch & { left: number };

/** Whether one commit changes back at least half of the lines that an earlier one changed. */
export type Undoes = (later: Span, earlier: Span) => Promise<boolean>;

export function undoesIn(git: Git): Undoes {
  const patches = new Map<string, Promise<Set<string>>>();
  const read = async (from: string, to: string): Promise<Set<string>> => {
    const patch = await git.optional(['diff-tree', '-r', '-U0', '--no-ext-diff', '--no-textconv', from, to]);
    const files = (patch ?? '').split(/^diff --git /m).map((file) => file.split('\n'));
    return new Set(
      files.flatMap(([name = '', ...lines]) =>
        lines.filter((line) => /^[+-](?![+-]{2} ).*\w/.test(line)).map((line) => `${line}\n${name}`),
      ),
    );
  };
  const linesOf = ({ from, commits: [commit = from] }: Span): Promise<Set<string>> => {
    const lines = patches.get(commit) ?? read(from, commit);
    patches.set(commit, lines);
    return lines;
  };
  return async (later, earlier) => {
    if (later.commits.length > 1 || earlier.commits.length > 1) return false;
    const [now, before] = [await linesOf(later), await linesOf(earlier)];
    const undone = [...before].filter((line) => now.has((line.startsWith('+') ? '-' : '+') + line.slice(1)));
    return undone.length > 0 && 2 * undone.length >= before.size;
  };
}

/** The rises and falls, oldest first, each with what is left of it once the steps that cancel out are taken away. */
export async function survivingSteps(
  stretches: Stretch[],
  least: number,
  undoes: Undoes,
): Promise<Lasting[]> {
  const steps: Lasting[] = [];
  for (const stretch of stretches.filter(({ delta }) => Math.abs(delta) >= least)) {
    const step = { ...stretch, left: stretch.delta };
    const ranked: { other: Lasting; rank: number }[] = [];
    for (const other of steps.filter(({ left }) => left * step.delta < 0).reverse()) {
      // A rise that is merely as large as an earlier gain is a regression all the same.
      const isTwin = step.delta < 0 && Math.abs(other.left + step.delta) <= -ALIKE * step.delta;
      ranked.push({ other, rank: ((await undoes(step, other)) ? 2 : 0) + Number(isTwin) });
    }
    for (const { other } of ranked.filter(({ rank }) => rank > 0).sort((a, b) => b.rank - a.rank)) {
      const taken = Math.sign(step.delta) * Math.min(Math.abs(other.left), Math.abs(step.left));
      [other.left, step.left] = [other.left + taken, step.left - taken];
    }
    steps.push(step);
  }
  return steps.filter(({ left }) => Math.abs(left) >= least);
}
