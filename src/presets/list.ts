import { autotools } from './autotools.ts';
import { cargo } from './cargo.ts';
import { cmake } from './cmake.ts';
import { cpan } from './cpan.ts';
import { go } from './go.ts';
import { gradle, maven } from './jvm.ts';
import { make } from './make.ts';
import { meson } from './meson.ts';
import { node } from './node/index.ts';
import { perl5, perl5Mini } from './perl5/index.ts';
import type { Preset } from './preset.ts';
import { pytest } from './python/index.ts';

export const NONE: Preset = { name: 'none', detect: () => undefined, stages: () => ({}) };

/** In the order of detection. A Makefile comes late, since it often only wraps one of the others. */
export const PRESETS: Preset[] = [
  perl5,
  perl5Mini,
  cpan,
  cargo,
  go,
  cmake,
  meson,
  autotools,
  maven,
  gradle,
  node,
  pytest,
  make,
  NONE,
];

/** The files that can mark a folder as a project. */
export const MANIFESTS = [
  ...PRESETS.flatMap(({ parts }) => parts?.manifests ?? []),
  ...['CMakeLists.txt', 'meson.build', 'configure.ac', 'GNUmakefile', 'makefile', 'Makefile'],
];
