import type { Env } from '../../process/capture.ts';
import { fromLineKey, type Profile } from '../profile.ts';
import { UNNAMED } from './frames.ts';

export interface Runtime {
  /** A function that it cannot run a script without. */
  sign: RegExp;
  /** Set if it can write a perf map. */
  language?: 'python' | 'javascript';
  /** Why the functions shown are the runtime's, if they are. */
  whyUnnamed: string;
}

const withoutMap = (name: string, sign: RegExp): Runtime => ({
  sign,
  whyUnnamed: `${name} does not tell valgrind the names of its scripts' functions`,
});

const RUNTIMES: Runtime[] = [
  {
    sign: /^_PyEval_EvalFrameDefault/,
    language: 'python',
    whyUnnamed:
      "Python names its scripts' functions only from 3.12 on, and if it is built with support for perf",
  },
  {
    sign: /^(v8::internal::|Builtins_)/,
    language: 'javascript',
    whyUnnamed: "Node wrote no map of the script's functions; the command must leave NODE_OPTIONS as it is",
  },
  withoutMap('perl', /^Perl_runops_/),
  withoutMap('Ruby', /^(rb_)?vm_exec/),
  withoutMap('PHP', /^execute_ex/),
  withoutMap('Lua', /^lua(V_execute|_pcallk)/),
];

/**
 * Generated code, which callgrind names by its address; the outermost functions, which get what no script has caused; and the
 * loader's lazy binding, since callgrind crashes if it is skipped.
 */
const NEVER_SKIPPED = ['0x', '(below main)', 'start_thread', '_dl_runtime_resolve'];

const LETTERS = Array.from('_abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ');
/** They stand for the functions of start-up, which the profile of one turn lacks. */
const BEGINNINGS = LETTERS.flatMap((first) => LETTERS.map((second) => first + second));

/** Has each runtime write /tmp/perf-PID.map, and gives interpreted functions addresses of their own. */
export function writingPerfMaps(env: Env): Env {
  const flags = [env.NODE_OPTIONS, '--perf-basic-prof', '--interpreted-frames-native-stack'];
  return { ...env, PYTHONPERFSUPPORT: '1', NODE_OPTIONS: flags.filter(Boolean).join(' ') };
}

/** Patterns that match each of `names` and none of `spared`: the shortest beginnings that do. */
export function patternsFor(names: Iterable<string>, spared: string[]): string[] {
  const patterns = new Set<string>();
  for (const name of names) {
    let [length, alike] = [0, spared];
    do {
      const start = name.slice(0, ++length);
      alike = alike.filter((each) => each.startsWith(start));
    } while (alike.length > 0 && length < name.length);
    patterns.add(alike.length > 0 ? name : `${name.slice(0, length)}*`);
  }
  return [...patterns].sort();
}

/**
 * The interpreter that a command runs, unless the project is that interpreter. Callgrind is to skip all native functions but the
 * project's, and so charge their cost to the script. With their callers kept apart, Node's alone would fill gigabytes.
 */
export function runtimeOf(
  profiles: Profile[],
  isOwn: (file: string) => boolean,
): (Runtime & { skipped: string[] }) | undefined {
  const places = profiles.flatMap(({ lines }) => [...lines.keys()].map(fromLineKey));
  const own = new Set(places.flatMap((place) => (isOwn(place.file) ? place.function : [])));
  const others = [...new Set(places.map((place) => place.function))].filter(
    (name) => !own.has(name) && name !== UNNAMED,
  );
  const runtime = RUNTIMES.find(({ sign }) => others.some((name) => sign.test(name)));
  const skippable = [...others, ...BEGINNINGS].filter(
    (name) => !own.has(name) && !NEVER_SKIPPED.some((each) => name.startsWith(each)),
  );
  return runtime && { ...runtime, skipped: patternsFor(skippable, [...own, ...NEVER_SKIPPED]) };
}
