import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { describe, inject } from 'vitest';
import { actionTest as test } from '../support/github/fixture.js';
import { everythingSent } from '../support/github/received.js';
import { Workflows } from '../support/github/workflows.js';
import { Repo, tempDir } from '../support/repo.js';

const withCacheService = () => ({ ACTIONS_CACHE_SERVICE_V2: 'true' });
const savedParcels = ({ caches }) => [...new Set(caches.map(({ key }) => key.split('-')[2]))].sort();

// Every secret has "canary" in it, and no file of the repository or the workflows has.
const SECRETS = {
  PLAIN: 'canary-plain&1',
  LINES: 'canary-line-1\ncanary-line-2',
  ARGUMENT: 'canary-argument',
  BENCH: 'canary-bench',
};
/** As an earlier step may set them. */
const VARIABLES = { API_TOKEN: 'canary-named', DATABASE_URL: 'postgres://app:canary-url@db/app' };

const FILES = {
  'configure.sh':
    'echo "$API_TOKEN" | sed s/named/minted/ >minted; cat minted; echo "::add-mask::$(cat minted)"',
  'build.sh': 'cc -g -DTOKEN="\\"$API_TOKEN\\"" -c app.c && cc -o app app.o && sh print.sh',
  'app.c': 'const char *token = TOKEN;\nint main(void) { return 0; }\n',
  'print.sh': `echo "error: $1 $API_TOKEN $LICENCE $DATABASE_URL $(cat minted)" >&2
    echo "$SIGNING"; printf %s "$API_TOKEN" | base64
    echo "error: https://me:$(echo "$API_TOKEN" | sed s/named/printed/)@host $1 $API_TOKEN $LICENCE"`,
  'test.sh': `sh print.sh "$1"; test -e broken || exit 0
    echo "<testsuite><testcase name='t $1'><failure message='got $API_TOKEN $(cat minted)'/></testcase></testsuite>" >junit.xml
    exit 1`,
};

async function playWithSecrets(host, { files = {}, inputs = {} }) {
  const repo = Repo.withBase(FILES);
  repo.commit('Change', { 'app.c': `${FILES['app.c']}int more;\n`, ...files });
  const { github, open } = await host(repo);
  const flags = ['--configure-command=sh configure.sh', '--build-command=sh build.sh', '--junit=junit.xml'];
  const flows = await Workflows.install(github, ['--full', ...flags]);
  flows.secrets = SECRETS;
  const env = () => ({ ...withCacheService(), ...VARIABLES });
  flows.runner = () => ({ tempRoot: tempDir(), tools: inject('tools'), env });
  for (const job of ['run', 'warm']) {
    flows.addVariables(job, { LICENCE: '${{ secrets.PLAIN }}', SIGNING: '${{ secrets.LINES }}' });
    flows.addInputs(job, { 'test-command': 'sh test.sh ${{ secrets.ARGUMENT }}' });
  }
  if (inputs['bench-command']) flows.addInputs('plan', { bench: 'true', 'bench-command': 'app=./app' });
  flows.addInputs('run', inputs);
  await flows.complete(flows.queue(open()));
  return { repo, github, flows };
}

function leaks(github) {
  const digests = Object.entries({ ...VARIABLES, LICENCE: SECRETS.PLAIN }).map((pair) =>
    createHash('sha256').update(JSON.stringify(pair)).digest('hex').slice(0, 8),
  );
  const signs = ['canary', btoa('canary'), ...digests];
  return everythingSent(github).flatMap(({ name, text }) =>
    signs.filter((sign) => text.includes(sign)).map((sign) => `${sign} in ${name}`),
  );
}

describe.concurrent('no secret is sent to GitHub', () => {
  test('by a passing run, or by the job that warms the caches', async ({ host, expect }) => {
    const { repo, github, flows } = await playWithSecrets(host, {});
    await flows.fire('push', { ref: 'refs/heads/main', before: repo.base, after: repo.base });
    expect(leaks(github)).toEqual([]);
    expect([github.status(repo.head).state, flows.steps.at(-1).job]).toEqual(['success', 'warm']);
    expect(flows.report.body).toMatch(
      /--build-command 'sh build.sh'[^]*--test-command "\$\{TEST_COMMAND:\?\}"/,
    );
    expect(savedParcels(github)).toEqual(['results']);
    const texts = everythingSent(github).map(({ text }) => text);
    expect(texts).toContainEqual(expect.stringContaining('"API_TOKEN":"'));
    expect(texts).toContainEqual(expect.stringContaining('error: *** *** *** postgres://app:***@db/app ***'));
  });

  test('by a failing run', async ({ host, expect }) => {
    const { github, flows } = await playWithSecrets(host, { files: { broken: '' } });
    expect(leaks(github)).toEqual([]);
    expect(flows.report.body.replaceAll('\\', '')).toMatch(/Broken by[^]*got \*\*\* \*\*\*/);
  });

  test('by a benchmarked run', async ({ host, expect }) => {
    const commands = 'app=./app ${{ secrets.BENCH }}\nnoisy=./app; sh print.sh ${{ secrets.BENCH }}; exit 1';
    const { github, flows } = await playWithSecrets(host, { inputs: { 'bench-command': commands } });
    expect(leaks(github)).toEqual([]);
    const { benchmarks } = flows.steps.find(({ name }) => name === 'benchmarks').report;
    expect(Object.fromEntries(benchmarks.map(({ name, verdict }) => [name, verdict]))).toEqual({
      app: 'unchanged',
      noisy: 'error',
    });
    expect(flows.report.body).toContain('noisy');
  });
});

test("the plan job's command is not quoted unless the workflow file holds it", async ({ host, expect }) => {
  const repo = Repo.withBase();
  repo.states('ok');
  const { github, open } = await host(repo);
  const flows = await Workflows.install(github, ['--full', '--build-command=true']);
  flows.addInputs('plan', { 'test-command': ': run-${{ github.run_id }}' });
  await flows.complete(flows.queue(open()));
  expect(flows.report.body).toMatch(/--build-command true[^]*--test-command "\$\{TEST_COMMAND:\?\}"/);
});

test('a job does not save what an earlier job built with a secret on the same runner', async ({
  host,
  expect,
}) => {
  const repo = Repo.withBase(FILES);
  repo.states('ok');
  const { github, act } = await host(repo);
  const inputs = { 'build-command': 'cc -DTOKEN=0 -c app.c', 'cache-dir': join(tempDir(), 'cache') };
  await act({ inputs, env: () => ({ ...withCacheService(), ...VARIABLES }) });
  const { log } = await act({ inputs, env: withCacheService });
  expect(savedParcels(github)).toEqual(['results']);
  expect(log).toContain('an earlier job may have left a secret there');
});
