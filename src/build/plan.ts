import { posix } from 'node:path';
import type { FileChange } from '../git/tree.ts';

export type BuildPlan =
  | { kind: 'clean' }
  /** The build in the tree is this commit's too. */
  | { kind: 'keep'; edited: string[] };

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

/** `changes` lead from the commit whose build is in the tree. `holds`: its inputs are the same, by reuse/build-inputs.ts. */
export function planBuild(last?: { changes: FileChange[]; holds: boolean }): BuildPlan {
  return last?.holds ? { kind: 'keep', edited: last.changes.map(({ path }) => path) } : { kind: 'clean' };
}
