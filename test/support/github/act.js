// Runs workflow files under act, a runner that is none of our making, against the stand-in.
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import { inject } from 'vitest';
import { parse } from 'yaml';
import { tempDir } from '../repo.js';
import { runtimeToken } from './results-service.js';
import { refOf } from './variables.js';
import { ACTION } from './workflows.js';

/** A program that scripts/setup.sh has installed, or undefined if it could not. */
function installed(name) {
  const path = fileURLToPath(new URL(`../../../node_modules/.cache/${name}/bin/${name}`, import.meta.url));
  return existsSync(path) ? path : undefined;
}

export const ACT = installed('act');
export const ACTIONLINT = installed('actionlint');

const OFFLINE = [
  ['--platform', 'ubuntu-24.04=-self-hosted'],
  ['--container-daemon-socket', '-'],
  ['--artifact-server-addr', '127.0.0.1'],
  ['--cache-server-addr', '127.0.0.1'],
  ['--no-cache-server', '--action-offline-mode'],
].flat();

/** act enforces no permissions, so the token gets those that the file's jobs ask for. */
const permissionsOf = (text, job) =>
  Object.assign(
    {},
    ...Object.entries(parse(text).jobs).map(([id, { permissions }]) =>
      id === (job ?? id) ? permissions : {},
    ),
  );

/** Plays one file of `repo` for one event. `job` names the job whose permissions count, if not all do. */
export async function underAct(github, repo, file, { eventName, event, run = { id: github.nextId() }, job }) {
  const home = tempDir('act-');
  mkdirSync(join(home, 'bin'));
  symlinkSync(join(inject('action'), 'node24'), join(home, 'bin/node'));
  // act refuses this key of GitHub's.
  const text = readFileSync(join(repo.dir, '.github/workflows', file), 'utf8').replace(
    /^ *queue: max\n/m,
    '',
  );
  writeFileSync(join(home, file), text);
  writeFileSync(join(home, 'event.json'), JSON.stringify({ repository: github.repository, ...event }));
  const variables = {
    GITHUB_API_URL: github.apiUrl,
    GITHUB_SERVER_URL: github.serverUrl,
    GITHUB_REPOSITORY: github.slug,
    GITHUB_RUN_ID: run.id,
    GITHUB_RUN_ATTEMPT: run.run_attempt ?? 1,
    ACTIONS_RESULTS_URL: github.apiUrl,
    ACTIONS_CACHE_SERVICE_V2: 'true',
    ACTIONS_RUNTIME_TOKEN: runtimeToken(run.id, refOf(event)),
  };
  const args = [
    [eventName, '--workflows', join(home, file), '--eventpath', join(home, 'event.json')],
    ['--local-repository', `${ACTION}=${inject('action')}`],
    ['--secret', `GITHUB_TOKEN=${github.token(permissionsOf(text, job))}`],
    Object.entries(variables).flatMap(([name, value]) => ['--env', `${name}=${value}`]),
    OFFLINE,
  ];
  const env = {
    PATH: `${join(home, 'bin')}:${process.env.PATH}`,
    HOME: home,
    TMPDIR: home,
    ACT_DISABLE_VERSION_CHECK: '1',
  };
  return execa(ACT, args.flat(), { cwd: repo.dir, env, extendEnv: false, reject: false, all: true });
}
