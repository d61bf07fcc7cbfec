import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { isMap, isScalar, isSeq, LineCounter, parseDocument, type Node, type Pair } from 'yaml';
import type { Git } from '../git/git.ts';
import { messageOf, UserError } from '../input/errors.ts';
import { decodeFile, readUserFile } from '../input/files.ts';
import { LIMITS } from '../input/limits.ts';
import { nearest } from '../input/nearest.ts';
import { clip, oneLine } from '../input/text.ts';
import { definitions, type OptionDefinition, type RawOptions } from './options.ts';
import { parseSettings } from './settings.ts';

export const CONFIG_FILE = '.each-commit.yml';
const NAMES = [CONFIG_FILE, '.each-commit.yaml'];

/** All but the one that says where the file is. */
export const CONFIG_KEYS = definitions.filter(({ name }) => name !== 'workdir');

function textOf(node: unknown): string {
  if (!isScalar(node))
    throw new UserError(
      'takes one value, not a list or a map. Put quotes around text that starts with *, [ or {.',
    );
  // YAML would silently drop the "!" of "! grep TODO".
  if (node.tag ?? node.anchor)
    throw new UserError('starts with ! or &, which mean something else in YAML. Put quotes around it.');
  return node.type === 'PLAIN' && /^(null|~)$/i.test(String(node.value)) ? '' : String(node.value);
}

function valueOf({ repeatable, value: placeholder }: OptionDefinition, node: unknown): string {
  if (node === null) return '';
  if (isSeq(node) && (repeatable || placeholder === 'LIST')) return node.items.map(textOf).join('\n');
  if (isMap(node) && placeholder === 'NAME=COMMAND')
    return node.items.map(({ key, value }) => `${textOf(key)}=${textOf(value)}`).join('\n');
  return textOf(node);
}

function readEntry({ key, value }: Pair): RawOptions {
  const typed = isScalar(key) ? String(key.value) : '';
  const spelt = typed.trim().toLowerCase().replaceAll('_', '-');
  const option = CONFIG_KEYS.find(({ name }) => name === spelt);
  if (spelt === 'workdir')
    throw new UserError('workdir says where this file is, so it cannot be set here. Use --workdir.');
  if (!option) {
    const meant = nearest(
      spelt.replace(/^-+/, ''),
      CONFIG_KEYS.map(({ name }) => name),
    );
    throw new UserError(`there is no key "${clip(oneLine(typed), 80)}". Did you mean ${meant}?`);
  }
  try {
    return { [option.name]: valueOf(option, value) };
  } catch (error) {
    throw new UserError(`${option.name} ${messageOf(error)}`);
  }
}

/** The options that the file sets, as if they had been typed. */
export function parseConfig(text: string, file: string): RawOptions {
  if (Buffer.byteLength(text) > LIMITS.configBytes)
    throw new UserError(
      `${file} is over ${LIMITS.configBytes / 1024} KiB, the limit. Move long commands to a script.`,
    );
  const lineCounter = new LineCounter();
  const refusal = (offset: number, message: string) =>
    new UserError(`${file}, line ${lineCounter.linePos(offset).line}: ${message}`);
  // The failsafe schema keeps every value as it was written: 1.10 stays 1.10.
  const { contents, errors } = parseDocument(text.replace(/\r\n?/g, '\n'), {
    schema: 'failsafe',
    lineCounter,
    prettyErrors: false,
  });
  if (errors[0])
    throw refusal(
      errors[0].pos[0],
      `${errors[0].message}. Check the indentation, and put quotes around a value that holds ": ".`,
    );
  if (!contents || (isScalar(contents) && contents.value === '')) return {};
  if (!isMap(contents))
    throw refusal(contents.range[0], 'expected lines such as "test-command: make check".');

  const options: RawOptions = {};
  for (const pair of contents.items) {
    try {
      const entry = readEntry(pair);
      const [name = ''] = Object.keys(entry);
      if (name in options) throw new UserError(`${name} is given twice. Remove one.`);
      // These make sense only beside another option, which a flag may give.
      if (!['end', 'test-files', 'test-files-command'].includes(name)) parseSettings(entry, {});
      Object.assign(options, entry);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      throw refusal((pair.key as Node | null)?.range?.[0] ?? 0, error.message);
    }
  }
  return options;
}

export const findConfig = (dir: string): string | undefined =>
  NAMES.find((name) => existsSync(join(dir, name)));

export async function configInFolder(dir: string): Promise<RawOptions> {
  const name = findConfig(dir);
  return name ? parseConfig(await readUserFile(join(dir, name)), name) : {};
}

export async function configInCommit(git: Git, commit: string): Promise<RawOptions> {
  const [name] = await git
    .records(['ls-tree', '--name-only', '--full-tree', commit, '--', ...NAMES])
    .then((names) => names.reverse());
  if (!name) return {};
  let text: string;
  try {
    text = decodeFile(await git.run(['cat-file', 'blob', `${commit}:${name}`]));
  } catch (error) {
    throw new UserError(`Cannot read ${name}: ${messageOf(error)}`);
  }
  return parseConfig(text, name);
}

/** What is typed wins. A typed range also replaces all that the file says of one. */
export function overConfig(typed: RawOptions, config: RawOptions): RawOptions {
  const hasRange = [typed.range, typed.start, typed.branch].some((value) => value !== undefined);
  const kept = Object.entries(config).filter(
    ([name]) => !hasRange || !['start', 'end', 'branch'].includes(name),
  );
  return { ...Object.fromEntries(kept), ...typed };
}
