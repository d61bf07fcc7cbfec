/** A macro or a prototype, which has a name, or else a line of anything else. */
export interface HeaderPart {
  name?: string;
  text: string;
}

const STRING_OR_COMMENT = /"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|\/\*[^]*?(?:\*\/|$)|\/\/.*/g;
const MACRO = String.raw`#[ \t]*define[ \t]+(\w+).*`;
const PROTOTYPE = String.raw`(?:PERL_CALLCONV|PERL_STATIC_|STATIC\b)[\w\s*]{1,200}\b(?<=[\s*])(\w+)\([^;{}=#]{0,2000};`;
const PART = new RegExp(`${MACRO}|${PROTOTYPE}|\\S.*`, 'g');

const withoutComments = (source: string): string =>
  source
    .replace(/\\\r?\n/g, '')
    // A comment that is never closed must show, so it stays.
    .replace(STRING_OR_COMMENT, (found) => (/^\/\/|^\/\*[^]*\*\/$/.test(found) ? ' ' : found));

/** Compilers join lines at these too. */
const ODD_JOINT = /\\[ \t]+\r?\n|\?\?\//;

/** The same for two sources of C that differ only in comments, empty lines and indentation. */
export function codeOf(source: string): string {
  if (ODD_JOINT.test(source)) return source;
  return (withoutComments(source).match(/[^ \t\r\n]([^\n]*[^ \t\r\n])?/g) ?? []).join('\n');
}

export function parseHeader(source: string): HeaderPart[] {
  return [...withoutComments(source).matchAll(PART)].map(([text, macro, prototype]) => ({
    name: macro ?? prototype,
    text: text.trimEnd(),
  }));
}

/** The names whose declarations differ. Undefined if anything else does, such as a type, a table or an #if. */
export function changedNames(before: HeaderPart[], after: HeaderPart[]): string[] | undefined {
  const frame = (parts: HeaderPart[]) => parts.flatMap(({ name, text }) => (name ? [] : text)).join('\n');
  if (frame(before) !== frame(after)) return undefined;

  // With its place in the frame, since moving past an #if changes what a declaration means.
  const byName = (parts: HeaderPart[]) => {
    const texts = new Map<string, string>();
    let place = 0;
    for (const { name, text } of parts) {
      if (name) texts.set(name, `${texts.get(name) ?? ''}${place} ${text}\n`);
      else place++;
    }
    return texts;
  };
  const [old, now] = [byName(before), byName(after)];
  return [...new Set([...old.keys(), ...now.keys()])].filter((name) => old.get(name) !== now.get(name));
}
