import { reportToJson } from '../../../src/report/json.ts';
import { mergeReports } from '../../../src/report/merge.ts';
import { run } from '../cli.js';
import { cacheFolder } from '../repo.js';
import { wrongBlame, wrongRemedies } from './claims.js';
import { inFreshClone } from './fresh-clone.js';
import { generateHistory } from './generate.js';
import { BY_NAME, COMMANDS } from './project.js';
import { changeWorld, newWorld, serversIn } from './world.js';

/** Every way in which `run` disagrees with fresh clones on one generated history. */
export async function disagreements(seed) {
  const { repo, commits, byName, shards, change } = generateHistory(seed);
  const truths = new Map();
  const truthOf = async (commit) => {
    if (!truths.has(commit)) truths.set(commit, await inFreshClone(repo, commit));
    return truths.get(commit);
  };
  const reusesAtHead = byName && seed % 3 !== 0;
  const common = {
    ...COMMANDS,
    ...(byName && BY_NAME),
    ...(reusesAtHead && { 'reuse-at-head': true }),
    'parallel-commits': seed % 4 === 3 ? 1 : 2,
  };
  const found = [];
  const check = async (title, options, env, truthHere = truthOf) => {
    const { report, stderr } = await run(repo, { ...common, ...options }, { env });
    if (!report || report.incomplete) found.push(`${title}: ${report?.incomplete ?? stderr}`);
    if (serversIn(env).length > 0) found.push(`${title}: a server outlives the run`);
    for (const { commit, subject, score, flakyTests, sharedFiles } of report?.commits ?? []) {
      const truth = await truthHere(commit);
      if (sharedFiles) found.push(`${title}: "${subject}" is said to share ${sharedFiles}`);
      if (score !== truth.score)
        found.push(`${title}: "${subject}" scores ${score}, and in a clone ${truth.score}`);
      if (flakyTests) found.push(`${title}: "${subject}" has no flaky test, but ${flakyTests} is called so`);
    }
    return report;
  };

  const [whole, sharded, world] = [cacheFolder(), cacheFolder(), newWorld()];
  // As the warm job does. Main may have moved on since the range's base.
  if (reusesAtHead)
    await run(repo, { ...common, 'cache-dir': whole, range: '', start: 'main', end: 'main' }, { env: world });
  const reports = {
    cold: await check('cold', { 'cache-dir': whole }, world),
    warm: await check('warm', { 'cache-dir': whole }, world),
  };
  const parts = [];
  // In some histories the shards start from what the whole run stored, and left on the machine.
  const isApart = seed % 5 < 2;
  for (let shard = shards; shard >= 1; shard--)
    parts.push(
      await check(
        `shard ${shard}`,
        { 'cache-dir': isApart ? sharded : whole, shard: `${shard}/${shards}` },
        isApart ? newWorld() : world,
      ),
    );
  if (change)
    await check('changed', { 'cache-dir': whole }, changeWorld(world, change), (commit) =>
      inFreshClone(repo, commit, change),
    );
  if (found.length > 0) return found;

  reports.merged = JSON.parse(reportToJson(mergeReports(parts)));
  for (const [title, report] of Object.entries(reports)) {
    const tested = report.commits.filter(({ score }) => score !== null).length;
    if (tested !== commits.length) found.push(`${title}: ${tested} rows for ${commits.length} commits`);
    found.push(...(await wrongBlame(repo, report, truthOf)).map((fault) => `${title}: ${fault}`));
  }
  found.push(...(await wrongRemedies(repo, reports.cold, truthOf)));
  return found;
}
