// Runs the manual's command lines as they stand. Those of projects.md have a test of their own.
import { readdirSync, readFileSync, symlinkSync, existsSync } from 'node:fs';
import { join, dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import { describe, test } from 'vitest';
import { CLI } from './support/cli.js';
import { MINI_PERL, repoOf } from './support/mini-perl.js';
import { cProgram, tempDir, writeFiles } from './support/repo.js';
import { randomUUID } from 'node:crypto';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
/** A line with capitals in brackets is a synopsis. The hook's line, with its variables, has a test of its own. */
const examplesOf = (page) =>
  readFileSync(join(ROOT, page), 'utf8').match(
    /^ *(each-commit|node dist\/cli\.js) (run|init|grind|history|bisect|perf|demo|mend|log|shell|trend|cache)(?= |$)(?! \[[A-Z]| "\$).*/gm,
  ) ?? [];

async function runExamples(page, cwd, { home = tempDir(), edit = (text) => text } = {}) {
  const bin = tempDir();
  symlinkSync(CLI, join(bin, 'each-commit'));
  const env = { HOME: home, PATH: `${bin}:${process.env.PATH}`, TRACE: join(bin, 'trace') };
  const printed = [];
  for (const line of examplesOf(page))
    printed.push((await execa('sh', ['-c', edit(line)], { cwd, env })).stdout);
  return printed;
}

const project = () =>
  repoOf(
    {
      Makefile: 'wordcount:\ncheck:\n\ttrue\n',
      'wordcount.c': cProgram(''),
      't/perf/p0001-size.sh': ". ./perf-lib.sh\ntest_size 'bytes' 'echo 7'\ntest_done\n",
    },
    // Its own, since the pages share a cache, in which `log` finds a commit's last run.
    { README: randomUUID() },
  );

function homeWith(name, repo) {
  const home = tempDir();
  symlinkSync(repo.dir, join(home, name));
  return home;
}

const PAGES = {
  'README.md': [(page) => runExamples(page, ROOT, { home: homeWith('project', project()) }), /Step 1 .* 3 /],
  'docs/benchmarks.md': [
    (page) => runExamples(page, project().dir),
    /1 benchmark/,
    /1 benchmark/,
    /1 commit on the first-parent line/,
    /wordcount, bytes in the file/,
    /bytes/,
  ],
  'docs/failures.md': [
    (page) => runExamples(page, project().dir),
    /The commit passes/,
    /true/,
    /true/,
    /nothing to mend/,
  ],
  'docs/terminal.md': [
    (page) => {
      const cwd = writeFiles(project().dir, {
        README: 'edited',
        '.each-commit.yml': 'bench-command: w=./wordcount\n',
      });
      return runExamples(page, cwd, { edit: (line) => `XDG_CACHE_HOME=$HOME ${line}` });
    },
    /The commit passes/,
    /with uncommitted files[^]*1 benchmark unchanged/,
    /results .*MiB[^]*total/,
    /cleared/,
  ],
  'docs/workflows.md': [
    // The two are alternatives, so the second must replace the first.
    (page) => runExamples(page, project().dir, { edit: (line) => `rm -rf .github; ${line}` }),
    /Wrote .*each-commit\.yml/,
    /Wrote .*each-commit-command\.yml/,
  ],
  'docs/migrating.md': [
    async (page) => {
      const perl = repoOf(MINI_PERL, { README: '1' }, { README: '2' });
      perl.git('branch', 'blead');
      const cwd = writeFiles(tempDir(), {
        't/perf/benchmarks': "[ 'add' => { setup => 'my $n', code => '$n++' } ]",
      });
      symlinkSync((await execa('perl', ['-e', 'print $^X'])).stdout, join(cwd, 'perl'));
      const ids = [...perl.ids];
      const edit = (line) => line.replace(/\b[\da-f]{10}\b/g, () => ids.shift());
      return runExamples(page, cwd, { home: homeWith('perl', perl), edit });
    },
    /Step 1 .* 2 .*\n.*Step 2 .* 2 /,
    /^$/,
    /Results for hacked[^]*100\.00.* add/,
  ],
};

describe.concurrent('the examples', () => {
  test.for(Object.keys(PAGES))('of %s', async (page, { expect }) => {
    const [run, ...outputs] = PAGES[page];
    expect(await run(page)).toEqual(outputs.map((output) => expect.stringMatching(output)));
  });

  test('link only to pages and headings that exist', ({ expect }) => {
    const anchorsOf = (page) =>
      readFileSync(page, 'utf8')
        .match(/(?<=^#+ ).*/gm)
        .map((title) =>
          title
            .toLowerCase()
            .replace(/[^\w -]/g, '')
            .replaceAll(' ', '-'),
        );
    const pages = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)].filter(
      (page) => page.endsWith('.md'),
    );
    const dead = pages.flatMap((page) =>
      [...readFileSync(join(ROOT, page), 'utf8').matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].flatMap(
        ([link, file, anchor]) => {
          const target = join(ROOT, file ? join(dirname(page), file) : page);
          return existsSync(target) && (!anchor || anchorsOf(target).includes(anchor)) ? [] : page + link;
        },
      ),
    );
    expect(dead).toEqual([]);
  });

  test('are all run', ({ expect }) => {
    const pages = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)];
    expect(pages.filter((page) => examplesOf(page).length > 0).sort()).toEqual(
      [...Object.keys(PAGES), 'docs/projects.md'].sort(),
    );
  });
});
