import { UserError } from '../../input/errors.ts';
import { perCounter, type Counter, type Counters } from '../../report/counters.ts';
import { addTo, lineKey, type Profile } from '../profile.ts';

const EVENTS: Record<Counter, string> = {
  Ir: 'Ir',
  Dr: 'Dr',
  Dw: 'Dw',
  COND: 'Bc',
  IND: 'Bi',
  COND_m: 'Bcm',
  IND_m: 'Bim',
  Ir_m1: 'I1mr',
  Dr_m1: 'D1mr',
  Dw_m1: 'D1mw',
  Ir_mm: 'ILmr',
  Dr_mm: 'DLmr',
  Dw_mm: 'DLmw',
};

/** The words of the whole line that starts at `at`, after its label. */
function wordsAt(text: string, at: number): string[] {
  const end = text.indexOf('\n', at + 1);
  return at < 0 || end < 0 ? [] : text.slice(at, end).trim().split(/\s+/).slice(1);
}

function instructionsByLine(body: string, column: number): Map<string, number> {
  const lines = new Map<string, number>();
  let [file, name] = ['???', '???'];
  for (const record of body.split('\n')) {
    if (/^f[lie]=/.test(record)) file = record.slice(3);
    else if (record.startsWith('fn=')) name = record.slice(3);
    else if (/^\d/.test(record)) {
      const [line, ...counts] = record.split(' ', column + 2);
      addTo(lines, lineKey({ function: name, file, line: Number(line) }), Number(counts[column]) || 0);
    }
  }
  return lines;
}

// The last, since the command above it is written as it is, line breaks and all.
const eventsLineOf = (text: string): number => text.lastIndexOf('\nevents:') + 1 || text.search(/^events:/);

export const commandOf = (text: string): string => text.slice(text.indexOf('cmd:'), eventsLineOf(text));

/** The file's head and its summary. A run of snippets has a thousand files, and need not decode the rest. */
export function withoutLines(bytes: Buffer): string {
  const [events, summary] = [bytes.lastIndexOf('\nevents:'), bytes.lastIndexOf('\nsummary:')];
  if (events < 0 || summary < events) return bytes.toString();
  return bytes.toString('utf8', 0, bytes.indexOf('\n', events + 1)) + bytes.toString('utf8', summary);
}

/** By event name: versions and options differ in which events they write. */
function countersOf(events: string[], totals: number[], irOnly: boolean): Counters {
  return perCounter((counter) => {
    // Callgrind leaves out the zeros at the end of a line.
    if (events.includes(EVENTS[counter])) return totals[events.indexOf(EVENTS[counter])] ?? 0;
    if (irOnly && counter !== 'Ir') return 0;
    throw new UserError(`cachegrind did not count ${counter}. Leave its cache and branch simulation on.`);
  });
}

export function callgrindTotals(text: string, irOnly = false): Counters {
  const totals = wordsAt(text, text.lastIndexOf('\ntotals:')).map(Number);
  if (totals.length === 0) throw new UserError("callgrind's out file is cut short; the disk may be full.");
  return countersOf(wordsAt(text, eventsLineOf(text)), totals, irOnly);
}

/** Reads cachegrind's out file. */
export function parseOutFile(text: string, withLines: boolean, irOnly = false): Profile {
  const start = eventsLineOf(text);
  const events = wordsAt(text, start);
  const totals = wordsAt(text, text.lastIndexOf('\nsummary:')).map(Number);
  if (events.length === 0 || totals.length !== events.length || !totals.every(Number.isFinite)) {
    throw new UserError("cachegrind's out file is cut short; the disk may be full.");
  }
  const counters = countersOf(events, totals, irOnly);
  const lines = withLines
    ? instructionsByLine(text.slice(start), events.indexOf('Ir'))
    : new Map<string, number>();
  return { counters, lines };
}
