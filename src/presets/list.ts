import { perl5, perl5Mini } from './perl5/index.ts';
import type { Preset } from './preset.ts';

export const NONE: Preset = { name: 'none', detect: () => undefined, stages: () => ({}) };

/** In the order of detection. */
export const PRESETS: Preset[] = [perl5, perl5Mini, NONE];
