import { UserError } from '../input/errors.ts';

export const FULL_ID = /^(?:[0-9a-f]{40}|[0-9a-f]{64})$/;
/** For ids that are shown without a range to tell them apart in. */
export const USUAL_WIDTH = 10;
const SHORTEST_SHOWN = 7;
const SPARE_DIGITS = 2;

/** The hex digits of a typed prefix or commit URL, in lower case. */
export function idPrefix(typed: string): string | undefined {
  const form = /^(?:([0-9a-f]{4,64})|https?:\/\/\S+\/(?:commits?|changes)\/([0-9a-f]{4,64})(?:[/?#]\S*)?)$/i;
  const match = form.exec(typed.trim());
  return (match?.[1] ?? match?.[2])?.toLowerCase();
}

/** Object ids, sorted and without repeats, for look-up by prefix where there is no checkout. */
export class IdSet {
  private readonly ids: string[];

  constructor(ids: Iterable<string>) {
    this.ids = [...new Set([...ids].map((id) => id.toLowerCase()))].sort();
  }

  matching(prefix: string): string[] {
    // "g" sorts after every hex digit.
    return this.ids.slice(this.firstFrom(prefix), this.firstFrom(`${prefix}g`));
  }

  /** The fewest digits that tell all of these ids apart. */
  uniqueWidth(): number {
    let width = 1;
    this.ids.forEach((id, index) => {
      const next = this.ids[index + 1];
      while (width < id.length && next?.startsWith(id.slice(0, width))) width++;
    });
    return width;
  }

  private firstFrom(text: string): number {
    let [low, high] = [0, this.ids.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.ids[middle] ?? '') < text) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** Leaves room, so that a shown id stays unique while the repository grows. */
export function shownWidth(uniqueWidth: number): number {
  return Math.min(40, Math.max(SHORTEST_SHOWN, uniqueWidth + SPARE_DIGITS));
}

export interface Candidate {
  id: string;
  type: string;
  detail?: string;
}

const TYPE_ORDER = ['tag', 'commit', 'tree', 'blob'];

export function ambiguous(prefix: string, candidates: Candidate[]): UserError {
  const width = shownWidth(new IdSet(candidates.map(({ id }) => id)).uniqueWidth());
  const lines = candidates
    .toSorted((a, b) => TYPE_ORDER.indexOf(a.type) - TYPE_ORDER.indexOf(b.type) || a.id.localeCompare(b.id))
    .map(({ id, type, detail = '' }) => `  ${id.slice(0, width)} ${type} ${detail}`.trimEnd());
  return new UserError(`${prefix} is ambiguous. Give more digits. It could be:\n${lines.join('\n')}`);
}
