import { digest } from '../../input/digest.ts';
import type { KeyParts } from '../../reuse/check.ts';
import type { Product } from '../../reuse/products.ts';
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
function answersDependOn(sources: Sources): KeyParts | undefined {
  const { entries, manifest } = sources;
  const present = new Set(entries.map(({ path }) => path));
  if (manifest.length === 0 || !manifest.every((path) => present.has(path))) return undefined;
  return {
    ...Object.fromEntries(entries.filter(isRead).map(({ path, content }) => [path, content])),
    "MANIFEST's list of scripts": digest(manifest.filter((path) => path.endsWith('.SH'))),
    'the list of extensions': digest(extensionLayout(sources)),
  };
}

const includeGraph = ({ includes, entries }: Sources): KeyParts => ({
  "the core's #include lines": digest(includes),
  "the list of the core's headers": digest(
    entries.map(({ path }) => path).filter((path) => /^[^/]+\.(h|inc)$/.test(path)),
  ),
});

/** `make depend` compiles these on its way. Without them, the build makes them from its own sources. */
const COMPILED = /^(generate_uudmap|.*\.o$|(?!config\.h$).*\.h$)/;
const ANSWERS = ['config.sh', 'extras.lst', 'cppstdin'];

/** The one that saves more comes first. */
export function configureProducts(sourcesOf: SourcesOf): Product[] {
  const inputsWith = (more?: typeof includeGraph) => async (commit: string) => {
    const sources = await sourcesOf(commit);
    const parts = answersDependOn(sources);
    return parts && { ...parts, ...more?.(sources) };
  };
  return [
    {
      name: "Configure's answers and make's dependencies",
      // Makefile.SH removes the makefile that has the dependencies, and writes the same Makefile anew.
      rest: 'f=$(. ./config.sh; echo ${firstmakefile:-makefile}) && cp $f kept && sh ./Configure -S && mv kept $f && touch $f',
      inputs: inputsWith(includeGraph),
      // Configure succeeds even when `make depend` fails, which then leaves no makefile.
      outputs: (untracked) =>
        untracked.includes('config.sh') && untracked.some((path) => /^(GNU)?makefile$/.test(path))
          ? untracked.filter((path) => !COMPILED.test(path))
          : [],
    },
    {
      name: "Configure's answers",
      rest: 'sh ./Configure -S && . ./config.sh && ${make:-make} depend',
      inputs: inputsWith(),
      outputs: (untracked) =>
        untracked.includes('config.sh') ? untracked.filter((path) => ANSWERS.includes(path)) : [],
    },
  ];
}
