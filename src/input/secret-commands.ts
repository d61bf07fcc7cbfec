import { isNamedAsSecret, type Assignment } from './secret-names.ts';

/** A word of the shell in which nothing is expanded. */
const LITERAL = /(?:'([^']*)'|"([^"$`]*)"|([^\s'"$`;&|<>()]+)(?![^\s'";&|<>)]))/.source;
const ASSIGNMENT = new RegExp(String.raw`(?<![\w.-])([\w.-]+)=${LITERAL}`, 'g');
const FLAG_AND_WORD = new RegExp(
  String.raw`(?<![\w.-])(--?\w[\w.-]*)(?:[ \t]|\\\n)+(?![-#\\]|\d[<>])(?=${LITERAL})`,
  'g',
);
/** The word after such a flag is not its value, as in `--no-password tests/login`. */
const SWITCH_FLAG = /^--?(no|use|with|without|ask|prompt|skip|show|print|check|require|enable|disable)-/;

const assignmentOf = ([, name = '', single, double, bare]: RegExpExecArray): Assignment => [
  name,
  single ?? double ?? bare ?? '',
];

function joinedAssignmentsIn(command: string): Assignment[] {
  return Array.from(command.matchAll(ASSIGNMENT), assignmentOf).flatMap(([name, value]): Assignment[] => [
    [name, value],
    // The value may hold an assignment of its own, as in --env=API_TOKEN=abc123.
    ...(isNamedAsSecret(name, value) ? [] : joinedAssignmentsIn(value)),
  ]);
}

/** The literal values that a shell command sets, as in `CC=clang make`, `--token=abc123` or `--token abc123`. */
export function assignmentsIn(command: string): Assignment[] {
  const flags = Array.from(command.matchAll(FLAG_AND_WORD), assignmentOf);
  return [...joinedAssignmentsIn(command), ...flags.filter(([name]) => !SWITCH_FLAG.test(name))];
}

export const secretsAssignedIn = (command: string): Assignment[] =>
  assignmentsIn(command).filter(([name, value]) => isNamedAsSecret(name, value));

/** Whether the shell fills in this part of a command, as it does the password of `db://app:$db_pass@host`. */
export const isExpanded = (text: string): boolean => /^\\?\$+\w+$|^`.*`$|\$[{(]/.test(text);

/** Only the last form is a string in single quotes. In the others, an apostrophe starts none. */
const QUOTING = /\\[^]|(?<!\S)#.*|"(?:\\[^]|[^"\\])*"|'[^']*'/g;

export const editSingleQuoted = (command: string, edit: (quoted: string) => string): string =>
  command.replace(QUOTING, (part) => (part.startsWith("'") ? edit(part) : part));
