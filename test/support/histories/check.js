import { reportToJson } from '../../../src/report/json.ts';
import { mergeReports } from '../../../src/report/merge.ts';
import { run } from '../cli.js';
import { cacheFolder } from '../repo.js';
import { wrongBlame, wrongRemedies } from './claims.js';
import { inFreshClone } from './fresh-clone.js';
import { generateHistory } from './generate.js';
import { BY_NAME, COMMANDS } from './project.js';

/** Every way in which `run` disagrees with fresh clones on one generated history. */
export async function disagreements(seed) {
  const { repo, commits, byName, shards } = generateHistory(seed);
  const truths = new Map();
  const truthOf = async (commit) => {
    if (!truths.has(commit)) truths.set(commit, await inFreshClone(repo, commit));
    return truths.get(commit);
  };
  const found = [];
  const check = async (title, options) => {
    const { report, stderr } = await run(repo, { ...COMMANDS, ...(byName && BY_NAME), ...options });
    if (!report || report.incomplete) found.push(`${title}: ${report?.incomplete ?? stderr}`);
    for (const { commit, subject, score, flakyTests } of report?.commits ?? []) {
      const truth = await truthOf(commit);
      if (score !== truth.score)
        found.push(`${title}: "${subject}" scores ${score}, and in a clone ${truth.score}`);
      if (flakyTests) found.push(`${title}: "${subject}" has no flaky test, but ${flakyTests} is called so`);
    }
    return report;
  };

  const [whole, sharded] = [cacheFolder(), cacheFolder()];
  const reports = {
    cold: await check('cold', { 'cache-dir': whole }),
    warm: await check('warm', { 'cache-dir': whole }),
  };
  const parts = [];
  // Every other seed's shards start from what the whole run stored.
  for (let shard = shards; shard >= 1; shard--)
    parts.push(
      await check(`shard ${shard}`, { 'cache-dir': seed % 2 ? sharded : whole, shard: `${shard}/${shards}` }),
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
