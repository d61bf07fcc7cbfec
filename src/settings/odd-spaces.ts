import { visit, type Document } from 'yaml';

/** A character that looks like a space, in a line's indentation or right after its key or dash. */
const ODD_SPACE = /^[ \t]*(?:-|[\w.+-]+:)?(?<space>[^\P{Zs} ]|\u200b)(?=.*\S)/dgmu;

/** YAML takes such a character for a letter. It then reports bad indentation, or moves a key to the top level. */
export function findOddSpace(
  source: string,
  document: Document,
): { offset: number; name: string } | undefined {
  const texts: [start: number, end: number][] = [];
  visit(document, {
    Scalar(_, { type, range }) {
      if (type !== 'PLAIN' && range) texts.push([range[0], range[1]]);
    },
  });
  for (const { indices, groups } of source.matchAll(ODD_SPACE)) {
    const offset = indices?.groups?.space?.[0] ?? 0;
    if (texts.some(([start, end]) => start < offset && offset < end)) continue;
    const code = (groups?.space ?? '').charCodeAt(0).toString(16).toUpperCase().padStart(4, '0');
    return { offset, name: `${code === '00A0' ? 'a no-break' : 'an unusual'} space (U+${code})` };
  }
  return undefined;
}
