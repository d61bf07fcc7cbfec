import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { IDENTITY, tempDir, writeFiles } from './repo.js';

/** Runs a shell command in the repository, as a user who has set up git. */
export const asUser = (repo, command, env) =>
  execFileSync('sh', ['-c', command], {
    cwd: repo.dir,
    env: { ...process.env, ...IDENTITY, ...env },
    stdio: 'pipe',
    encoding: 'utf8',
  });

/**
 * Follows with real git all the advice on `commits`, which lie in a row. Throws if git stops. Returns the new commits,
 * each with the original that was picked for it.
 */
export function followAdvice(repo, commits, failures) {
  let groups = commits.map((commit) => [commit]);
  for (const { culprit, remedy } of failures.filter(
    (each) => commits.includes(each.culprit) && each.remedy,
  )) {
    if (remedy.action === 'none') continue;
    const target = groups.find((group) => group.includes(culprit)) ?? [];
    const members = commits.filter((commit) => target.includes(commit) || remedy.commits.includes(commit));
    const kept = remedy.action === 'drop' ? [] : [members];
    groups = groups.flatMap((group) => (group === target ? kept : members.includes(group[0]) ? [] : [group]));
  }
  const lines = groups.flatMap((group) => group.map((commit, at) => `${at ? 'fixup' : 'pick'} ${commit}\n`));
  const TODO = join(writeFiles(tempDir(), { todo: `noop\n${lines.join('')}` }), 'todo');
  const start = repo.git('rev-parse', `${commits[0]}^`);
  repo.git('checkout', '--quiet', '--force', '--detach', commits.at(-1));
  asUser(repo, `GIT_SEQUENCE_EDITOR='cp "$TODO"' git rebase -i ${start}`, { TODO });
  const rewritten = repo.git('rev-list', '--reverse', `${start}..HEAD`).split('\n').filter(Boolean);
  return rewritten.map((commit, at) => ({ commit, members: groups[at] }));
}
