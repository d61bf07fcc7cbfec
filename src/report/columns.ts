import stringWidth from 'string-width';
import wrapAnsi from 'wrap-ansi';

const GAP = '  ';

/** Output that goes to a file or a pipe has no width, unless COLUMNS gives one. */
export const windowWidth = (stream: NodeJS.WriteStream): number =>
  Number(process.env.COLUMNS) || (stream.isTTY && stream.columns) || Infinity;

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
  const wrapped = (cells: string[], indent: string): string[] => {
    const text = cells.filter((cell) => stringWidth(cell) > 0).join(' ');
    const lines = text ? wrapAnsi(text, Math.max(1, width - indent.length), { hard: true }).split('\n') : [];
    return lines.map((line) => indent + line);
  };
  return rows.flatMap((row, at) => [
    ...wrapped(row.slice(0, first), ''),
    GAP + (figures[at] ?? ''),
    ...(at > 0 ? wrapped(row.slice(end), GAP) : []),
  ]);
}
