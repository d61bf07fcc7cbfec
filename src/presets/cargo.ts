import { posix } from 'node:path';
import { parse } from 'smol-toml';
import { z } from 'zod';
import { shellQuote } from '../input/text.ts';
import type { Preset } from './preset.ts';
import type { Project } from './project.ts';

const manifest = z.object({ workspace: z.object({ exclude: z.array(z.string()).default([]) }).optional() });

const workspaceOf = async (project: Project) =>
  (await project.parsed('Cargo.toml', (text) => manifest.parse(parse(text))))?.workspace;

/** Cargo refuses a crate under a workspace unless it is a member, is excluded, or begins a workspace of its own. */
async function members(project: Project): Promise<(folder: string) => boolean> {
  const workspace = await workspaceOf(project);
  const roots = await project.matching(String.raw`^\[workspace\]`, '*/Cargo.toml');
  const apart = [...(workspace?.exclude ?? []), ...roots.map((path) => posix.dirname(path))].map((each) =>
    posix.join(each, '/'),
  );
  return (folder) => workspace !== undefined && !apart.some((each) => `${folder}/`.startsWith(each));
}

export const cargo: Preset = {
  name: 'cargo',
  detect: (project) => project.find('Cargo.toml'),
  // Without --workspace, cargo leaves out the members beside a root package.
  stages: () => ({
    build: { command: 'cargo build --workspace' },
    test: {
      command: 'cargo test --workspace --no-fail-fast',
      noTests: /^running 0 tests/,
      someTests: /^(running [1-9]|error\b)/,
    },
  }),
  oneTest: ({ test, name }) => `cargo test --workspace ${shellQuote(name ?? test)}`,
  parts: {
    manifests: ['Cargo.toml'],
    startedBy: 'cargo.* (test|nextest)',
    hasTests: (part) => part.mentions(String.raw`#\[(\w+::)?test\b`, '*.rs'),
    covered: members,
  },
};
