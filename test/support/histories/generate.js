import { createHash } from 'node:crypto';
import { Repo } from '../repo.js';
import { editsOf, firstFiles } from './project.js';
import { TRAITS } from './traits.js';
import { editWarnings, WARNING_FILES } from './warnings.js';

function seeded(seed) {
  let drawn = 0;
  const below = (bound) => createHash('sha1').update(`${seed} ${drawn++}`).digest().readUInt32BE() % bound;
  return { below, oneIn: (count) => below(count) === 0, pick: (items) => items[below(items.length)] };
}

function library(name) {
  const repo = new Repo();
  return {
    dir: repo.dir,
    commits: ['good', 'bad', 'good'].map((state) => repo.commit(name, { state: `${state}\n` })),
  };
}

/** A repository whose main..topic has three to seven commits. A seed always gives the same edits. */
export function generateHistory(seed) {
  const random = seeded(seed);
  const forWarnings = seeded(`warnings ${seed}`);
  const withC = random.oneIn(4);
  const libraries = random.oneIn(4) ? [library('One'), library('Other')] : undefined;
  const names = Object.keys(TRAITS);
  // By turns, so that any run of seeds has each. Every other history has a second one.
  const traits = [names[seed % names.length], ...(random.oneIn(2) ? [random.pick(names)] : [])].map(
    (name) => TRAITS[name],
  );
  const repo = Repo.withBase(
    Object.assign(firstFiles(withC), WARNING_FILES, ...traits.map(({ files }) => files)),
  );
  const edits = editsOf({ repo, random, withC, libraries, traits });
  // A few kinds for each history, so that edits meet their own undoing.
  const special = Object.keys(edits).slice(withC || libraries ? -3 : 0);
  const kinds = ['feature', random.pick(special), random.pick(special), random.pick(Object.keys(edits))];
  const ofTraits = traits.flatMap(({ edits: own = {} }) => Object.keys(own));
  kinds.push(...ofTraits, ...ofTraits);
  if (kinds.some((kind) => kind.startsWith('provide'))) kinds.push('needs order');

  const edit = (kind = random.pick(kinds)) => {
    edits[kind]();
    if (forWarnings.oneIn(2)) editWarnings(repo, forWarnings);
    repo.commit(`${kind} ${random.below(1e6)}`);
  };
  // A script that starts on neither base nor head stops the run by design, so the base keeps its mode.
  const editBase = () => edit(random.pick(kinds.filter((kind) => kind !== 'mode')));
  const attempt = (command, ...args) => {
    try {
      repo.git(command, '--no-edit', ...args);
    } catch {
      // A conflict, or nothing to revert.
      repo.git('reset', '--quiet', '--hard');
    }
  };
  const merge = (branch, start) => {
    repo.git('checkout', '--quiet', '--force', '-B', branch, start);
    if (branch === 'main') editBase();
    else edit();
    repo.git('checkout', '--quiet', '--force', 'topic');
    attempt('merge', '--no-ff', branch);
  };
  const range = (...options) =>
    repo.git('rev-list', '--reverse', '--topo-order', ...options, 'main..topic').split('\n');

  if (libraries) edit('submodule');
  else editBase();
  if (random.oneIn(6)) {
    repo.git('branch', '--force', 'main');
    edit();
  }
  for (const length = 3 + random.below(4); range().length < length;) {
    const step = random.below(12);
    if (step === 0) merge('side', random.pick(range()));
    else if (step === 1) merge('main', 'main');
    else if (step <= 3) attempt('revert', random.pick(range('--no-merges')));
    else edit();
  }
  return {
    repo,
    commits: range(),
    change: traits.find(({ change }) => change)?.change,
    options: Object.assign({}, ...traits.map(({ options }) => options)),
    leavesFiles: traits.some(({ leavesFiles }) => leavesFiles),
    byName: !random.oneIn(3) || 'BY_NAME' in process.env,
    shards: random.oneIn(4) ? 3 : 2,
    killsAtStep: random.oneIn(4) ? 2 + random.below(8) : undefined,
  };
}
