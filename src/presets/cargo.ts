import { posix } from 'node:path';
import { parse } from 'smol-toml';
import { z } from 'zod';
import { shellQuote } from '../input/text.ts';
import type { Preset } from './preset.ts';
import type { Project } from './project.ts';

const BUILD = 'cargo build --workspace';
/** For a benchmark that names a program in target/debug. */
const OPTIMISED_DEBUG = {
  CARGO_PROFILE_DEV_OPT_LEVEL: '3',
  CARGO_PROFILE_DEV_DEBUG_ASSERTIONS: 'false',
  CARGO_PROFILE_DEV_OVERFLOW_CHECKS: 'false',
};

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
    build: { command: BUILD },
    test: {
      command: 'cargo test --workspace --no-fail-fast',
      noTests: /^running 0 tests/,
      someTests: /^(running [1-9]|error\b)/,
    },
  }),
  optimised(stage, { bench, perfScripts }) {
    if (stage.name !== 'build' || !stage.isPresets) return undefined;
    const commands = bench?.commands.map(({ command }) => command) ?? [];
    const inRelease = commands.filter((command) => /\brelease\b/.test(command));
    const builds = [
      ...(inRelease.length < commands.length ? [BUILD] : []),
      ...(inRelease.length > 0 || perfScripts ? [`${BUILD} --release`] : []),
    ];
    return { ...stage, command: builds.join(' && ') || BUILD, env: { ...stage.env, ...OPTIMISED_DEBUG } };
  },
  benchExample: 'target/release/parse data.json',
  oneTest: ({ test, name }) => `cargo test --workspace ${shellQuote(name ?? test)}`,
  parts: {
    manifests: ['Cargo.toml'],
    startedBy: 'cargo.* (test|nextest)',
    hasTests: (part) => part.mentions(String.raw`#\[(\w+::)?test\b`, '*.rs'),
    covered: members,
  },
};
