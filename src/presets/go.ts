import { posix } from 'node:path';
import { IGNORED_BY_GO } from '../bench/frameworks/go.ts';
import { shellQuote } from '../input/text.ts';
import type { Preset } from './preset.ts';
import type { Project } from '../git/project.ts';
import { versionOf } from './versions.ts';

const FIND_MODULES =
  "find . -name go.mod ! -path '*/[._]*/*' ! -path '*/testdata/*' ! -path '*/vendor/*' | sed 's,/go.mod$,,' | sort";
const LIST_WORKSPACE = `go list -m -f '{{.Dir}}' | sed "s,^$PWD,.,"`;

const modulesOf = (project: Project): string[] =>
  project.foldersWith('go.mod').filter((folder) => !IGNORED_BY_GO.test(folder));

/**
 * "./..." ends at a module's edge. The modules are looked for in each commit, since one may add or remove some. The line
 * that names each is for diagnose/sections.ts.
 */
function inEachModule(project: Project, command: string): string {
  const hasWorkspace = project.find('go.work');
  const skipped = project.skippedFolders('go.mod');
  if (!hasWorkspace && modulesOf(project).join() === '.') return command;
  const list = hasWorkspace
    ? `if test -e go.work; then ${LIST_WORKSPACE}; else ${FIND_MODULES}; fi`
    : FIND_MODULES;
  // Go fails for a module without packages, such as one that only lists tools.
  const run = `cd "$module" && packages=$(go list -e ./...) && { test -z "$packages" || ${command}; }`;
  const without = skipped.map((folder) => ` -e ${shellQuote(`./${folder}`)}`).join('');
  const chosen = without ? `{ ${list}; } | grep -vxF${without}` : list;
  return `modules=$(${chosen}); test -n "$modules" || exit; ok=true; for module in $modules; do echo "each-commit: in $module"; (${run}) || ok=false; done; $ok`;
}

async function inWorkspace(project: Project): Promise<(folder: string) => boolean> {
  if (!project.find('go.work')) return () => true;
  const text = (await project.read('go.work')).replace(/\/\/.*/g, '');
  const used = [...text.matchAll(/^\s*use\s*(?:\(([^)]*)\)|(\S+))/gm)]
    .flatMap(([, several, one]) => (several ?? one ?? '').split(/[\s"]+/))
    .map((each) => posix.join(each, '/'));
  return (folder) => used.includes(`${folder}/`);
}

export const go: Preset = {
  name: 'go',
  benchFrameworks: 'as a Benchmark function',
  detect(project) {
    const folder = project.partsWith('go.mod').find((each) => !project.skips(`${each}/go.mod`));
    return project.find('go.work', 'go.mod') ?? (folder && `${folder}/go.mod`);
  },
  stages: (project) => ({
    build: { command: inEachModule(project, 'go build ./...') },
    // Without -count, go answers a repeat from its cache.
    test: {
      command: inEachModule(project, 'go test -count=1 ./...'),
      runsAllSteps: true,
      noTests: /\[no test(s to run| files)\]$/,
      someTests: /^(ok|FAIL)\s(?!.*\[no tests to run\])/,
    },
  }),
  oneTest: ({ test, name = '' }) =>
    `cd ${shellQuote(`./${posix.dirname(test)}`)} && go test -run ${shellQuote(name && `^${name}$`)}`,
  parts: {
    manifests: ['go.mod'],
    startedBy: String.raw`(go|GO[)}]) +test|gotestsum`,
    hasTests: ({ files }) => files.some((path) => path.endsWith('_test.go')),
    covered: inWorkspace,
  },
  async toolchain(project) {
    // The "go" line of go.mod gives only the oldest version that will do.
    const named = /^toolchain\s+go([\d.]+)/m.exec(await project.read('go.mod'))?.[1];
    const version = (await versionOf(project, ['.go-version'], /^go(lang)?$/)) ?? named ?? 'stable';
    return { steps: [{ uses: 'actions/setup-go@v6', with: { 'go-version': version, cache: false } }] };
  },
};
