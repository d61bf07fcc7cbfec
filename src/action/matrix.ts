import type { Plan } from '../pipeline/plan.ts';
import type { Handover } from './handover.ts';

export type Share = NonNullable<Handover['shares']>[number];

/** Contiguous parts of about equal cost, since neighbouring commits share most of their builds. None is empty. */
export function splitByCost(positions: number[], costs: number[], most: number): number[][] {
  const count = Math.min(most, positions.length);
  const costAt = (at: number) => costs[positions[at] ?? 0] ?? 1;
  const total = positions.reduce((sum, _, at) => sum + costAt(at), 0);
  const parts: number[][] = [];
  for (let [start, end, spent] = [0, 0, 0]; parts.length < count; start = end) {
    const partsLeft = count - parts.length - 1;
    do spent += costAt(end++);
    while (
      end < positions.length - partsLeft &&
      (partsLeft === 0 || spent + 1e-9 < (total * (parts.length + 1)) / count)
    );
    parts.push(positions.slice(start, end));
  }
  return parts;
}

/** Spreads configurations and commits together. Each configuration gets a job, however few are allowed. */
export function sharesOf(plan: Plan, positions: number[], costs: number[], most: number): Share[] {
  const namesOf = (headOnly: boolean) =>
    plan.configurations?.flatMap(({ name, settings }) => (settings.headOnly === headOnly ? name : []));
  const names = namesOf(false) ?? [undefined];
  const head = positions.filter((at) => at === plan.range.commits.length - 1);
  const ofHead = head.length > 0 ? (namesOf(true) ?? []) : [];
  const parts = splitByCost(positions, costs, Math.max(1, Math.floor((most - ofHead.length) / names.length)));
  return [
    ...names.flatMap((configuration) => parts.map((part) => ({ configuration, positions: part }))),
    ...ofHead.map((configuration) => ({ configuration, positions: head })),
  ];
}

export function jobName({ configuration, positions }: Share): string {
  const [first, last] = [positions.at(0) ?? 0, positions.at(-1) ?? 0];
  const commits = first === last ? `commit ${first + 1}` : `commits ${first + 1}-${last + 1}`;
  return configuration ? `${commits} (${configuration})` : commits;
}
