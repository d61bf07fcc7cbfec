import { shellQuote } from '../input/text.ts';
import type { Preset } from './preset.ts';

export const cargo: Preset = {
  name: 'cargo',
  detect: (project) => project.find('Cargo.toml'),
  stages: () => ({
    build: { command: 'cargo build' },
    test: {
      command: 'cargo test --no-fail-fast',
      noTests: /^running 0 tests/,
      someTests: /^(running [1-9]|error\b)/,
    },
  }),
  oneTest: ({ test, name }) => `cargo test ${shellQuote(name ?? test)}`,
};
