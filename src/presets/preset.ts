import type { Framework } from '../bench/model.ts';
import type { Product } from '../reuse/products.ts';
import type { NamedTests } from '../testing/named-tests.ts';
import type { Stage } from '../build/stage.ts';
import type { Stamps } from '../build/stamps.ts';
import type { Git } from '../git/git.ts';
import type { Env } from '../process/capture.ts';
import type { StageName, UntestedPart } from '../report/schema.ts';
import type { Settings } from '../settings/settings.ts';
import type { Project } from '../git/project.ts';
import type { Advisers } from '../diagnose/advice.ts';
import type { RawOptions } from '../settings/options.ts';

export type StageDefaults = Partial<Record<StageName, Partial<Omit<Stage, 'name'>>>>;

/** The stages as they will run. The user may have replaced any command, and a shortcut must check for that. */
export interface Recipe {
  git: Git;
  settings: Settings;
  stages: Stage[];
  range: { base?: string | null };
}

/** Work that can be left out. */
export interface Shortcuts {
  namedTests?: NamedTests;
  /** Files that the configure stage generates, and that later commits can be given. */
  products?: Product[];
  stamps?: Stamps;
  /** A build leaves nothing that matters outside its tree, so a commit that edits none of its inputs can keep it. */
  keepsBuilds?: boolean;
  /** Configure's compiler runs are not worth caching. */
  plainCompiles?: boolean;
}

/** What a hosted runner lacks. `init` writes it into the workflows. */
export interface Toolchain {
  /** For apt-get. */
  packages?: string[];
  steps?: ({ uses: string; with?: Record<string, string | boolean> } | { run: string })[];
  /** The steps read the project's files. */
  needsCheckout?: boolean;
}

/** How the parts of a project that are written in one language are found. */
export interface Parts {
  /** The files that mark one. */
  manifests: string[];
  /** The manifests of another build system for this language. In one folder, the two build the same code. */
  sameCodeAs?: string[];
  /** How another build system would start its tests, as an extended regular expression. */
  startedBy: string;
  /** The files in which it may start the tests of another language. */
  scripts?: string[];
  /** Whether it has tests, where a test command does not show that. */
  hasTests?(part: Project): boolean | Promise<boolean>;
  /** Tells the folders whose tests the preset's command runs, when that is started at the root. */
  covered?(project: Project): Promise<(folder: string) => boolean>;
  /** The project's own recipes for its tests that the preset does not follow. */
  unfollowed?(project: Project): Promise<UntestedPart[]>;
}

/** All that is known of one kind of project. */
export interface Preset {
  name: string;
  /** The file that shows a project to be of this kind. */
  detect(project: Project): string | undefined | Promise<string | undefined>;
  /** `settings` are given where the stages are to be run. */
  stages(project: Project, settings?: Settings): StageDefaults | Promise<StageDefaults>;
  /** It is detected also when the user gives commands, and supplies the others. */
  completesCommands?: boolean;
  /** Its makefiles are safe to run in parallel. */
  parallelMake?: boolean;
  /** Variables for every stage. */
  env?(settings: Settings): Env;
  /** Variables of the user's that choose which tests run, and so are needed to reproduce a result. */
  testVariables?: string[];
  /** The command for one failed test, where that is not a file that runs by name. */
  oneTest?(failure: { test: string; name?: string }): string;
  /** What to do when a dependency is missing. */
  installAdvice?: string;
  shortcuts?(recipe: Recipe): Shortcuts;
  /** Says which of the project's own checks cannot do their work in this repository. */
  warnings?(git: Git, head: string): Promise<string[]>;
  /** For the project's own checks. */
  advisers?: Advisers;
  /** What a commit that changes these paths is likely to cost, from 0 to 1. */
  costOf?: (paths: string[]) => number;
  parts?: Parts;
  /** A command to show how a benchmark is named. */
  benchExample?: string;
  /** Completes "Write one ...", with the frameworks that we would find. */
  benchFrameworks?: string;
  /** The stage as benchmarks need it, where the one for tests does not optimise. They then get builds of their own. */
  optimised?(stage: Stage, settings: Settings, frameworks: Framework[]): Stage | undefined;
  /** Where benchmark commands are to find the build, as for a stage's `searchPaths`. */
  benchPaths?: Record<string, string[]>;
  /** For `init`. */
  configurations?: Record<string, RawOptions>;
  /** More of them, which `init` writes as comments. */
  offeredConfigurations?: Record<string, RawOptions>;
  toolchain?(project: Project): Toolchain | Promise<Toolchain>;
}
