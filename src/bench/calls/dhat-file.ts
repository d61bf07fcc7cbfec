import { z } from 'zod';
import { UserError } from '../../input/errors.ts';
import { HEAP_METRICS, perHeapMetric } from '../../report/counters.ts';
import { addTo, lineKey, profileWith, stackKey, type CallCosts, type Profile } from '../profile.ts';
import { nativeFrame, UNNAMED } from './frames.ts';
import type { Symbols } from './symbols.ts';

const dhatFile = z.object({
  cmd: z.string(),
  /** For each stack that allocates: its blocks and bytes in all, its bytes at the peak, and its frames, innermost first. */
  pps: z.array(z.object({ tbk: z.number(), tb: z.number(), gb: z.number(), fs: z.array(z.int()) })),
  ftbl: z.array(z.string()),
});

/** `0x109150: parse (/src/a.c:12)`, or `(in /lib/libc.so.6)` without debug information. A name may have brackets of its own. */
const FRAME = /^(0x[0-9a-f]+): (.*?)(?: \((?:in \/.*|(\/.*|[^\s()][^()]*):(\d+))\))?$/is;

function parse(text: string): z.infer<typeof dhatFile> {
  try {
    return dhatFile.parse(JSON.parse(text));
  } catch {
    throw new UserError("DHAT's out file is cut short; the disk may be full.");
  }
}

/** Without `symbols`, only the totals are read. */
export function parseDhatFile(text: string, symbols?: Symbols): { command: string; profile: Profile } {
  const { cmd, pps, ftbl } = parse(text);
  const points = pps.map(({ tbk, tb, gb, fs }) => ({ allocations: tbk, bytes: tb, peak: gb, fs }));
  const { peak, ...sums } = perHeapMetric((name) => points.reduce((sum, point) => sum + point[name], 0));
  const totals = profileWith(sums, { peak });
  if (!symbols) return { command: cmd, profile: totals };

  const places = ftbl.map((entry) => {
    const [, address, name = UNNAMED, file = UNNAMED, line = 0] = FRAME.exec(entry) ?? [];
    const script = name === UNNAMED ? symbols.scriptAt(Number(address)) : undefined;
    const place = script ?? { function: name, file, line: Number(line), frame: nativeFrame(name) };
    return { ...place, isScript: script !== undefined, isOwn: symbols.isOwn(place.file) };
  });
  const calls = perHeapMetric((): CallCosts => ({ stacks: new Map(), lines: new Map() }));
  for (const point of points) {
    const all = point.fs.flatMap((at) => places[at] ?? []);
    // Between a script's functions lie only its interpreter's.
    const kept = all.filter((place, at) =>
      symbols.hasScripts ? at === 0 || place.isScript || place.isOwn : place.frame !== UNNAMED,
    );
    const stack = stackKey(kept.map(({ frame }) => frame).reverse()) || UNNAMED;
    const lines = new Set(kept.filter(({ isOwn }) => isOwn).map(lineKey));
    for (const name of HEAP_METRICS) {
      addTo(calls[name].stacks, stack, point[name]);
      for (const key of lines) addTo(calls[name].lines, key, point[name]);
    }
  }
  const own = new Set(places.flatMap(({ isOwn, frame }) => (isOwn ? frame : [])));
  return { command: cmd, profile: { ...totals, calls, own } };
}
