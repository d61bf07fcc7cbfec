import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readWorkflow, secretsInValue } from '../../src/github/workflow-secrets.ts';

const WORKFLOW = `
env: { TOP: '\${{ secrets.A }}', PLAIN: '\${{ matrix.secrets.a }} secrets.A' }
jobs:
  deploy:
    uses: ./.github/workflows/deploy.yml
    env: { OTHER: '\${{ secrets.B }}' }
  test:
    steps:
      - run: echo "EXPORTED=\${{ secrets['C'] }}" >> "$GITHUB_ENV"
      - env: { ALL: '\${{ toJSON(secrets) }}' }
        with: { test-command: 'make K=\${{ secrets.D }}', build-command: make }
`;

test("a job's secrets are read from the workflow file", () => {
  const { variables, inputs, called } = readWorkflow(WORKFLOW, 'test');
  expect(variables.map(([name]) => name)).toEqual(['TOP', 'ALL', 'EXPORTED']);
  expect(inputs).toEqual([['test-command', 'make K=${{ secrets.D }}']]);
  expect(called).toEqual(['.github/workflows/deploy.yml']);
  expect(readWorkflow(WORKFLOW, 'unknown').variables.map(([name]) => name)).toContain('OTHER');
});

test.for([
  ['run: make # uses no secrets', false],
  ['with: { token: "${{ secrets.GITHUB_TOKEN }}" }', false],
  ['run: echo "${{ secrets.NPM }}" > ~/.npmrc', true],
  ['secrets: inherit', true],
  ['permissions: { id-token: write }', true],
  ['permissions: write-all', true],
  ['permissions: { packages: read }', true],
  ['uses: other/repo/.github/workflows/test.yml@v1', true],
])('a workflow with `%s` has credentials: %s', ([line, expected]) => {
  expect(readWorkflow(`jobs:\n  other:\n    ${line}`, 'test').hasCredentials).toBe(expected);
});

test('the secrets in a value are found from its template', () => {
  const word = fc.stringMatching(/^[\w/+=]{1,12}$/);
  const template = 'run ${{ secrets.A }} -m ${{ matrix.m }} -k ${{ secrets.B }}\n';
  fc.assert(
    fc.property(word, word, word, (a, m, b) => {
      expect(secretsInValue(template, `run ${a} -m ${m} -k ${b}`)).toEqual([a, b]);
    }),
  );
  expect(secretsInValue(template, 'something else')).toEqual([]);
});
