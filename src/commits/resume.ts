import { posix } from 'node:path';
import type { FileChange } from '../git/tree.ts';

/** How to build a commit on the tree that an earlier one left. */
export interface Resumption {
  /** The outcome is known to be a clean tree's, whether or not the makefiles track every dependency. */
  exact: boolean;
  /** The build that is there is this commit's too. */
  keepsBuild?: boolean;
  /** Generated files and folders to remove first, so that they are made again. */
  stale: string[];
  /** Added to the build command. */
  buildOptions?: string;
  narrowed?: Narrowed;
}

/** Edited files that keep their old date, and the files that are to count as edited in their place. */
export interface Narrowed {
  edited: string[];
  affected: string[];
}

/** From the commit that is built to the one that is wanted. */
export interface Move {
  built: string;
  commit: string;
  changes: FileChange[];
  /** The edits are to nothing that the build in the tree was seen to read. */
  isUnread: () => Promise<boolean>;
}

/** Undefined when these changes call for a clean tree. */
export type ResumeRule = (move: Move) => Promise<Resumption | undefined>;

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

/** Leaves it to the build system to see what an edit affects, unless the edit is to the build system. */
export function incrementalRule(commands: string, alsoBuildSystem?: RegExp): ResumeRule {
  const isPlainEdit = plainEditsFor(commands);
  const isSource = (change: FileChange): boolean =>
    isPlainEdit(change) && !alsoBuildSystem?.test(change.path);
  return ({ changes }) => Promise.resolve(changes.every(isSource) ? { exact: false, stale: [] } : undefined);
}

/** For a build that leaves nothing that matters outside its tree. The edited files keep their dates, as in a clone. */
export const unreadRule: ResumeRule = async ({ changes, isUnread }) => {
  if (!(await isUnread())) return undefined;
  const edited = changes.map(({ path }) => path);
  return { exact: true, keepsBuild: true, stale: [], narrowed: { edited, affected: [] } };
};

export const exactOnly =
  (rule: ResumeRule): ResumeRule =>
  async (move) => {
    const resumption = await rule(move);
    return resumption?.exact ? resumption : undefined;
  };
