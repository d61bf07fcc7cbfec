import { posix } from 'node:path';
import type { FileChange } from '../git/tree.ts';

/** What a project needs for --incremental, besides the general rule. */
export interface UpdateRule {
  /** More files that belong to the build system. */
  buildSystem?: RegExp;
  /** Generated files to remove first, since the build does not know when they are out of date. */
  stale?: string[];
  /** Added to the build command. */
  buildOptions?: string;
}

export type BuildPlan =
  | { kind: 'clean' }
  /** The build in the tree is this commit's too. */
  | { kind: 'keep'; edited: string[] }
  /** The build runs again on the tree, and is trusted to see what has changed. */
  | { kind: 'update'; stale: string[]; buildOptions: string };

/** The build that an earlier commit left in the tree. */
export interface LastBuild {
  /** From that commit to the one that is wanted. */
  changes: FileChange[];
  /** Its inputs are the same on both: see reuse/build-inputs.ts. */
  holds: boolean;
  /** It was made on a clean tree. */
  isClean: boolean;
}

const BUILD_SYSTEM = new RegExp(
  `^(${[
    '(GNU|BSD)?makefile.*|configure.*|autogen.*|bootstrap.*|Kbuild|Kconfig.*|MANIFEST|config\\.mak.*',
    '.*\\.(mk|mak|make|cmake|ac|am|m4|in|ninja|gyp|gypi|gn|gni|bazel|bzl|gradle|gradle\\.kts|csproj|cabal|gemspec)',
    'CMakeLists\\.txt|CMakePresets\\.json|meson\\.build|meson.options(\\.txt)?|SConstruct|SConscript',
    'BUILD|WORKSPACE|Build\\.PL|cpanfile|pom\\.xml|build\\.(xml|rs|zig|sh)|Rakefile|Gemfile|justfile',
    'package\\.json|.*[-.]lock(\\.json|\\.yaml)?|tsconfig.*\\.json|\\.npmrc|Cargo\\.toml|go\\.(mod|sum)',
    'setup\\.(py|cfg)|pyproject\\.toml|requirements.*\\.txt|\\.gitattributes|\\.gitmodules',
  ].join('|')})$`,
  'i',
);

/** Tells an edit of mere source from a new file, or from a change to how things are built and run. */
export function plainEditsFor(commands: string): (change: FileChange) => boolean {
  const named = new Set(commands.split(/[\s;&|()<>="']+/).map((word) => posix.normalize(word)));
  return ({ path, edited }) => edited && !named.has(path) && !BUILD_SYSTEM.test(posix.basename(path));
}

/** How to get a commit built. `update` is given under --incremental, with the configure and build commands. */
export function planBuild(
  last: LastBuild | undefined,
  update?: UpdateRule & { commands: string },
): BuildPlan {
  if (!last) return { kind: 'clean' };
  const { changes, holds, isClean } = last;
  if (holds && (isClean || update)) return { kind: 'keep', edited: changes.map(({ path }) => path) };
  if (!update) return { kind: 'clean' };
  const { commands, buildSystem, stale = [], buildOptions = '' } = update;
  const isPlainEdit = plainEditsFor(commands);
  const editsSourcesAlone = changes.every((change) => isPlainEdit(change) && !buildSystem?.test(change.path));
  return editsSourcesAlone ? { kind: 'update', stale, buildOptions } : { kind: 'clean' };
}
