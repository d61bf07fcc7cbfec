import { autotools } from './autotools.ts';
import { cargo } from './cargo.ts';
import { cmake } from './cmake.ts';
import { cpan } from './cpan.ts';
import { go } from './go.ts';
import { make } from './make.ts';
import { meson } from './meson.ts';
import { node } from './node/index.ts';
import { perl5, perl5Mini } from './perl5/index.ts';
import type { Preset } from './preset.ts';
import { pytest } from './pytest.ts';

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
  node,
  pytest,
  make,
  NONE,
];
