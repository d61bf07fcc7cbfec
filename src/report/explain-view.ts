import { clip, oneLine, plural } from '../input/text.ts';
import { FULL_ID } from '../git/ids.ts';
import type { Gap, Miss, NotReused } from './misses.ts';

const WORK: Record<NotReused['work'], string> = {
  result: 'result',
  'next result': 'unstored pass',
  configure: 'configure stage',
  build: 'build',
  objects: 'compiler cache',
  test: 'test file run',
  benchmark: 'benchmark',
};

const GAPS: Record<Gap['kind'], string> = {
  network: 'it uses the network',
  socket: 'it uses the socket, pipe or device',
  'other-process': 'it talks to, or looks for, a process that is not its own',
  setuid: 'it runs a setuid program, which has no privileges while it is watched',
  daemon: 'a child of it outlives it',
  server: 'the build has left a server running',
  history: "it reads git's history",
  'commit-id': 'it reads a file that names EACH_COMMIT_ID:',
  'shared-write': 'it shares with other work the file',
  service: 'without reset-command, its tests reach for a service that they did not start:',
  'moved-folder': 'it moves the folder',
  unstorable: 'what it does to this file cannot be stored:',
  'too-large': 'it makes too much to store',
  unwatched: 'it was not watched',
  'io-uring': 'it uses io_uring, which cannot be watched',
  'own-mounts': 'it has its own view of the files',
  'hidden-memory': 'one of its programs cannot be watched',
  'other-architecture': 'it runs a program of another architecture',
  'too-many-files': 'it looks at too many files to record',
  'damaged-trace': 'a program wrote over its trace',
};

const WITHOUT_INPUT: Record<Exclude<Miss, { name: string } | { gap: Gap }>['kind'], string> = {
  'no-entry': 'nothing is stored for it',
  'switched-off': 'no-cache is set',
  retest: 'retest is set',
  head: 'head is built and tested in full',
  'failed-before': 'it failed on an earlier commit',
  race: 'an earlier commit fails at random, in a file that its log does not name',
  reset: 'reset-command is set',
  contradicted: 'another stored pass has turned out to be wrong',
  'earlier-run': 'head and the parent of a failure take nothing from an earlier run',
  'stage-needed': 'running files by name did not show what the whole stage does',
};

const shown = (text: string): string => clip(oneLine(text), 200);

function causeOf(miss: Miss): string {
  switch (miss.kind) {
    case 'key':
    case 'file':
      return `${shown(miss.name) || "the tree's top folder"} differs`;
    case 'variable':
      if (miss.name.startsWith('=git ')) return `the ${shown(miss.name.slice(1))} differs`;
      return miss.name.startsWith('=')
        ? `the ${miss.name.slice(1)} setting of the process differs`
        : `the variable ${shown(miss.name)} differs`;
    case 'gap':
      return `${GAPS[miss.gap.kind]} ${shown(miss.gap.name ?? '')}`.trimEnd();
    default:
      return WITHOUT_INPUT[miss.kind];
  }
}

/** What --explain prints: equal causes together, each with up to `most` of its subjects. */
export function renderMisses(misses: NotReused[], idWidth: number, most = 5): string {
  if (misses.length === 0) return 'Everything was reused.\n';
  const lines = Object.entries(WORK).flatMap(([work, noun]) => {
    const byCause = new Map<string, string[]>();
    for (const { subject, miss } of misses.filter((each) => each.work === work)) {
      const subjects = byCause.get(causeOf(miss)) ?? [];
      subjects.push(FULL_ID.test(subject) ? subject.slice(0, idWidth) : subject);
      byCause.set(causeOf(miss), subjects);
    }
    return [...byCause]
      .sort(([, a], [, b]) => b.length - a.length)
      .map(([cause, subjects]) => {
        const names = [...new Set(subjects)];
        const more = names.length > most ? ` and ${names.length - most} more` : '';
        return `  ${plural(subjects.length, noun)}: ${cause}\n    ${names.slice(0, most).map(shown).join(', ')}${more}\n`;
      });
  });
  return `Not reused:\n${lines.join('')}`;
}
