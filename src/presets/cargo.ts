import { posix } from 'node:path';
import { parse } from 'smol-toml';
import { z } from 'zod';
import { shellQuote } from '../input/text.ts';
import script from './cargo-dependencies.sh?raw';
import type { Preset } from './preset.ts';
import type { Project } from '../git/project.ts';

const BUILD = 'cargo build --workspace';
/** For a benchmark that names a program in target/debug. */
const OPTIMISED_DEBUG = {
  CARGO_PROFILE_DEV_OPT_LEVEL: '3',
  CARGO_PROFILE_DEV_DEBUG_ASSERTIONS: 'false',
  CARGO_PROFILE_DEV_OVERFLOW_CHECKS: 'false',
};

const EXAMPLE = /(?<=\b(?:debug|release)\/examples\/)\w[\w-]*/g;

const crate = z.object({ package: z.object({ name: z.string().regex(/^\w[\w-]*$/) }) });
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

/** The options that leave out the members in skip-parts. */
async function exclusions(project: Project): Promise<string> {
  let options = '';
  for (const folder of project.skippedFolders('Cargo.toml').filter(await members(project))) {
    const member = await project.parsed(`${folder}/Cargo.toml`, (text) => crate.parse(parse(text)));
    if (member) options += ` --exclude ${member.package.name}`;
  }
  return options;
}

export const cargo: Preset = {
  name: 'cargo',
  detect: (project) => project.find('Cargo.toml'),
  // Without --workspace, cargo leaves out the members beside a root package.
  async stages(project) {
    const excluded = await exclusions(project);
    return {
      ...((await project.mentions('^[^#]*dependencies[].]', '*Cargo.toml')) && {
        configure: {
          command: '"$EACH_COMMIT_SCRIPTS/cargo-dependencies"',
          scripts: { 'cargo-dependencies': script },
          env: { EACH_COMMIT_CRATES: `--workspace${excluded}` },
          dependencies: { areLocked: await project.hasThroughout('Cargo.lock'), areChecked: true },
        },
      }),
      build: { command: BUILD + excluded },
      test: {
        command: `cargo test --workspace${excluded} --no-fail-fast`,
        noTests: /^running 0 tests/,
        someTests: /^(running [1-9]|error\b)/,
      },
    };
  },
  optimised(stage, { bench, perfScripts, commands: given }) {
    if (!stage.isPresets || !stage.command || (stage.name === 'configure' && given.build)) return undefined;
    // The dependencies of the tests' profile are of no use to these builds.
    if (stage.name === 'configure') return { ...stage, command: undefined };
    const named = [...(bench?.commands.map(({ code }) => code) ?? []), ...(bench?.sizes ?? [])];
    const buildFor = (users: string[], options: string) => {
      const examples = new Set(users.flatMap((each) => each.match(EXAMPLE) ?? []));
      const build = `${stage.command ?? ''}${options}`;
      // A commit before the example was written still builds, and keeps no older program.
      return [
        build,
        ...[...examples].map(
          (name) =>
            `{ ${build} --example ${name} || rm -f target/${options ? 'release' : 'debug'}/examples/${name}; }`,
        ),
      ];
    };
    const inRelease = named.filter((each) => /\brelease\b/.test(each));
    const inDebug = named.filter((each) => !inRelease.includes(each));
    // The frameworks build their own programs.
    const builds = [
      ...(inDebug.length > 0 ? buildFor(inDebug, '') : []),
      ...(inRelease.length > 0 || perfScripts ? buildFor(inRelease, ' --release') : []),
    ];
    return { ...stage, command: builds.join(' && ') || undefined, env: { ...stage.env, ...OPTIMISED_DEBUG } };
  },
  benchFrameworks: 'for criterion or divan',
  benchExample: 'target/release/parse data.json',
  oneTest: ({ test, name }) => `cargo test --workspace ${shellQuote(name ?? test)}`,
  parts: {
    manifests: ['Cargo.toml'],
    startedBy: 'cargo.* (test|nextest)',
    hasTests: (part) => part.mentions(String.raw`#\[(\w+::)?test\b`, '*.rs'),
    covered: members,
  },
};
