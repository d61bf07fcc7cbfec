// What earlier releases stored must open whole. Add a sample for each new version, and change none.
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { formatSaved, parseSaved } from '../src/bench/grind/saved.ts';
import { connect } from '../src/github/client.ts';
import { Comments } from '../src/github/comments.ts';
import { ReportComment } from '../src/github/report-comment.ts';
import { Requests } from '../src/github/requests.ts';
import { reportFromJson, reportToJson } from '../src/report/json.ts';
import { actionTest as test } from './support/github/fixture.js';
import { READ } from './support/github/runner.js';
import { Repo } from './support/repo.js';

const sample = (name) => readFileSync(new URL(`fixtures/${name}`, import.meta.url), 'utf8');
const embedded = (text) => JSON.parse(/\{.*\}/.exec(text)[0]);

test('report, version 1', () => {
  const text = sample('report-1.json');
  expect(JSON.parse(reportToJson(reportFromJson(text, 'sample')))).toMatchObject(JSON.parse(text));
});

test('saved benchmarks, version 1', () => {
  const text = sample('saved-1.json');
  expect(JSON.parse(formatSaved(parseSaved(text, 'sample')))).toEqual(JSON.parse(text));
});

test('comment state and request, version 1', async ({ host }) => {
  const { github } = await host(new Repo());
  const repository = connect(
    { token: github.token(READ), apiUrl: github.apiUrl },
    { owner: 'project', repo: 'code' },
    () => {},
  );
  const [state, request] = [embedded(sample('comment-1.md')), embedded(sample('request-1.md'))];
  github.addComment(7, 'github-actions[bot]', sample('comment-1.md'));
  const record = {
    id: 1,
    name: 'each-commit request',
    head_sha: state.head,
    status: 'in_progress',
    output: { text: sample('request-1.md') },
  };
  github.checks.push(
    { ...record, external_id: 'each-commit-request:1011-0' },
    { ...record, id: 2, external_id: 'a job' },
  );

  const comment = new ReportComment(
    repository,
    new Comments(repository, 7, 'github-actions[bot]'),
    7,
    'each-commit',
  );
  expect((await comment.read()).state).toEqual(state);
  expect(await new Requests(repository, 'each-commit', state.head).ofRun(1001)).toEqual([
    { ...request, checkId: 1, open: true },
  ]);
});
