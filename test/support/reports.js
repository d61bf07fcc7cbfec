import { createHash } from 'node:crypto';
import { perCounter } from '../../src/report/counters.ts';

export const id = (name) => createHash('sha1').update(String(name)).digest('hex');
export const counts = (Ir) => perCounter((counter) => (counter === 'Ir' ? Ir : 10));

/** `state` is pass, untested, skip, configure, build, test, or a list of the test files that fail. */
export function row(number, state, more = {}) {
  const failedTests = Array.isArray(state) ? state : [];
  const score = failedTests.length > 0 ? 2 : ({ pass: 3, configure: 0, build: 1, test: 2 }[state] ?? null);
  const status = { pass: 'passed', untested: 'untested', skip: 'skipped' }[state] ?? 'failed';
  const stages = ['configure', 'build', 'test']
    .slice(0, score === null ? 0 : score + 1)
    .map((name, at) => ({ name, outcome: at < score ? 'passed' : 'failed', seconds: 1 }));
  const parents = [id(number - 1)];
  return {
    commit: id(number),
    subject: `Commit ${number}`,
    parents,
    score,
    status,
    cached: false,
    findings: [],
    failedTests,
    stages,
    ...more,
  };
}

export function reportOf(states, more = {}) {
  return {
    version: 1,
    base: id(0),
    head: id(states.length),
    idWidth: 7,
    baseResult: row(0, 'pass'),
    commits: states.map((state, at) => (state.commit ? state : row(at + 1, state))),
    benchmarking: more.benchmarks ? 'done' : 'off',
    benchmarks: [],
    threshold: 2,
    failOnRegression: false,
    warnings: [],
    reproduce: 'each-commit run a..b',
    tools: ['each-commit 0.1.0'],
    ...more,
  };
}

export const change = (verdict, base, head, more = {}) => ({
  metric: 'instructions',
  label: 'instructions',
  decides: true,
  base,
  head,
  verdict,
  ...more,
});

export const benchmark = (name, verdict, base, head, more = {}) => ({
  name,
  verdict,
  base: base === null ? null : counts(base),
  head: head === null ? null : counts(head),
  functions: [],
  brokenByHead: base !== null && head === null,
  changes: base === null || head === null ? [] : [change(verdict, base, head)],
  ...more,
});
