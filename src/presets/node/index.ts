import { shellQuote } from '../../input/text.ts';
import type { Preset } from '../preset.ts';
import type { Project } from '../../git/project.ts';
import { versionOf } from '../versions.ts';
import { hasScript, installScriptsOf, manifestOf, membersOf, type Manifest } from './manifest.ts';
import npmShell from './npm-shell.sh?raw';

const NPM_OPTIONS = '--prefer-offline --no-audit --no-fund';
/** Each takes packages from its own cache, so only the first commit downloads them. */
const NPM = {
  lockFiles: ['package-lock.json', 'npm-shrinkwrap.json'],
  tool: 'npm',
  locked: `ci ${NPM_OPTIONS}`,
  unlocked: `install ${NPM_OPTIONS}`,
  build: 'run --if-present build',
};
const MANAGERS = [
  {
    lockFiles: ['pnpm-lock.yaml'],
    tool: 'pnpm',
    locked: 'install --frozen-lockfile --prefer-offline',
    unlocked: 'install --no-frozen-lockfile --prefer-offline',
    build: NPM.build,
  },
  {
    lockFiles: ['yarn.lock'],
    tool: 'yarn',
    locked: 'install --frozen-lockfile',
    unlocked: 'install',
    build: 'run build',
  },
  NPM,
];

/** npm's log and its check for updates would keep an install from being reused. */
const WITHOUT_LOGS = { npm_config_logs_dir: '/dev/null', npm_config_update_notifier: 'false' };

/** A script of the root's that runs the members' scripts itself. */
const RUNS_MEMBERS = /\b(turbo|lerna|nx|wsrun|workspaces|--recursive|--filter)\b|\s-(r|ws)\b/;

/** What package.json names counts for more than a lock file, which may be left over. */
function managerOf(project: Project, { packageManager }: Manifest): typeof NPM {
  return (
    MANAGERS.find(({ tool }) => packageManager?.startsWith(`${tool}@`)) ??
    MANAGERS.find(({ lockFiles }) => project.find(...lockFiles)) ??
    (project.find('pnpm-workspace.yaml') && MANAGERS[0] ? MANAGERS[0] : NPM)
  );
}

/** Runs a script in each member that has it, and goes on after a test fails. Undefined if none has. */
function inMembers(project: Project, tool: string, members: Map<string, Manifest>, script: 'build' | 'test') {
  const skipped = project.skippedFolders('package.json');
  const real = [...members].flatMap(([folder, each]) =>
    hasScript(each, script) && !skipped.includes(folder) ? folder : [],
  );
  const fake = [...members].flatMap(([folder, each]) =>
    each.scripts[script] && !real.includes(folder) ? folder : [],
  );
  if (real.length === 0) return undefined;
  if (tool === 'pnpm') {
    const filters = fake.map((folder) => ` --filter ${shellQuote(`!./${folder}`)}`).join('');
    return `pnpm --recursive${filters}${script === 'test' ? ' --no-bail' : ''} run --if-present ${script}`;
  }
  if (tool === 'yarn' && project.find('.yarnrc.yml'))
    return `yarn workspaces foreach --all --verbose --topological-dev --include ${shellQuote(`{${real.join()},}`)} run ${script}`;
  // Yarn 1 fails for a member without the script, and npm can run what yarn has installed.
  const chosen =
    fake.length > 0 ? real.map((folder) => `--workspace ${shellQuote(folder)}`) : ['--workspaces'];
  return `npm run ${chosen.join(' ')} --if-present ${script}`;
}

/** In the order that npm runs them, after it has installed the dependencies. */
const LAST_INSTALL_SCRIPTS = ['postinstall', 'prepare'];
const WITHOUT_OWN_SCRIPTS = 'EACH_COMMIT_PACKAGE=$PWD npm_config_script_shell=$EACH_COMMIT_SCRIPTS/npm-shell';

const OWN_SCRIPTS = `if test -e node_modules/.each-commit-deferred; then ${LAST_INSTALL_SCRIPTS.map((name) => `npm run --if-present ${name}`).join(' && ')}; fi`;

/** The root's install scripts, if they can all wait for the build stage. */
async function deferredScripts(project: Project, tool: string, root: Manifest): Promise<string[]> {
  const own = installScriptsOf(root);
  const deferred = LAST_INSTALL_SCRIPTS.filter((name) => own.includes(name));
  const canWait = tool === 'npm' && deferred.length === own.length;
  return canWait && !(await project.mentions('script-shell', '.npmrc')) ? deferred : [];
}

const SIGNS = {
  noTests: /(^\s*|: )(No test(s| files) found|[#ℹ] tests 0$| *0 passing \()/,
  someTests: /\b[1-9]\d* (pass|fail)(ed|ing)|[#ℹ] tests [1-9]/,
  emptyFailure: {
    status: 1,
    line: /^No test(s| files) found, exiting with code 1|Missing script: "?test"?$/,
  },
};

export const node: Preset = {
  name: 'node',
  detect: (project) => project.find('package.json'),
  benchFrameworks: 'for vitest bench',
  benchExample: 'node bench/parse.js',
  async stages(project, settings) {
    const [root, members] = [await manifestOf(project), await membersOf(project)];
    const { tool, lockFiles, ...manager } = managerOf(project, root);
    const isLocked = await project.hasThroughout(...lockFiles);
    const deferred = await deferredScripts(project, tool, root);
    const runsOwnCode =
      installScriptsOf(root).length > deferred.length ||
      [...members.values()].flatMap(installScriptsOf).length > 0 ||
      project.foldersWith('binding.gyp', '.pnpmfile.cjs').length > 0;
    // From version 2 on, Yarn's outputs may point into its cache, which a later run may lack.
    const areLocked = isLocked && !project.find('.yarnrc.yml');
    const own = hasScript(root, 'test') ? `${tool} test` : undefined;
    const others = RUNS_MEMBERS.test(root.scripts.test ?? '')
      ? undefined
      : inMembers(project, tool, members, 'test');
    const test = own && others ? `ok=true; ${own} || ok=false; ${others} || ok=false; $ok` : (own ?? others);
    const install = `${tool} ${isLocked ? manager.locked : manager.unlocked}`;
    const build = root.scripts.build
      ? `${tool} ${manager.build}`
      : inMembers(project, tool, members, 'build');
    // Only the preset's own pair of commands shares the scripts out.
    const defers =
      deferred.length > 0 && !runsOwnCode && !settings?.commands.configure && !settings?.commands.build;
    return {
      configure: {
        command: defers ? `${WITHOUT_OWN_SCRIPTS} ${install}` : install,
        env: WITHOUT_LOGS,
        ...(defers && { scripts: { 'npm-shell': npmShell } }),
        dependencies: runsOwnCode || (deferred.length > 0 && !defers) ? undefined : { areLocked },
      },
      build: { command: [defers && OWN_SCRIPTS, build].filter(Boolean).join(' && ') || undefined },
      test: test ? { command: test, ...SIGNS } : { noTests: true },
    };
  },
  oneTest: ({ test }) => `npm test -- ${shellQuote(test)}`,
  parts: {
    manifests: ['package.json'],
    scripts: ['package.json'],
    startedBy: '(npm|yarn|pnpm).* test|jest|vitest|mocha',
    async covered(project) {
      const [{ scripts }, members] = [await manifestOf(project), await membersOf(project)];
      return (folder) => members.has(folder) || Boolean(scripts.test?.includes(folder));
    },
  },
  async toolchain(project) {
    const root = await manifestOf(project);
    const version =
      (await versionOf(project, ['.nvmrc', '.node-version'], /^node(js)?$/)) ?? root.volta?.node;
    const { tool } = managerOf(project, root);
    const install = root.packageManager
      ? 'npm install --global --force corepack && corepack enable'
      : `npm install --global ${tool}`;
    return {
      steps: [
        {
          uses: 'actions/setup-node@v6',
          with: {
            'node-version': version ?? 'lts/*',
            'package-manager-cache': false,
          },
        },
        ...(tool === 'npm' ? [] : [{ run: install }]),
      ],
    };
  },
};
