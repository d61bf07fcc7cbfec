// Our readers know the English messages of make, compilers and shells. To have stages speak English would change what
// tests see, so those messages are translated back, by the tools' own gettext catalogues.
import { readFile } from 'node:fs/promises';
import { basename } from 'node:path';
import { glob } from 'tinyglobby';
import type { Env } from './capture.ts';

const LOCALE_FOLDERS = ['/usr/share/locale', '/usr/share/locale-langpack', '/usr/local/share/locale'];

/** For each catalogue, the messages that a reader looks for. */
const MESSAGES: Record<string, RegExp> = {
  make: /ing directory '%s'$|No rule to make|No targets specified and|^\. {2}Stop|Nothing to be done|' is up to date\.$|\] Error %d|^%s: Command not found/,
  gcc: /^(fatal error|error|warning):$/,
  ld: /undefined reference to `|multiple definition of `|^%P: cannot find %s(: %E)?$/,
  bash: /^line$|^%s: command not found$/,
  libc: /^(No such file or directory|Permission denied|No space left on device|Cannot allocate memory)$|Assertion `%s' failed/,
};
/** Such as %s, %2$s and the linker's %pT. Several in a row are one field, since nothing tells them apart. */
const FIELDS = /((?:%(?:\d\$)?(?:p[A-Z]|[a-zA-Z]))+)/;
const LONGEST_LINE = 2000;

export interface Translation {
  /** The longest fixed text of the translated message. */
  hint: string;
  form: RegExp;
  english: string;
}

const escaped = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/** Fixed text is at the even positions. At the odd ones is the number of each field's first argument. */
function partsOf(format: string): string[] {
  let count = 0;
  return format.split(FIELDS).map((part, at) => {
    if (at % 2 === 0) return part;
    const first = /^%(\d)\$/.exec(part)?.[1] ?? String(count + 1);
    count += part.split('%').length - 1;
    return first;
  });
}

/** Undefined if the two formats do not have the same fields. */
export function translationOf(english: string, translated: string): Translation | undefined {
  const from = partsOf(translated);
  const to = partsOf(english);
  const isField = (_: string, at: number) => at % 2 === 1;
  const fields = from.filter(isField);
  if (english === translated || fields.toSorted().join() !== to.filter(isField).sort().join())
    return undefined;
  // A message may be the end of a line, after the program's name or a place. Elsewhere its words are a test's own.
  const start =
    from[0] === '' ? '()' : /^[\p{L}'"„«]/u.test(translated) ? '(|.*?(?:: |\\*\\*\\* ))' : '(.*?)';
  const end = from.at(-1) === '' ? '()' : '(.*)';
  const body = from.map((part, at) => (isField(part, at) ? '(.*?)' : escaped(part)));
  const inEnglish = to.map((part, at) =>
    isField(part, at) ? `$0${fields.indexOf(part) + 2}` : part.replaceAll('$', '$$$$'),
  );
  return {
    hint: from.filter((part, at) => !isField(part, at)).sort((a, b) => b.length - a.length)[0] ?? '',
    form: new RegExp(`^${start}${body.join('')}${end}$`),
    english: `$01${inEnglish.join('')}$0${fields.length + 2}`,
  };
}

/** As gettext chooses them: "de_AT.UTF-8" stands for de_AT and de. */
function languagesOf(env: Env): string[] {
  const names = [...(env.LANGUAGE?.split(':') ?? []), env.LC_ALL || env.LC_MESSAGES || env.LANG];
  return names.flatMap((name) => {
    const [full, language] = /^([a-z]{2,3})(?:_[A-Z]{2})?/.exec(name ?? '') ?? [];
    return full && language && language !== 'en' ? [full, language] : [];
  });
}

export async function loadTranslations(env: Env): Promise<Translation[]> {
  const patterns = [...new Set(languagesOf(env))].map(
    (language) => `${language}/LC_MESSAGES/{${Object.keys(MESSAGES).join()},gcc-*}.mo`,
  );
  if (patterns.length === 0) return [];
  const { mo } = await import('gettext-parser');
  const files = await Promise.all(LOCALE_FOLDERS.map((cwd) => glob(patterns, { cwd, absolute: true })));
  const found: Translation[] = [];
  for (const file of files.flat()) {
    const wanted = MESSAGES[basename(file).replace(/[-.].*/, '')];
    for (const { msgid, msgstr } of Object.values(mo.parse(await readFile(file)).translations[''] ?? {})) {
      const firstLine = (text = '') => text.split('\n')[0] ?? '';
      const english = firstLine(msgid);
      const translation = wanted?.test(english.trim()) && translationOf(english, firstLine(msgstr[0]));
      if (translation && translation.hint) found.push(translation);
    }
  }
  // "fatal error: " holds "error: ".
  return found.sort((a, b) => b.hint.length - a.hint.length);
}

export const inEnglish = (line: string, translations: Translation[]): string =>
  translations.reduce(
    (text, { hint, form, english }) =>
      text.length <= LONGEST_LINE && text.includes(hint) ? text.replace(form, english) : text,
    line,
  );
