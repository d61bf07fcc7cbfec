import stringWidth from 'string-width';

const GAP = '  ';

export const widthOf = (lines: string[]): number =>
  lines.reduce((most, line) => Math.max(most, stringWidth(line)), 0);

export function columns(rows: string[][], alignRight: number[]): string[] {
  const widths = (rows[0] ?? []).map((_, at) => widthOf(rows.map((row) => row[at] ?? '')));
  const pad = (cell: string, at: number): string => {
    const space = ' '.repeat((widths[at] ?? 0) - stringWidth(cell));
    return alignRight.includes(at) ? space + cell : cell + space;
  };
  return rows.map((row) => row.map(pad).join(GAP).trimEnd());
}

/** Plain text, cut to the columns that it takes on a terminal. */
export function clipToWidth(text: string, width: number): string {
  if (stringWidth(text) <= width) return text;
  const kept = Array.from(text.slice(0, 2 * width));
  while (kept.length > 0 && stringWidth(kept.join('')) >= width) kept.pop();
  return `${kept.join('')}…`;
}

/** A table that is too wide keeps its figures in columns, and gives the text before and after them lines of its own. */
export function fitColumns(rows: string[][], alignRight: number[], width: number): string[] {
  const whole = columns(rows, alignRight);
  if (widthOf(whole) <= width) return whole;
  const [first, end] = [Math.min(...alignRight), Math.max(...alignRight) + 1];
  const figures = columns(
    rows.map((row) => row.slice(first, end)),
    alignRight.map((at) => at - first),
  );
  const joined = (cells: string[]) => cells.filter((cell) => stringWidth(cell) > 0).join(' ');
  return rows.flatMap((row, at) => {
    const rest = joined(row.slice(end));
    return [joined(row.slice(0, first)), GAP + (figures[at] ?? ''), ...(rest && at > 0 ? [GAP + rest] : [])];
  });
}
