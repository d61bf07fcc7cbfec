import { readdirSync } from 'node:fs';
import { restsOnCache } from '../../../src/report/freshness.ts';
import { reportToJson } from '../../../src/report/json.ts';
import { mergeReports } from '../../../src/report/merge.ts';
import { run, startRun, until } from '../cli.js';
import { cacheFolder, tempDir } from '../repo.js';
import { wrongBlame, wrongRemedies } from './claims.js';
import { inFreshClone } from './fresh-clone.js';
import { generateHistory } from './generate.js';
import { BY_NAME, COMMANDS } from './project.js';
import { startService } from './service.js';
import { User } from './user.js';
import { wrongWarnings } from './warnings.js';
import { changeWorld, copyOfWorld, newWorld, restoreWorld, serversIn, stateOfWorld } from './world.js';

/** Kills a run as it begins one of its steps, and waits until what it leaves has been cleared away. */
async function killRun(repo, options, world, step) {
  const TMPDIR = tempDir();
  const { child, finished } = startRun(repo, options, { env: { ...world, TMPDIR } });
  let printed = '';
  child.stderr.on('data', (chunk) => {
    printed += chunk;
    if (printed.split('==>').length > step) child.kill('SIGKILL');
  });
  await finished;
  await until(() => !readdirSync(TMPDIR).some((name) => name.startsWith('each-commit-')));
}

/** Every way in which `run` disagrees with fresh clones on one generated history. */
export async function disagreements(seed) {
  const service = await startService();
  try {
    return await compare(seed, service);
  } finally {
    service.close();
  }
}

async function compare(seed, service) {
  const { repo, commits, byName, shards, change, killsAtStep, leavesFiles, options } = generateHistory(seed);
  const truths = new Map();
  /** A fresh clone meets the machine as it is now, with whatever earlier runs have left. */
  const truthsIn = (world) => {
    const state = stateOfWorld(world) + service.release;
    const saved = copyOfWorld(world);
    return async (commit) => {
      if (!truths.has(state + commit)) truths.set(state + commit, await inFreshClone(repo, commit, saved));
      return truths.get(state + commit);
    };
  };
  const reusesAtHead = byName && seed % 3 !== 0 && !change?.isUnseen;
  const common = {
    ...COMMANDS,
    ...options,
    ...(byName && BY_NAME),
    ...(reusesAtHead && { 'reuse-at-head': true }),
  };
  const found = [];
  const check = async (title, more, env, user = new User(env, false)) => {
    service.reset(env.WORLD);
    const truthOf = truthsIn(env);
    const { report, stderr } = await user.workDuring(run(repo, { ...common, ...more }, { env }));
    found.push(...[...user.faults].map((fault) => `${title}: ${fault}`));
    if (!report || report.incomplete) found.push(`${title}: ${report?.incomplete ?? stderr}`);
    if (serversIn(env).length > 0) found.push(`${title}: a server outlives the run`);
    for (const row of report?.commits ?? []) {
      const { commit, subject, score, flakyTests, sharedFiles } = row;
      if (sharedFiles && !leavesFiles) found.push(`${title}: "${subject}" is said to share ${sharedFiles}`);
      if (sharedFiles && report.outcome === 'passed') found.push(`${title}: it passes with shared files`);
      const mayBeOutdated =
        title === 'changed' && change.isUnseen && restsOnCache(row) && commit !== report.head;
      if (sharedFiles || mayBeOutdated) continue;
      const truth = await truthOf(commit);
      if (score !== truth.score)
        found.push(`${title}: "${subject}" scores ${score}, and in a clone ${truth.score}`);
      if (flakyTests) found.push(`${title}: "${subject}" has no flaky test, but ${flakyTests} is called so`);
    }
    return { report, truthOf };
  };

  const whole = cacheFolder();
  const world = newWorld(service);
  const user = new User(world, seed % 2 === 0);
  // As the warm job does. Main may have moved on since the range's base.
  if (reusesAtHead)
    await run(repo, { ...common, 'cache-dir': whole, range: '', start: 'main', end: 'main' }, { env: world });
  if (killsAtStep)
    await user.workDuring(killRun(repo, { ...common, 'cache-dir': whole }, world, killsAtStep));
  const runs = {
    cold: await check('cold', { 'cache-dir': whole }, world, user),
    warm: await check('warm', { 'cache-dir': whole }, world, user),
  };
  const parts = [];
  // In some histories the shards start from what the whole run stored, and left on the machine.
  const isApart = seed % 5 < 2;
  const cacheOfShards = isApart ? cacheFolder() : whole;
  const beforeShards = copyOfWorld(world);
  for (let shard = shards; shard >= 1; shard--) {
    restoreWorld(world, beforeShards);
    const ofShard = { 'cache-dir': cacheOfShards, shard: `${shard}/${shards}` };
    parts.push(await check(`shard ${shard}`, ofShard, isApart ? newWorld(service) : world));
  }
  if (found.length > 0) return found;

  const checkBlame = async (title, { report, truthOf }) => {
    const tested = report.commits.filter(({ score }) => score !== null).length;
    if (tested !== commits.length) found.push(`${title}: ${tested} rows for ${commits.length} commits`);
    const faults = await wrongBlame(repo, report, truthOf, title === 'changed' && change.isUnseen);
    // A stored build may be out of date in ways that nobody can see.
    if (title !== 'changed' || !change.isUnseen) faults.push(...(await wrongWarnings(report, truthOf)));
    found.push(...faults.map((fault) => `${title}: ${fault}`));
  };
  const merged = JSON.parse(reportToJson(mergeReports(parts.map(({ report }) => report))));
  await checkBlame('cold', runs.cold);
  await checkBlame('warm', runs.warm);
  await checkBlame('merged', { ...parts[0], report: merged });
  found.push(...(await wrongRemedies(repo, runs.cold.report, runs.cold.truthOf)));
  if (!change) return found;

  service.release = change.release ?? service.release;
  const changed = await check('changed', { 'cache-dir': whole }, changeWorld(world, change));
  if (found.length === 0) await checkBlame('changed', changed);
  return found;
}
