import { restsOnCache } from '../../../src/report/freshness.ts';
import { followAdvice } from '../rebase.js';

const STAGES = ['configure', 'build', 'test'];

const fails = (truth, { stage, test }) =>
  truth.score === STAGES.indexOf(stage) && (!test || truth.failed.includes(test));
const isClear = (truth, failure) => truth.score >= STAGES.indexOf(failure.stage) && !fails(truth, failure);

/**
 * What a report says of culprits and menders that fresh clones do not bear out, and the breaks that it misses.
 * `mayBeOutdated`: a stored pass may no longer hold. It must not blame a commit even then.
 */
export async function wrongBlame(repo, report, truthOf, mayBeOutdated) {
  const found = [];
  const rows = new Map(report.commits.map((row) => [row.commit, row]));
  const isOutdated = (commit) => mayBeOutdated && rows.has(commit) && restsOnCache(rows.get(commit));
  const truthsOf = (commits) => Promise.all(commits.map(truthOf));
  const outside = report.commits.flatMap(({ parents }) => parents.filter((parent) => !rows.has(parent)));
  const changes = (commit) => repo.git('diff', '--name-status', '-M', `${commit}^`, commit);

  for (const failure of report.failures) {
    const { test, culprit, commits, onBase, mendedBy, renamed } = failure;
    const wrong = (what) =>
      found.push(`${test ?? failure.stage}, first seen at "${rows.get(commits[0]).subject}": ${what}`);
    if (onBase && !(await truthsOf(outside)).some((truth) => fails(truth, failure)))
      wrong("it is not the base's");
    if (
      mendedBy &&
      !isOutdated(mendedBy) &&
      !isClear(await truthOf(mendedBy), { ...failure, test: renamed?.test ?? test })
    )
      wrong('it is not mended');
    if (!culprit) continue;
    const isAdded = changes(culprit).split('\n').includes(`A\t${test}`);
    const parents = await truthsOf(rows.get(culprit).parents);
    const isShown =
      fails(await truthOf(culprit), failure) &&
      (isAdded || parents.every((truth) => isClear(truth, failure)));
    // A culprit that a broken build hid has to be one that changed more than prose.
    if (culprit === commits[0] ? !isShown : /^docs /.test(rows.get(culprit).subject))
      wrong('its culprit did not break it');
    const feature = /^t\/feature-(.)/.exec(test ?? '')?.[1];
    if (feature && !isAdded && !/^R/m.test(changes(culprit)) && !changes(culprit).includes(`src/${feature}`))
      wrong('it was planted elsewhere');
  }

  for (const { commit, parents, restNotRun, subject } of report.commits) {
    if ([commit, ...parents].some((each) => rows.get(each)?.sharedFiles || isOutdated(each))) continue;
    const before = await truthsOf(parents);
    if (restNotRun || before.some(({ score }) => score < 2) || /^R/m.test(changes(commit))) continue;
    for (const test of (await truthOf(commit)).failed.filter(
      (each) => !before.some(({ failed }) => failed.includes(each)),
    ))
      if (!report.failures.some((each) => each.test === test && each.commits[0] === commit))
        found.push(`"${subject}" breaks ${test} unseen`);
  }
  return found;
}

/** Follows each remedy with git. A squashed commit has to pass what failed, and head's files have to stay. */
export async function wrongRemedies(repo, report, truthOf) {
  const lines = [];
  for (const { commit, parents } of report.commits.filter((row) => row.parents.length === 1)) {
    if (lines.at(-1)?.at(-1) === parents[0]) lines.at(-1).push(commit);
    else lines.push([commit]);
  }
  const advised = report.failures.filter(({ remedy }) => remedy && remedy.action !== 'none');
  const found = [];
  for (const line of lines.filter((commits) => advised.some(({ culprit }) => commits.includes(culprit)))) {
    const rewritten = followAdvice(repo, line, advised);
    if (repo.git('diff', '--stat', line.at(-1), 'HEAD')) found.push('the advice changes the last tree');
    for (const failure of advised) {
      const squashed = rewritten.find(({ members }) => members.includes(failure.culprit));
      if (squashed && !isClear(await truthOf(squashed.commit), failure))
        found.push(`${failure.test ?? failure.stage} fails after the squash`);
    }
  }
  return found;
}
