import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { convertWorkflowTemplate, NoOperationTraceWriter, parseWorkflow } from '@actions/workflow-parser';
import { parseAction } from '@actions/workflow-parser/actions/action-parser';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { cli } from '../support/cli.js';
import { Repo, writeFiles } from '../support/repo.js';
import { MINI_PERL } from '../support/mini-perl.js';

const ROOT = new URL('../../', import.meta.url);
const read = (path) => readFileSync(new URL(path, ROOT), 'utf8');
const FLAGS = ['--build-command=make', '--test-command=make check'];

async function init(flags, dir = new Repo().dir) {
  const result = await cli(['init', ...flags], { cwd: dir });
  const folder = join(dir, '.github/workflows');
  return { ...result, files: readdirSync(folder).map((name) => readFileSync(join(folder, name), 'utf8')) };
}

async function workflowErrors(content) {
  const { context, value } = parseWorkflow({ name: 'workflow.yml', content }, new NoOperationTraceWriter());
  if (value) await convertWorkflowTemplate(context, value);
  return context.errors.getErrors().map(({ message }) => message);
}

test("the files that init writes are in the docs, and pass GitHub's parser, as our own do", async () => {
  const written = [...(await init(FLAGS)).files, ...(await init(['--full', ...FLAGS])).files];
  expect(written).toHaveLength(5);
  for (const text of written) expect(read('docs/workflows.md')).toContain(text);

  const awkward = (
    await init(['--full', '--bench-command=a=x: "y" #', '--bench-command=b=${{ z', '--skip-tests'])
  ).files;
  const inReadme = /```yaml\n([^]*?)```/.exec(read('README.md'))[1];
  const inputs = Object.keys(parse(read('action.yml')).inputs);
  for (const text of [...written, ...awkward, inReadme, read('.github/workflows/ci.yml')]) {
    expect(await workflowErrors(text)).toEqual([]);
    const ours = Object.values(parse(text).jobs).flatMap(({ steps }) =>
      steps.filter(({ uses }) => /each-commit|^\.\/$/.test(uses)),
    );
    expect(inputs).toEqual(expect.arrayContaining(ours.flatMap((step) => Object.keys(step.with ?? {}))));
  }
  expect(await workflowErrors(written[0].replace('runs-on', 'run-on'))).not.toEqual([]);
});

test("action.yml passes GitHub's parser", () => {
  const errors = (content) =>
    parseAction({ name: 'action.yml', content }, new NoOperationTraceWriter()).context.errors.getErrors();
  expect(errors(read('action.yml'))).toEqual([]);
  expect(errors(read('action.yml').replace('using:', 'usign:'))).not.toEqual([]);
});

test('each job has a time limit, which leaves ten minutes after the deadline where commits are tested', async () => {
  const files = [...(await init(FLAGS)).files, ...(await init(['--full', '--trend', ...FLAGS])).files];
  const [, hours, minutes] = /Default: (\d+)h(\d+)m/.exec(
    parse(read('action.yml')).inputs.deadline.description,
  );
  for (const job of files.flatMap((text) => Object.values(parse(text).jobs))) {
    const isShort = ['plan', 'command'].includes(job.steps.at(-1).with?.mode);
    expect(job['timeout-minutes']).toBeGreaterThan(isShort ? 0 : hours * 60 + Number(minutes) + 10);
    expect(job['timeout-minutes']).toBeLessThan(360);
  }
});

test("no job that runs a pull request's code in the full set can write", async () => {
  const [tests] = (await init(['--full'])).files
    .map((text) => parse(text))
    .filter(({ on }) => on.pull_request);
  const levels = Object.values(tests.jobs).flatMap(({ permissions }) => Object.values(permissions));
  expect(new Set(levels)).toEqual(new Set(['read']));
});

test('nothing is overwritten without --force', async () => {
  const dir = writeFiles(new Repo().dir, { '.github/workflows/each-commit-report.yml': 'mine' });
  expect(await init(['--full'], dir)).toMatchObject({
    exitCode: 2,
    files: ['mine'],
    stderr: expect.stringContaining('--force'),
  });
  const forced = await init(['--full', '--force', '--action=me/each-commit@abc'], dir);
  expect(forced.files).toEqual(Array(4).fill(expect.stringContaining('uses: me/each-commit@abc')));
  expect((await init(['--full', '--action=me/each-commit@abc'], dir)).exitCode).toBe(0);
});

test('for perl5 it writes a threaded debugging configuration, and the step that installs its libraries', async () => {
  const { dir } = Repo.withBase(MINI_PERL);
  const { files } = await init(['--full'], dir);
  expect(files.filter((text) => text.includes('apt-get install -y libgdbm-dev libdb-dev'))).toHaveLength(2);
  for (const text of files) expect(await workflowErrors(text)).toEqual([]);
  expect(parse(readFileSync(join(dir, '.github/each-commit.yml'), 'utf8'))).toEqual({
    preset: 'perl5',
    configurations: {
      default: {},
      'threaded-debugging': { 'configure-command': expect.stringMatching(/-Dusethreads -DDEBUGGING$/) },
    },
  });
});
