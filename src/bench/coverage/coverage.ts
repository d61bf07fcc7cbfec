// Which of the changed lines the benchmarks' measured parts ran, at head.
import { join, posix } from 'node:path';
import type { BenchCoverage } from '../../report/schema.ts';
import { UNNAMED, withoutCloneSuffix } from '../calls/frames.ts';
import { runtimeOf } from '../calls/runtimes.ts';
import type { Series } from '../changes.ts';
import { instructions } from '../measures/instructions.ts';
import { batchOf, grouped, type Case } from '../model.ts';
import { fromLineKey, profileOf, type CodeLine, type Profile } from '../profile.ts';
import type { Session } from '../session.ts';
import type { ChangedCode, ChangedFile } from './changed-code.ts';
import { functionAround, languageOf, type Language, type SourceFunction } from './functions.ts';
import { addLinesOf, isProgram } from './line-table.ts';
import { tallyCoverage, type Evidence } from './tally.ts';

/** A count of one turn is a mean. What runs less often than this is no part of the turn. */
const LEAST_COUNT = 0.5;

/** What the benchmarks were seen to run. Files are given by their path in the tree. */
interface Seen {
  places: CodeLine[];
  /** The lines that the benchmarks' programs have instructions for, by changed file. */
  built: Map<string, Set<number>>;
  /** Code of these languages may have run without our seeing its lines. */
  hidden: Set<Language>;
  /** Changed files whose functions ran without debug information. */
  withoutLines: Set<string>;
}

/** The places that ran, with their files' paths in the tree. */
export function placesIn(
  costs: Map<string, number> | undefined,
  tree: string,
): (CodeLine & { cost: number })[] {
  const paths = new Map<string, string>();
  return [...(costs ?? [])].flatMap(([key, cost]) => {
    if (cost < LEAST_COUNT) return [];
    const place = fromLineKey(key);
    const file = paths.get(place.file) ?? posix.relative(tree, posix.resolve(tree, place.file));
    paths.set(place.file, file);
    return { ...place, file, cost };
  });
}

async function profilesOf(
  session: Session,
  head: string,
  batch: Case[],
  skipped?: string[],
): Promise<Profile[]> {
  const { builds } = session.parts;
  const framework = batch[0]?.framework;
  const how = { measure: instructions, detail: skipped ? 'profile' : 'full', skipped } as const;
  if (framework?.profileTogether) {
    const profile = await session.withBuild(head, 'find what ran at', () =>
      builds.withLaunch(head, batch, how, async (launch) =>
        framework.profileTogether?.(builds.build, batch, launch),
      ),
    );
    return profile ? [profile] : [];
  }
  const job = { ...how, purpose: 'find what ran at', cases: batch, layouts: [0], needsLines: true };
  return [...(await session.measureAt(head, job)).values()].flatMap(([first]) => profileOf(first) ?? []);
}

async function look(session: Session, head: string, batches: Case[][], code: ChangedCode): Promise<Seen> {
  const { builds } = session.parts;
  const { tree, env, tools } = builds.build;
  const changed = new Set(code.files.map(({ language }) => language));
  const compiled = code.files.filter(({ language }) => language === 'compiled');
  const seen: Seen = {
    places: [],
    built: new Map(compiled.map(({ path }) => [path, new Set()])),
    hidden: new Set(),
    withoutLines: new Set(),
  };
  const programsRead = new Set<string>();
  const isTracked = (file: string) =>
    code.tracked.has(posix.relative(tree.path, posix.resolve(tree.path, file)));

  for (const batch of batches) {
    if (!changed.has('compiled') && batch[0]?.framework.profileTogether) continue;
    const profiles = await profilesOf(session, head, batch);
    if (profiles.length < (batch[0]?.framework.profileTogether ? 1 : batch.length))
      for (const language of changed) seen.hidden.add(language);
    const places = profiles.flatMap(({ lines }) => placesIn(lines, tree.path));
    seen.places = seen.places.concat(places);

    if (changed.has('compiled')) {
      const hasLines = places.some(({ file }) => code.tracked.has(file));
      // A library may have been built without debug information, beside a driver that has it.
      const unplaced = new Set(
        places.flatMap((place) => (place.file === UNNAMED ? plainName(place.function) : [])),
      );
      for (const { path, functions } of compiled)
        if (functions.some(({ name }) => unplaced.has(plainName(name)))) seen.withoutLines.add(path);
      const readTables = async (paths: string[]) => {
        for (const path of paths.map((each) => join(tree.path, each))) {
          if (!(await isProgram(path))) continue;
          if (!hasLines) seen.hidden.add('compiled');
          if (!programsRead.has(path)) await addLinesOf(path, seen.built, { ...tools, tree: tree.path, env });
          programsRead.add(path);
        }
      };
      await session.withBuild(head, undefined, () => builds.withPrograms(head, batch, readTables));
    }

    const runtime = runtimeOf(profiles, (file) => file !== UNNAMED && isTracked(file));
    if (!runtime?.language || !changed.has(runtime.language)) continue;
    const named = await profilesOf(session, head, batch, runtime.skipped);
    const functions = named.flatMap(({ calls }) => placesIn(calls?.instructions?.lines, tree.path));
    seen.places = seen.places.concat(functions);
    if (named.length < batch.length || !functions.some(({ file }) => languageOf(file) === runtime.language))
      seen.hidden.add(runtime.language);
  }
  return seen;
}

/** Without its module, class or parameters. */
const plainName = (name: string): string =>
  /([\w$#~]+)(\(.*)?$/.exec(withoutCloneSuffix(name).replace(/\(\*\w+\)/, ''))?.[1] ?? name;

function evidenceOf(file: ChangedFile, seen: Seen, tracked: Set<string>): Evidence {
  // Valgrind gives a function's first line to the file that is linked before, if that ends on a line of the same number.
  const starts = new Map(file.functions.map(({ start, name }) => [start, name]));
  const here = seen.places.filter(
    ({ file: path, line, function: name }) =>
      path === file.path || (file.language === 'compiled' && starts.get(line) === name),
  );
  const isHidden = seen.hidden.has(file.language);
  const hasLines = here.length > 0 || !(isHidden || seen.withoutLines.has(file.path));
  if (file.language === 'compiled' && hasLines) {
    const ran = new Set(here.map(({ line }) => line));
    return { kind: 'lines', ran, built: seen.built.get(file.path) ?? new Set() };
  }
  const ran = new Set<SourceFunction | undefined>(
    here.map(({ line }) => functionAround(file.functions, line)),
  );
  // A bundle, an installed copy or a program without debug information has only the names of the source's functions.
  const isCopy = ({ file: path }: CodeLine) =>
    !tracked.has(path) && (file.language === 'compiled' ? path === UNNAMED : mayBeCopyOf(path, file));
  const names = new Set(seen.places.filter(isCopy).map((place) => plainName(place.function)));
  const hasRun = (each: SourceFunction) => ran.has(each) || names.has(plainName(each.name));
  return isHidden && !file.functions.some(hasRun) ? undefined : { kind: 'functions', hasRun };
}

/** Python's files are installed under their own names. JavaScript's are compiled or bundled within the tree. */
function mayBeCopyOf(path: string, file: ChangedFile): boolean {
  if (file.language === 'python') return posix.basename(path) === posix.basename(file.path);
  return languageOf(path) === 'javascript' && !/^\.\.\/|(^|\/)node_modules\//.test(path);
}

/** `measured` are the benchmarks that ran at head. Any that was not measured reads no changed file. */
export async function coverageOf(
  session: Session,
  head: string,
  measured: Series[],
  code: ChangedCode,
): Promise<BenchCoverage> {
  const cases = measured.flatMap(({ benchmark, measure }) => (measure === instructions ? benchmark : []));
  // A framework that profiles its benchmarks together needs no batches.
  const batches = grouped(cases, (each) => (each.framework.profileTogether ? each.framework : batchOf(each)));
  const seen = await look(session, head, code.files.length > 0 ? batches : [], code);
  const files = code.files.map((file): [ChangedFile, Evidence] => [
    file,
    evidenceOf(file, seen, code.tracked),
  ]);
  return tallyCoverage(files, code.unknown);
}
