import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { isMap, isScalar, isSeq, LineCounter, parseDocument, type Node, type Pair, type YAMLMap } from 'yaml';
import type { Git } from '../git/git.ts';
import { findCommit } from '../git/revisions.ts';
import { messageOf, UserError } from '../input/errors.ts';
import { decodeFile, readUserFile } from '../input/files.ts';
import { LIMITS } from '../input/limits.ts';
import { nearest } from '../input/nearest.ts';
import { clip, oneLine } from '../input/text.ts';
import { definitions, type OptionDefinition, type RawOptions } from './options.ts';
import { findOddSpace } from './odd-spaces.ts';
import { parseSettings } from './settings.ts';
import { STAGE_SETTINGS, withTyped, type Configurations } from './configurations.ts';
import { CONFIGURATION_NAME } from '../input/values.ts';

/** Not at the root, where perl5's t/porting/manifest.t fails for any file that MANIFEST lacks. */
export const CONFIG_FILE = '.github/each-commit.yml';
/** The places that are read, each with its spellings. The first spelling wins. */
const PLACES = [CONFIG_FILE, '.each-commit.yml'].map((name) => [name, name.replace(/yml$/, 'yaml')]);
export const CONFIG_PATHS = PLACES.flat();

/** All but the one that says where the file is. */
export const CONFIG_KEYS = definitions.filter(({ name }) => name !== 'workdir');

/** Keys that a file of an earlier release may hold, and that no longer do anything. */
const REMOVED_KEYS = ['overlap', 'parallel-commits', 'incremental'];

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
  if (isMap(node) && placeholder?.startsWith('NAME='))
    return node.items.map(({ key, value }) => `${textOf(key)}=${textOf(value)}`).join('\n');
  return textOf(node);
}

const typedKey = ({ key }: Pair): string => (isScalar(key) ? String(key.value).trim() : '');
const offsetOf = ({ key }: Pair): number => (key as Node | null)?.range?.[0] ?? 0;
const spelling = (typed: string): string => typed.toLowerCase().replaceAll('_', '-');
const isEmpty = (node: unknown): boolean => node === null || (isScalar(node) && textOf(node) === '');

function readEntry(pair: Pair): RawOptions {
  const { value } = pair;
  const typed = typedKey(pair);
  const spelt = spelling(typed);
  const option = CONFIG_KEYS.find(({ name }) => name === spelt);
  if (spelt === 'workdir')
    throw new UserError('workdir says where this file is, so it cannot be set here. Use --workdir.');
  if (spelt === 'commits')
    throw new UserError('commits belongs to one configuration. Move it below its name.');
  if (!option) {
    const meant = nearest(spelt.replace(/^-+/, ''), [
      ...CONFIG_KEYS.map(({ name }) => name),
      'configurations',
    ]);
    throw new UserError(`there is no key "${clip(oneLine(typed), 80)}". Did you mean ${meant}?`);
  }
  try {
    return { [option.name]: valueOf(option, value) };
  } catch (error) {
    throw new UserError(`${option.name} ${messageOf(error)}`);
  }
}

/** Gives a refusal the line of the pair that it is about. */
type AtLine = <T>(pair: Pair, work: () => T) => T;

function readOptions(pairs: Pair[], atLine: AtLine, read: (pair: Pair) => RawOptions): RawOptions {
  const options: RawOptions = {};
  for (const pair of pairs) {
    atLine(pair, () => {
      const entry = read(pair);
      const [name = ''] = Object.keys(entry);
      if (name in options) throw new UserError(`${name} is given twice. Remove one.`);
      // These make sense only beside another option, which a flag may give.
      if (!['end', 'test-files', 'test-files-command'].includes(name)) parseSettings(entry, {});
      Object.assign(options, entry);
    });
  }
  return options;
}

function readOverride(pair: Pair): RawOptions {
  if (spelling(typedKey(pair)) === 'commits')
    return { commits: pair.value === null ? '' : textOf(pair.value) };
  const entry = readEntry(pair);
  const [name = ''] = Object.keys(entry);
  if (STAGE_SETTINGS.test(name)) return entry;
  throw new UserError(`${name} is the same for all configurations. Move it to the top level.`);
}

function readConfigurations(node: unknown, atLine: AtLine): string {
  if (isEmpty(node)) return '';
  if (!isMap(node))
    throw new UserError('configurations takes names, each with its settings indented below it.');
  if (node.items.length > LIMITS.configurations)
    throw new UserError(`there are more than ${LIMITS.configurations} configurations, the limit.`);
  const found: Configurations = [];
  for (const pair of node.items) {
    atLine(pair, () => {
      const [name, { value }] = [typedKey(pair), pair];
      if (!CONFIGURATION_NAME.test(name))
        throw new UserError(
          `"${clip(oneLine(name), 80)}" cannot name a configuration. Use up to 40 letters, digits and ._+-`,
        );
      if (found.some(([other]) => other.toLowerCase() === name.toLowerCase()))
        throw new UserError(`the configuration ${name} is given twice. Rename one.`);
      if (!isMap(value) && !isEmpty(value))
        throw new UserError(
          `${name} takes settings on the lines below it, such as "build-command: make debug".`,
        );
      found.push([name, isMap(value) ? readOptions(value.items, atLine, readOverride) : {}]);
    });
  }
  if (
    found.length > 0 &&
    found.every(([, overrides]) => parseSettings({ commits: overrides.commits ?? '' }, {}).headOnly)
  )
    throw new UserError(
      'every configuration has "commits: head", so none tests the other commits. Add one such as "default: {}".',
    );
  return found.length > 0 ? JSON.stringify(found) : '';
}

/** Takes the removed keys out of the top level and out of each configuration. */
function takeRemovedKeys(top: YAMLMap): Pair[] {
  const named = top.items.find((pair) => spelling(typedKey(pair)) === 'configurations')?.value;
  const configurations = isMap(named) ? named.items.map(({ value }) => value).filter(isMap) : [];
  return [top, ...configurations].flatMap((map) => {
    const removed = map.items.filter((pair) => REMOVED_KEYS.includes(spelling(typedKey(pair))));
    map.items = map.items.filter((pair) => !removed.includes(pair));
    return removed;
  });
}

/** An error whose message already names the file and the line. */
class PlacedError extends UserError {}

function printWarning(warning: string): void {
  process.stderr.write(`each-commit: ${warning}\n`);
}

/** The options that the file sets, as if they had been typed. */
export function parseConfig(text: string, file: string, warn = printWarning): RawOptions {
  if (Buffer.byteLength(text) > LIMITS.configBytes)
    throw new UserError(
      `${file} is over ${LIMITS.configBytes / 1024} KiB, the limit. Move long commands to a script.`,
    );
  const lineCounter = new LineCounter();
  const placeOf = (offset: number) => `${file}, line ${lineCounter.linePos(offset).line}`;
  const refusal = (offset: number, message: string) => new PlacedError(`${placeOf(offset)}: ${message}`);
  // The failsafe schema keeps every value as it was written: 1.10 stays 1.10.
  const source = text.replace(/\r\n?/g, '\n');
  const document = parseDocument(source, { schema: 'failsafe', lineCounter, prettyErrors: false });
  const { contents, errors } = document;
  const odd = findOddSpace(source, document);
  if (odd)
    throw refusal(
      odd.offset,
      `there is ${odd.name} where YAML needs a plain space, as in text from a web page. Retype it.`,
    );
  if (errors[0])
    throw refusal(
      errors[0].pos[0],
      `${errors[0].message}. Check the indentation, and put quotes around a value that holds ": ".`,
    );
  if (!contents || (isScalar(contents) && contents.value === '')) return {};
  if (!isMap(contents))
    throw refusal(contents.range[0], 'expected lines such as "test-command: make check".');

  for (const pair of takeRemovedKeys(contents))
    warn(`${placeOf(offsetOf(pair))}: ${typedKey(pair)} is no longer a setting, and is ignored. Delete it.`);

  const atLine: AtLine = (pair, work) => {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof UserError) || error instanceof PlacedError) throw error;
      throw refusal(offsetOf(pair), error.message);
    }
  };
  return readOptions(contents.items, atLine, (pair) =>
    spelling(typedKey(pair)) === 'configurations'
      ? { configurations: readConfigurations(pair.value, atLine) }
      : readEntry(pair),
  );
}

function chooseConfig(exists: (name: string) => boolean): string | undefined {
  const found = PLACES.flatMap((names) => names.find(exists) ?? []);
  if (found.length > 1)
    throw new UserError(
      `Both ${found.join(' and ')} exist. Put all settings into the first, and delete the other.`,
    );
  return found[0];
}

/** Those of the files under `paths` that a sparse checkout leaves out of the working tree. */
export async function hiddenFiles(git: Git, paths: string[]): Promise<string[]> {
  const listed = (await git.optional(['ls-files', '-t', '-z', '--', ...paths])) ?? '';
  return listed
    .split('\0')
    .flatMap((entry) =>
      entry.startsWith('S ') && !existsSync(join(git.dir, entry.slice(2))) ? entry.slice(2) : [],
    );
}

export const findConfig = (dir: string, hidden: string[] = []): string | undefined =>
  chooseConfig((name) => hidden.includes(name) || existsSync(join(dir, name)));

async function configInBlob(
  git: Git,
  commit: string,
  name: string,
  warn = printWarning,
): Promise<RawOptions> {
  let text: string;
  try {
    text = decodeFile(await git.run(['cat-file', 'blob', `${commit}:${name}`]));
  } catch (error) {
    throw new UserError(`Cannot read ${name}: ${messageOf(error)}`);
  }
  return parseConfig(text, name, warn);
}

/** From the working tree, with what a sparse checkout hides. A clone with nothing checked out has the file of its HEAD. */
export async function configInCheckout(git: Git): Promise<RawOptions> {
  const hidden = await hiddenFiles(git, CONFIG_PATHS);
  const name = findConfig(git.dir, hidden);
  // With no commit before the colon, git reads the index.
  if (name && hidden.includes(name)) return configInBlob(git, '', name);
  if (name) return parseConfig(await readUserFile(join(git.dir, name)), name);
  const isCheckedOut = existsSync(join(git.dir, '.git/index')) || existsSync(await git.gitPath('index'));
  return isCheckedOut || !(await findCommit(git, 'HEAD')) ? {} : configInCommit(git, 'HEAD');
}

/** The same text for commits with the same settings file. Empty for a commit that has none. */
export const configVersion = (git: Git, commit: string): Promise<string> =>
  git.text(['ls-tree', '--full-tree', commit, '--', ...CONFIG_PATHS]);

export async function configInCommit(git: Git, commit: string, warn = printWarning): Promise<RawOptions> {
  const names = await git.records(['ls-tree', '--name-only', '--full-tree', commit, '--', ...CONFIG_PATHS]);
  const name = chooseConfig((each) => names.includes(each));
  return name ? configInBlob(git, commit, name, warn) : {};
}

/** What is typed wins. A typed range also replaces all that the file says of one. */
export function overConfig(typed: RawOptions, config: RawOptions): RawOptions {
  const hasRange = [typed.range, typed.start, typed.branch].some((value) => value !== undefined);
  const kept = Object.entries(config).filter(
    ([name]) => !hasRange || !['start', 'end', 'branch'].includes(name),
  );
  return withTyped(Object.fromEntries(kept), typed);
}
