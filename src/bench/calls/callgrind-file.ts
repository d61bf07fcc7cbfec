import { UserError } from '../../input/errors.ts';
import { perCounter } from '../../report/counters.ts';
import { addTo, lineKey, stackKey, type CodeLine, type Profile } from '../profile.ts';
import { nativeFrame, UNNAMED } from './frames.ts';
import type { Symbols } from './symbols.ts';

/** A function with the callers that it ran under. Callgrind writes it as `function'caller'caller`. */
interface Context {
  symbol: string;
  /** The innermost first. */
  frames: string[];
  stack: string;
  /** Those of the frames that are a script's. */
  scripts: (CodeLine & { frame: string })[];
}

/** Rust's names have the same mark in lifetimes and characters. A C++ method may end in "&". */
const BETWEEN_CALLERS = /(?<![<& ])'(?![>,])|(?<=(?:\)|const) &&?)'/;

const isAddress = (symbol: string): boolean => /^0x[0-9a-f]+$/i.test(symbol);

function contextOf(name: string, symbols: Symbols): Context {
  const names = name.split(BETWEEN_CALLERS);
  const [symbol = UNNAMED] = names;
  const [frames, scripts]: [string[], Context['scripts']] = [[], []];
  for (const [at, each] of names.entries()) {
    const script = isAddress(each) ? symbols.scriptAt(Number(each)) : undefined;
    if (script) scripts.push(script);
    // Other addresses differ between builds. Most are stubs, of the linker or of a runtime.
    if (script ?? !isAddress(each)) frames.push(script?.frame ?? nativeFrame(each));
    else if (at === 0 && !symbols.hasScripts) frames.push(UNNAMED);
  }
  if (frames.length === 0) frames.push(UNNAMED);
  return {
    symbol: isAddress(symbol) ? UNNAMED : symbol,
    frames,
    stack: stackKey(frames.toReversed()),
    scripts,
  };
}

/** A name is written once as `(12) name`, and from then on as `(12)`. */
function expander<T>(make: (name: string) => T): (text: string) => T {
  const known = new Map<string, T>();
  return (text) => {
    const [, id, name] = /^\((\d+)\)(?: (.*))?$/s.exec(text) ?? [];
    if (id === undefined) return make(text);
    const value = (name === undefined ? known.get(id) : undefined) ?? make(name ?? UNNAMED);
    known.set(id, value);
    return value;
  };
}

/** The cost of a recursive call is already in that of the same call further out. */
function isRecursive({ frames }: Context, { frames: [callee] }: Context): boolean {
  return callee === frames[0] || frames.some((frame, at) => frame === callee && frames[at + 1] === frames[0]);
}

/** Reads the out file of a callgrind that writes each line's number in full. Only instructions are kept. */
export function parseCallgrindFile(text: string, symbols: Symbols): Profile {
  if (!text.includes('\ntotals:'))
    throw new UserError("callgrind's out file is cut short; the disk may be full.");
  const [lines, inclusive, stacks] = [
    new Map<string, number>(),
    new Map<string, number>(),
    new Map<string, number>(),
  ];
  const own = new Set<string>();
  const [fileOf, functionOf] = [expander((name) => name), expander((name) => contextOf(name, symbols))];
  let [file, context, total] = [UNNAMED, functionOf(UNNAMED), 0];
  let [callee, isCall] = [context, false];

  const addOwnCost = (key: string, cost: number): void => {
    const { frames, scripts, stack } = context;
    const [script] = scripts;
    total += cost;
    addTo(stacks, stack, cost);
    addTo(lines, script && script.frame === frames[0] ? lineKey(script) : key, cost);
    // A runtime names whole functions, so each stands as its first line.
    for (const each of new Set(scripts.map(lineKey))) addTo(inclusive, each, cost);
    for (const each of scripts) if (symbols.isOwn(each.file)) own.add(each.frame);
  };

  for (const record of text.slice(text.lastIndexOf('\nevents:')).split('\n')) {
    if (/^\d/.test(record)) {
      const [line = 0, cost = 0] = record.split(' ', 2).map(Number);
      const key = lineKey({ function: context.symbol, file, line });
      if (!isCall) addOwnCost(key, cost);
      if (symbols.isOwn(file) && !(isCall && isRecursive(context, callee))) addTo(inclusive, key, cost);
      isCall = false;
      continue;
    }
    const kind = record.slice(0, record.indexOf('='));
    const value = record.slice(kind.length + 1);
    if (/^f[lie]$/.test(kind)) file = fileOf(value);
    else if (/^cf[il]$/.test(kind)) fileOf(value);
    else if (kind === 'fn') context = functionOf(value);
    else if (kind === 'cfn') callee = functionOf(value);
    else if (kind === 'calls') isCall = true;
    if (kind === 'fn' && symbols.isOwn(file)) own.add(context.frames[0] ?? UNNAMED);
  }
  own.delete(UNNAMED);
  const counters = perCounter((name) => (name === 'Ir' ? total : 0));
  return { counters, lines, calls: { instructions: { stacks, lines: inclusive } }, own };
}
