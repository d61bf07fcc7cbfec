import { decodeLine, printable } from '../../input/text.ts';
import type { Counter } from '../../report/counters.ts';
import { perlBytes } from '../snippets/snippet.ts';
import { figures, type Row } from './figures.ts';
import type { Saved } from './saved.ts';

/** Perls are named by their labels. */
export interface View {
  fields: Counter[];
  /** Undefined for raw counts. */
  norm?: string;
  averageOnly: boolean;
  compact?: string;
  sort?: { field: Counter; perl: string };
}

/** As C's printf, which rounds an exact half to the even digit where toFixed rounds it up. */
function fixed(value: number, digits: number): string {
  const exact = value.toFixed(digits + 40);
  return /[02468]50{39}$/.test(exact) ? exact.slice(0, -40) : value.toFixed(digits);
}

function cellText(value: number | undefined, { norm }: View): string {
  if (value === undefined) return '-';
  if (Math.abs(value) >= 1e6) return 'Inf';
  return norm === undefined ? fixed(value, 1) : fixed(value * 100, 2);
}

const widest = (texts: string[]): number => texts.reduce((most, text) => Math.max(most, text.length), 0);
const describe = ({ description = '' }: Row): string => decodeLine(perlBytes(description));

/** Columns that are as wide as their widest cell in any of `rows`. */
function grid(titles: string[], rows: string[][]) {
  const widths = titles.map((title, at) => widest([title, ...rows.map((cells) => cells[at] ?? '')]));
  const line = (cells: string[]) => cells.map((cell, at) => ` ${cell.padStart(widths[at] ?? 0)}`).join('');
  return { line, heading: [line(titles), line(widths.map((width) => '-'.repeat(width)))] };
}

function oneField(rows: Row[], labels: string[], field: Counter, view: View): string[] {
  const texts = (row: Row) => row.cells.map((cells) => cellText(cells[field], view));
  const { line, heading } = grid(labels, rows.map(texts));
  const margin = widest(rows.map(({ name }) => name));
  return [
    ...['', `Results for field ${field}`, ''],
    ...heading.map((text) => ' '.repeat(margin) + text),
    ...rows.map((row) => row.name.padEnd(margin) + line(texts(row))),
  ];
}

function blockPerTest(rows: Row[], labels: string[], view: View): string[] {
  const { fields } = view;
  const texts = (row: Row, field: Counter) => row.cells.map((cells) => cellText(cells[field], view));
  const { line, heading } = grid(
    labels,
    rows.flatMap((row) => fields.map((field) => texts(row, field))),
  );
  const margin = widest(fields);
  const kind = (field: string | undefined) => field?.split('_')[1];
  return rows.flatMap((row) => [
    ...['', row.name, ...(row.description === undefined ? [] : [describe(row)]), ''],
    ...heading.map((text) => ' '.repeat(margin) + text),
    ...fields.flatMap((field, at) => [
      ...(fields.length > 4 && kind(field) !== kind(fields[at - 1]) ? [''] : []),
      field.padStart(margin) + line(texts(row, field)),
    ]),
  ]);
}

function onePerl(rows: Row[], labels: string[], label: string, view: View): string[] {
  const texts = (row: Row) =>
    view.fields.map((field) => cellText(row.cells[labels.indexOf(label)]?.[field], view));
  const { line, heading } = grid(view.fields, rows.map(texts));
  const margin = widest(rows.map(({ name }) => name));
  const title = (row: Row) =>
    row.description === undefined ? row.name : `${row.name.padEnd(margin)}   ${describe(row)}`;
  return [
    '',
    `Results for ${label}`,
    '',
    ...heading,
    ...rows.map((row) => `${line(texts(row))}  ${title(row)}`),
  ];
}

function legend({ norm }: View): string[] {
  return [
    'Ir: instructions run. Dr, Dw: memory reads and writes. COND, IND: conditional and indirect branches.',
    'Simulated misses: _m of the branch predictor, _m1 of the first cache, _mm of the last.',
    ...(norm === undefined
      ? ['Each figure is the count for one turn of the loop.']
      : [
          `Each figure is the count of ${norm} as a percentage of that column's, so higher is better:`,
          '200 means half the work. A dash means that just one of the two counts is zero.',
        ]),
  ];
}

/** The tables in bench.pl's layout. */
export function renderView(saved: Saved, view: View): string {
  const labels = saved.perls.map(({ label }) => label);
  const { rows: all, average } = figures(saved, view.norm);
  const { sort, compact, fields } = view;
  const sortKey = (row: Row) => (sort ? (row.cells[labels.indexOf(sort.perl)]?.[sort.field] ?? 0) : 0);
  const tests = view.averageOnly ? [] : all.toSorted((a, b) => sortKey(a) - sortKey(b));
  const rows = tests.length === 1 ? tests : [...tests, average];

  const [onlyField] = fields.length === 1 ? fields : [];
  let table: string[];
  if (compact !== undefined) table = onePerl(rows, labels, compact, view);
  else table = onlyField ? oneField(rows, labels, onlyField, view) : blockPerTest(rows, labels, view);
  return printable(`${[...legend(view), ...table].join('\n')}\n`);
}
