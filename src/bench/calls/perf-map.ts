import { posix } from 'node:path';

export interface ScriptFunction {
  name: string;
  file: string;
  /** Where it begins. 0 if the runtime does not tell. */
  line: number;
}

const ENTRY = /^(?:0x)?([0-9a-f]+) (?:0x)?([0-9a-f]+) (.*)$/i;
const PYTHON = /^py::([^:]*):(.*)$/;
/** The sign after the colon tells which of V8's compilers made the code. */
const JAVASCRIPT =
  /^(?:JS|LazyCompile|Function|InterpretedFunction|Script|Eval):[~^+*]?'?(.*?) ((?:file:\/\/|node:|\/).*?|\S*?):(\d+)(?::\d+)?$/;

function pathOf(url: string): string {
  try {
    return url.startsWith('file://') ? decodeURIComponent(url.slice('file://'.length)) : url;
  } catch {
    return url;
  }
}

function functionOf(symbol: string): ScriptFunction | undefined {
  const [, name, url, line = 0] = PYTHON.exec(symbol) ?? JAVASCRIPT.exec(symbol) ?? [];
  if (name === undefined || url === undefined) return undefined;
  const file = pathOf(url);
  const isAnonymous = name === '' || name === '<module>';
  return {
    name: isAnonymous ? `${name || '(anonymous)'} in ${posix.basename(file)}` : name,
    file,
    line: Number(line),
  };
}

/** What a runtime has written for Linux's perf: which function its generated code belongs to. */
export class PerfMap {
  /** By their start. */
  private readonly ranges: { start: number; end: number; found?: ScriptFunction }[];

  constructor(text: string) {
    // An address is used again after its code is freed, and the later use does most of the work.
    const latest = new Map(
      text.split('\n').flatMap((entry) => {
        const [, address, size = '', symbol = ''] = ENTRY.exec(entry) ?? [];
        if (address === undefined) return [];
        const start = parseInt(address, 16);
        return [[start, { start, end: start + parseInt(size, 16), found: functionOf(symbol) }] as const];
      }),
    );
    this.ranges = [...latest.values()].sort((a, b) => a.start - b.start);
  }

  get isEmpty(): boolean {
    return this.ranges.length === 0;
  }

  at(address: number): ScriptFunction | undefined {
    let [low, high] = [0, this.ranges.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.ranges[middle]?.start ?? 0) <= address) low = middle + 1;
      else high = middle;
    }
    const range = this.ranges[low - 1];
    return range && address < range.end ? range.found : undefined;
  }
}
