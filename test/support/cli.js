import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { execa, execaSync } from 'execa';
import { cacheFolder, tempDir } from './repo.js';
import { NODE_FLAGS } from './thrift.js';

export const CLI =
  process.env.EACH_COMMIT_CLI ?? fileURLToPath(new URL('../../dist/cli.js', import.meta.url));

export const cli = (args, options) =>
  execa(process.execPath, [...NODE_FLAGS, CLI, ...args], { reject: false, ...options });

const toFlags = (options) =>
  Object.entries(options).flatMap(([name, value]) =>
    value === true ? [`--${name}`] : [value].flat().map((each) => `--${name}=${each}`),
  );

/** Starts a subcommand in the repository, on main..topic unless `range` says otherwise. */
export function startRun(repo, { range = 'main..topic', subcommand = 'run', ...options }, processOptions) {
  const json = join(tempDir(), 'report.json');
  const child = cli(
    [subcommand, ...(range ? [range] : []), ...toFlags({ json, 'cache-dir': cacheFolder(), ...options })],
    {
      cwd: repo.dir,
      ...processOptions,
    },
  );
  const finished = child.then((result) => {
    const report = existsSync(json) ? JSON.parse(readFileSync(json, 'utf8')) : undefined;
    return { ...result, json, report, scores: report?.commits.map(({ score }) => score) };
  });
  return { child, finished };
}

export const run = (...args) => startRun(...args).finished;

export async function until(condition) {
  while (!condition()) await sleep(25);
}

/** A killed orphan stays a zombie where nothing reaps it, as in a container. */
export const isAlive = (pid) =>
  /^[^Z]/.test(execaSync('ps', ['-o', 'stat=', '-p', pid], { reject: false }).stdout.trim());
