import type { Product } from '../../cache/products.ts';
import type { TreeEntry } from '../../git/tree.ts';
import { EXTENSION, type Sources, type SourcesOf } from './sources.ts';

/** Configure and its options, with nothing before or after it that could do more. */
export const isPlainConfigure = (command = ''): boolean =>
  /^(sh +)?(\.\/)?Configure( [^;&|<>`\n]*)?$/.test(command) && !command.includes('$(');

// The exceptions are listed, not the inputs, so that a kind of file that is new to us counts as an input.
const NOT_READ = new RegExp(
  [
    '^(cpan|dist|ext|lib|t|pod|regen|utils|Porting|win32|vms|\\.github)/',
    '^[^/]+\\.(c|h|inc|pl|pm|sym|fnc|md)$',
    '^(perly\\.\\w+|uconfig\\w*\\.sh|README[^/]*|META\\.\\w+|MANIFEST|AUTHORS|Changes|INSTALL|\\.mailmap)$',
  ].join('|'),
);
const isRead = ({ path }: TreeEntry): boolean =>
  path === 'patchlevel.h' || path.endsWith('.SH') || !NOT_READ.test(path);

/** Configure lists the extensions, and looks in each for the files that say how it is built. */
function extensionLayout({ entries }: Sources): string[] {
  const telling = /^(cpan|dist|ext)\/([^/]+|[^/]+\/[^/]+\.(xs|c)|.+\/Makefile\.PL)$/;
  return [
    ...new Set(
      entries.flatMap(({ path }) => (telling.test(path) ? path : (EXTENSION.exec(path)?.[0] ?? []))),
    ),
  ];
}

/** Undefined when Configure would find the kit incomplete, which it must be left to say itself. */
function answersDependOn(sources: Sources): unknown[] | undefined {
  const { entries, manifest } = sources;
  const present = new Set(entries.map(({ path }) => path));
  if (manifest.length === 0 || !manifest.every((path) => present.has(path))) return undefined;
  return [entries.filter(isRead), manifest.filter((path) => path.endsWith('.SH')), extensionLayout(sources)];
}

const coreHeaders = ({ entries }: Sources): TreeEntry[] =>
  entries.filter(({ path }) => /^[^/]+\.(h|inc)$/.test(path));
const includeGraph = (sources: Sources): unknown => [
  sources.includes,
  coreHeaders(sources).map(({ path }) => path),
];

/** `make depend` compiles these on its way. Without them, the build makes them from its own sources. */
const COMPILED = /^(generate_uudmap|.*\.o$|(?!config\.h$).*\.h$)/;
const ANSWERS = ['config.sh', 'extras.lst', 'cppstdin'];

/** From the one that saves most. cflags.SH compiles perl.h to choose the warnings, so it reads every header. */
export function configureProducts(sourcesOf: SourcesOf): Product[] {
  const product = (
    name: string,
    rest: string,
    more: (sources: Sources) => unknown,
    outputs: Product['outputs'],
  ): Product => ({
    name,
    stage: 'configure',
    rest,
    inputs: async (commit) => {
      const sources = await sourcesOf(commit);
      return answersDependOn(sources)?.concat([more(sources)]);
    },
    outputs: (untracked) => (untracked.includes('config.sh') ? outputs(untracked) : []),
  });
  // Configure succeeds even when `make depend` fails, which then leaves no makefile.
  const scripts = (untracked: string[]) =>
    untracked.some((path) => /^(GNU)?makefile$/.test(path))
      ? untracked.filter((path) => !COMPILED.test(path))
      : [];
  return [
    product(
      'all that Configure wrote',
      ':',
      (sources) => [includeGraph(sources), coreHeaders(sources)],
      scripts,
    ),
    product(
      "Configure's answers and make's dependencies",
      // Makefile.SH removes the makefile that has the dependencies, and writes the same Makefile anew.
      'f=$(. ./config.sh; echo ${firstmakefile:-makefile}) && cp $f kept && sh ./Configure -S && mv kept $f && touch $f',
      includeGraph,
      scripts,
    ),
    product(
      "Configure's answers",
      'sh ./Configure -S && . ./config.sh && ${make:-make} depend',
      () => null,
      (untracked) => untracked.filter((path) => ANSWERS.includes(path)),
    ),
  ];
}
