// What earlier releases stored must open whole. Add a sample for each new version, and change none.
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect } from 'vitest';
import { Acceptances } from '../src/action/acceptances.ts';
import { formatSaved, parseSaved } from '../src/bench/grind/saved.ts';
import { connect } from '../src/github/client.ts';
import { Comments } from '../src/github/comments.ts';
import { ReportComment } from '../src/github/report-comment.ts';
import { Requests } from '../src/github/requests.ts';
import { reportFromJson, reportToJson } from '../src/report/json.ts';
import * as compilerInputs from '../src/reuse/compiler-inputs.ts';
import * as configureOutputs from '../src/reuse/configure-outputs.ts';
import * as counts from '../src/reuse/counts.ts';
import * as lastRuns from '../src/reuse/last-runs.ts';
import { indexSchema, manifestSchema } from '../src/reuse/manifests.ts';
import * as passes from '../src/reuse/passes.ts';
import * as products from '../src/reuse/products.ts';
import * as results from '../src/reuse/results.ts';
import * as stageTimes from '../src/reuse/stage-times.ts';
import { Store } from '../src/reuse/store.ts';
import { parseConfig } from '../src/settings/config-file.ts';
import { actionTest as test } from './support/github/fixture.js';
import { READ } from './support/github/runner.js';
import { Repo, tempDir } from './support/repo.js';

const sample = (name) => readFileSync(new URL(`fixtures/${name}`, import.meta.url), 'utf8');
const embedded = (text) => JSON.parse(/\{.*\}/.exec(text)[0]);

test('report, version 1', () => {
  const text = sample('report-1.json');
  expect(JSON.parse(reportToJson(reportFromJson(text, 'sample')))).toMatchObject(JSON.parse(text));
});

test('report of dc59942, with a noisy row and one that memory has taken over', () => {
  const text = sample('report-dc59942.json');
  const [memory, noisy] = JSON.parse(text).benchmarks;
  const { culprit, steps, paths, callTree, hotLine } = memory;
  const report = reportFromJson(reportToJson(reportFromJson(text, 'sample')), 'sample');
  expect(report.benchmarks).toMatchObject([
    { verdict: 'regressed', base: memory.base, functions: memory.functions, memory: memory.memory },
    { ...noisy, verdict: 'noisy' },
  ]);
  expect(report.benchmarks[0].changes).toMatchObject([
    { metric: 'instructions', verdict: 'improved' },
    { metric: 'allocations', verdict: 'unchanged' },
    { metric: 'bytes', verdict: 'regressed', culprit, steps, paths, callTree, hotLine },
    { metric: 'peak', verdict: 'regressed' },
  ]);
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

/** The entries of one folder of the cache that a release wrote, in a copy, since reading dates them. */
function cacheEntries(folder, release = '13bc36b') {
  const dir = tempDir();
  cpSync(new URL(`fixtures/cache-${release}/${folder}`, import.meta.url), dir, { recursive: true });
  return readdirSync(dir).map((name) => {
    const [bytes, compressed] = [readFileSync(join(dir, name)), name.endsWith('.gz')];
    return { dir, compressed, stored: JSON.parse(compressed ? gunzipSync(bytes) : bytes) };
  });
}

test.for([
  ['results', 'result', results.entrySchema],
  ['inputs', 'seen', manifestSchema],
  ['inputs', 'witnesses', indexSchema],
  ['inputs', 'longestMs', stageTimes.entrySchema],
  ['products', 'files', products.entrySchema],
  ['products', 'generation', compilerInputs.entrySchema],
  ['passes', 'frames', passes.entrySchema],
  ['counts', 'values', counts.entrySchema],
  ['runs', 'logs', lastRuns.entrySchema],
])('the cache of 13bc36b: entries in %s that have %s', async ([folder, field, schema]) => {
  const entries = cacheEntries(folder).filter(({ stored }) => field in stored);
  expect(entries.length).toBeGreaterThan(0);
  for (const { stored, ...options } of entries)
    expect(await new Store({ ...options, schema, maxBytes: 1e7 }).read(stored.key)).toEqual(stored);
});

// Their key lacked git's checkout settings, so the outputs themselves are made again.
test.for([
  ['runs', configureOutputs.indexSchema, true],
  ['made', configureOutputs.outputsSchema, false],
])('the configure outputs of dc59942: entries that have %s', async ([field, schema, isUsed]) => {
  const [{ stored, ...options }] = cacheEntries('configured', 'dc59942').filter(
    (each) => field in each.stored,
  );
  expect(await new Store({ ...options, schema, maxBytes: 1e7 }).read(stored.key)).toEqual(
    isUsed ? stored : undefined,
  );
});

test('the passes of 13bc36b are saved again as they were', async () => {
  const [{ dir, stored }] = cacheEntries('passes');
  const opened = new passes.Passes(dir, stored.key);
  await opened.load();
  await opened.save();
  expect(JSON.parse(gunzipSync(readFileSync(join(dir, `${stored.key}.json.gz`))))).toEqual(stored);
});

test('the settings file of 13bc36b', () => {
  const options = parseConfig(sample('settings-1.yml'), 'sample');
  expect(options).toMatchObject({ preset: 'perl5', 'test-command': 'make test_harness' });
  expect(JSON.parse(options.configurations).map(([name]) => name)).toEqual(['default', 'threaded-debugging']);
});

test('acceptance, version 1', async ({ host }) => {
  const { github } = await host(new Repo());
  const { check, reply } = JSON.parse(sample('acceptance-1.json'));
  github.checks.push({ id: 1, status: 'completed', ...check });
  github.addComment(7, 'github-actions[bot]', reply);
  const repository = connect(
    { token: github.token(READ), apiUrl: github.apiUrl },
    { owner: 'project', repo: 'code' },
    () => {},
  );
  const acceptances = new Acceptances(
    repository,
    'each-commit',
    new Comments(repository, 7, 'github-actions[bot]'),
  );
  expect((await acceptances.all()).accepted).toEqual([embedded(check.output.text).accepted]);
});
