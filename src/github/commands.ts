import { idPrefix } from '../git/ids.ts';
import { UserError } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';
import { nearest } from '../input/nearest.ts';
import { parseSelection } from '../input/selection.ts';
import { clip } from '../input/text.ts';

export const COMMAND_HELP = {
  test: ['test [A..B]', 'Test the commits, or those after A up to B.'],
  retest: ['retest [COMMIT... | failed]', 'Test again, ignoring cached results. Default: all commits.'],
  bench: [
    'bench [NAMES | /REGEX/] [against COMMIT | VERSION | last-release]',
    'Benchmark head against the base, or against another commit. A fenced `perl` or `sh` block below it is measured alone.',
  ],
  bisect: ['bisect', 'Find the first failing commit in few builds.'],
  mend: ['mend', 'Find a plan for `git rebase -i` under which every commit passes.'],
  accept: [
    'accept [NAME...]',
    'Accept the failures before head, the `warnings` and the regressions, until they get worse. Default: all.',
  ],
  cancel: ['cancel', 'Stop the run, and drop the requests that wait.'],
  status: ['status', 'Say what is running and what waits. Open to all.'],
  help: ['help', 'Show this list. Open to all.'],
} as const;

/** A benchmark on the spot. */
export interface Block {
  language: 'perl' | 'sh';
  code: string;
}

/** A command's arguments, and the fenced block that follows it, if one does. */
export interface Said {
  line: string;
  fenced?: { info: string; lines: string[] };
}

/** Commits are prefixes as typed, or full ids once resolved. */
export type Order =
  | { kind: 'test'; range?: { from: string; to: string } }
  | { kind: 'retest'; commits: string[] | 'all' | 'failed' }
  | { kind: 'bench'; tests?: string; against?: string; block?: Block }
  | { kind: 'bisect' }
  | { kind: 'mend' };

export type Command =
  Order | { kind: 'accept'; names: string[] } | { kind: 'cancel' } | { kind: 'status' } | { kind: 'help' };

const MOST_COMMANDS = 5;
const MOST_COMMITS = 100;
const LONGEST_LINE = 8000;
/** The report shows this much, and nothing runs that it does not show. */
const LONGEST_BLOCK = LIMITS.logTailLength;
const LANGUAGES = new Map<string, Block['language']>([
  ['perl', 'perl'],
  ['pl', 'perl'],
  ['sh', 'sh'],
  ['shell', 'sh'],
  ['bash', 'sh'],
]);

/** The commands in a comment, leaving out what is quoted or shown as code. */
export function commandsIn(body: string): Said[] {
  const commands: Said[] = [];
  let closer: RegExp | undefined;
  /** The command that only empty lines have followed. */
  let last: Said | undefined;
  let fenced: Said['fenced'];
  for (const line of body.replace(/^\ufeff/, '').split(/\r\n?|\n/)) {
    if (closer) {
      if (closer.test(line)) closer = undefined;
      else fenced?.lines.push(line);
      continue;
    }
    const command = /^[ \u00a0]{0,3}\/each-commit(?:\s(.*))?$/is.exec(line);
    const [, fence, info = ''] = /^[\s*+-]*(`{3,}(?!.*`)|~{3,})\s*(\S*)/.exec(line) ?? [];
    const [, tag] = /^[\s>]*<(pre|code|blockquote)\b/i.exec(line) ?? [];
    fenced = fence && last ? (last.fenced = { info, lines: [] }) : undefined;
    if (line.trim()) last = command ? { line: (command[1] ?? '').trim() } : undefined;
    if (command && last) commands.push(last);
    else if (fence) closer = new RegExp(`^\\s*${fence}${fence.charAt(0)}*\\s*$`);
    else if (tag && !line.toLowerCase().includes(`</${tag.toLowerCase()}>`))
      closer = new RegExp(`</${tag}>`, 'i');
    else if (/^\s*<!--/.test(line) && !line.includes('-->')) closer = /-->/;
  }
  return commands.slice(0, MOST_COMMANDS);
}

const quoted = (word: string): string => `"${clip(word, 80)}"`;

function commit(word: string): string {
  const prefix = idPrefix(word);
  if (prefix) return prefix;
  throw new UserError(`${quoted(word)} is not a commit. Give 4 or more digits of its id, or its URL.`);
}

function parseTest(text: string): Order {
  if (!text) return { kind: 'test' };
  const [from, to, ...extra] = text.split(/\.{2,3}/).map((side) => side.trim());
  if (!from || to === undefined || extra.length > 0) {
    throw new UserError(`${quoted(text)} is not a range A..B. For single commits, use retest.`);
  }
  return { kind: 'test', range: { from: commit(from), to: /^(head)?$/i.test(to) ? 'HEAD' : commit(to) } };
}

function parseRetest(text: string): Order {
  if (/^(all)?$/i.test(text)) return { kind: 'retest', commits: 'all' };
  if (/^failed$/i.test(text)) return { kind: 'retest', commits: 'failed' };
  const words = text.split(/[\s,]+/).filter(Boolean);
  if (words.length > MOST_COMMITS)
    throw new UserError(`Name at most ${MOST_COMMITS} commits, or retest them all.`);
  return { kind: 'retest', commits: words.map(commit) };
}

function parseBlock({ info, lines }: NonNullable<Said['fenced']>): Block {
  const language = LANGUAGES.get(info.toLowerCase());
  const code = lines.join('\n').trimEnd();
  if (!language) throw new UserError('Begin the block with ```perl for a snippet, or ```sh for a command.');
  if (!code) throw new UserError('The block is empty.');
  if (code.length > LONGEST_BLOCK)
    throw new UserError(`A block may have at most ${LONGEST_BLOCK} characters.`);
  return { language, code };
}

function parseBench(text: string, fenced: Said['fenced']): Order {
  const [, before = text, target] = /^(.*)(?:^|\s)against(?:\s+(\S*))?$/is.exec(text) ?? [];
  const against = target?.includes('://') ? commit(target) : target;
  // No option, range or reflog syntax.
  if (before !== text && !/^(?!.*\.\.)\w[\w./+-]{0,199}$/.test(against ?? '')) {
    throw new UserError(`"against" needs one tag or commit, not ${quoted(target ?? '')}.`);
  }
  const list = before.trim();
  const tests = list.startsWith('/') || list.includes(',') ? list : list.split(/\s+/).join(',');
  parseSelection(tests);
  if (tests && fenced) throw new UserError('Give either names of benchmarks or a block, not both.');
  return {
    kind: 'bench',
    ...(tests && { tests }),
    ...(against && { against }),
    ...(fenced && { block: parseBlock(fenced) }),
  };
}

/** Quotes keep a name with spaces together. */
const namesIn = (text: string): string[] =>
  [...text.matchAll(/"([^"]+)"|[^\s,]+/g)].map(([word, inQuotes]) => inQuotes ?? word);

/** Throws a UserError whose message is the reply. */
export function parseCommand({ line, fenced }: Said): Command {
  if (line.length > LONGEST_LINE)
    throw new UserError(`A command may have at most ${LONGEST_LINE} characters.`);
  const [, typed = 'help', rest = ''] = /^(\S+)\s*(.*)$/s.exec(line.replaceAll('`', '').trim()) ?? [];
  const kind = typed.toLowerCase();
  if (kind === 'test') return parseTest(rest);
  if (kind === 'retest') return parseRetest(rest);
  if (kind === 'bench') return parseBench(rest, fenced);
  if (kind === 'help') return { kind };
  if (kind === 'accept') return { kind, names: /^all$/i.test(rest) ? [] : namesIn(rest) };
  if (kind === 'bisect' || kind === 'mend' || kind === 'cancel' || kind === 'status') {
    if (rest) throw new UserError(`${kind} takes no arguments.`);
    return { kind };
  }
  throw new UserError(
    `There is no command ${quoted(typed)}. Did you mean ${nearest(typed, Object.keys(COMMAND_HELP))}?`,
  );
}
