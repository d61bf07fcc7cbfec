// Finds the functions of a source file by their first lines and their indentation. That survives the preprocessor, where counting braces would not.

/** `compiled`: the build's debug information has its lines. `other`: nothing tells us what of it has run. */
export type Language = 'compiled' | 'python' | 'javascript' | 'other';

export interface SourceFunction {
  name: string;
  /** Its first and last line, counted from 1. */
  start: number;
  end: number;
}

const C_DEFINITION =
  /^\s*(?:[\w:<>,*&[\]~ ]*?[\s*&])?((?:\w+(?:<[^<>]*>)?::)*(?:~?\w+|operator\W{1,3}?))\s*\(/;
/** A macro that begins a function, as perl's PP(pp_add) does, is given its name. */
const C_MACRO_DEFINITION = /^(?:static\s+)?[A-Z]{2}[A-Z_]*(?:_wrapped)?\((?!void\b)(\w+)[,)]/;
const JS_DEFINITIONS = [
  /\bfunction\b[\s*]*([\w$]+)/,
  /\bexport (default)\s+(?:async\s+)?(?:function\b|\()/,
  /\bconst ([\w$]+)\s*(?::[^=]*)?=\s*(?:async\s+)?(?:<[^>]*>)?\(\{?$/,
  /([\w$]+)\s*(?::[^=]*)?[=:]\s*(?:async\s+)?(?:function\b|(?:<[^>]*>)?(?:\([^()]*\)|[\w$]+)(?::[^=]*)?\s*=>)/,
  /^\s*(?:(?:static|async|get|set|public|private|protected|override)\s+)*\*?(#?[\w$]+)\s*(?:<[^>]*>)?\((?!.*\);?$)/,
];

const LANGUAGES: { files: RegExp; language: Language; definitions: RegExp[] }[] = [
  {
    files: /\.(c|cc|cpp|cxx|h|hh|hpp|hxx|xs)$/,
    language: 'compiled',
    definitions: [C_MACRO_DEFINITION, C_DEFINITION],
  },
  { files: /\.rs$/, language: 'compiled', definitions: [/\bfn\s+(\w+)/] },
  { files: /\.go$/, language: 'compiled', definitions: [/^func\s+(?:\([^)]*\)\s*)?(\w+)/] },
  { files: /\.py$/, language: 'python', definitions: [/^\s*(?:async\s+)?def\s+(\w+)/] },
  { files: /(?<!\.d)\.[cm]?[jt]sx?$/, language: 'javascript', definitions: JS_DEFINITIONS },
  {
    files: /\.(p[lm]|rb|php|lua|java|kt|scala|cs|swift|zig|hs|ml|exs?|erl|pyx|f90|y)$/i,
    language: 'other',
    definitions: [],
  },
];

const KEYWORD = /^(if|else|for|while|switch|return|catch|do|function|sizeof|namespace)$/;
/** No signature has more lines. Longer lines are data. */
const LONGEST_SIGNATURE = 40;
const LONGEST_LINE = 300;

const COMMENTS_AND_STRINGS = {
  python: /#.*|"""[^]*?"""|'''[^]*?'''|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'/g,
  javascript: /\/\/.*|\/\*[^]*?\*\/|`(?:\\[^]|[^`\\])*`|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|\\./g,
  // A directive of the preprocessor goes with the comments.
  compiled:
    /\/\/.*|\/\*[^]*?\*\/|^[ \t]*#\s*(?:if|el|end|def|undef|inc|prag)(?:\\\r?\n|.)*|"(?:\\[^]|[^"\\\n])*"|'(?:\\.|[^'\\\n])'/gm,
};

export const languageOf = (path: string): Language | undefined =>
  LANGUAGES.find(({ files }) => files.test(path))?.language;

/** The file's lines, with comments and strings blanked, and without Rust's modules of tests. */
export function codeOf(path: string, source: string): string[] {
  const language = languageOf(path);
  const pattern =
    COMMENTS_AND_STRINGS[language === 'python' || language === 'javascript' ? language : 'compiled'];
  const lineBreaks = (text: string) => text.replace(/[^\n]/g, '');
  // What follows a string of several lines must not look as if it stood in the first column.
  const blanked = (found: string) =>
    /^["'`]/.test(found) ? `""${lineBreaks(found).replace(/\n$/, '\n""')}` : lineBreaks(found);
  return source
    .replace(pattern, blanked)
    .replace(/__attribute__ *\(\(.*?\)\)+/g, '')
    .replace(/^#\[cfg\(test\)\]\s*mod \w+ \{[^]*?^\}/gm, lineBreaks)
    .split(/\r?\n/);
}

const indentOf = (line: string): number => line.search(/\S/);

function endByIndentation(lines: string[], first: number): number {
  const outer = indentOf(lines[first] ?? '');
  let last = first;
  for (let at = first + 1; at < lines.length; at++) {
    const line = lines[at] ?? '';
    if (indentOf(line) < 0) continue;
    if (indentOf(line) <= outer && !/^\s*(\)|"")/.test(line)) break;
    last = at;
  }
  return last;
}

/** Undefined if the line only declares or calls the function. */
function endByBraces(lines: string[], first: number): number | undefined {
  const signature = lines.slice(first, first + LONGEST_SIGNATURE).join('\n');
  let depth = 0;
  for (const { 0: sign, index } of signature.matchAll(/[()[\]{;]/g)) {
    if ('(['.includes(sign)) depth++;
    else if (')]'.includes(sign)) depth--;
    if (depth < 0 || (depth === 0 && sign === ';')) break;
    // A constructor may give its members their values in braces.
    if (depth > 0 || sign !== '{' || /\)\s*:[^{]*(\{[^{}]*\}[^{]*)*\w$/.test(signature.slice(0, index)))
      continue;
    const opening = first + signature.slice(0, index).split('\n').length - 1;
    if (/\}[\s;,)]*$/.test(lines[opening] ?? '')) return opening;
    const outer = Math.max(indentOf(lines[first] ?? ''), 0);
    for (let at = opening + 1; at < lines.length; at++)
      if (/^\s*\}(?!.*\{$)/.test(lines[at] ?? '') && indentOf(lines[at] ?? '') <= outer) return at;
    break;
  }
  return /=>|= (async )?\($/.test(lines[first] ?? '') ? endByIndentation(lines, first) : undefined;
}

/** In the order of their first lines, so a function comes before those inside it. `lines` are from `codeOf`. */
export function functionsIn(path: string, lines: string[]): SourceFunction[] {
  const { language, definitions = [] } = LANGUAGES.find(({ files }) => files.test(path)) ?? {};
  const found: SourceFunction[] = [];
  for (const [at, line] of lines.entries()) {
    // C has no function inside another, and its loops are often macros that look like one.
    const isInside = language === 'compiled' && at < (found.at(-1)?.end ?? 0);
    if (isInside || line.length > LONGEST_LINE) continue;
    const name = definitions.map((pattern) => pattern.exec(line)?.[1]).find(Boolean);
    if (!name || KEYWORD.test(name)) continue;
    const last = language === 'python' ? endByIndentation(lines, at) : endByBraces(lines, at);
    if (last !== undefined) found.push({ name, start: at + 1, end: last + 1 });
  }
  return found;
}

export const functionAround = (functions: SourceFunction[], line: number): SourceFunction | undefined =>
  functions.findLast(({ start, end }) => start <= line && line <= end);

/** For where no debug information says so: the line is more than brackets, a label or a word such as "else". */
export const looksLikeCode = (line: string): boolean =>
  /\w/.test(line.replace(/\b(else|do|try|finally|pass)\b|^\s*(case\b.*|\w+):\s*$/g, ''));
