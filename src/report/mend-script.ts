// What a user runs to apply a plan. A fork's report may hold any text, so only actions and ids get into a shell command.
// The scripts hold no single quote, which keeps them readable once they are quoted.
import { shellQuote } from '../input/text.ts';
import { firstRewritten, stepsOf, subjectsOf, type PlanStep } from './mend-view.ts';
import type { MendPlan, Report } from './schema.ts';

const SHORTEST_ID = 10;

/**
 * Prints one message for the commits in "$@": the text of each, then all their trailers, then the other authors. Git's own
 * squash would drop lines that start with "#", leave the first commit's trailers in the middle, and credit one author.
 */
export const JOINED_MESSAGE = [
  'part() { git log -1 --no-show-signature --format="$1" "$2" --; }',
  'for c; do m=$(part %B $c); t=$(part "%(trailers)" $c); printf "%s\\n\\n" "${m%"$t"}"; done',
  'for c; do part "%(trailers)" $c; test "$(part %ae $c)" = "$(part %ae $1)" && test "$(part %an $c)" = "$(part %an $1)" || part "Co-authored-by: %an <%ae>" $c; done | awk "NF && (/^[ \\t]/ || !seen[\\$0]++)"',
].join('; ');

/** In a step of the rebase. After a plain failure git would suggest "git rebase --continue", which skips the step. */
const abort = (reason: string): string =>
  `{ echo "each-commit: ${reason}" >&2; git rebase --abort; exit 1; }`;

/** Before the rebase has begun. */
const refuse = (reason: string): string => `{ echo "each-commit: ${reason}" >&2; exit 1; }`;

const SQUASH_MESSAGES = `{ ${JOINED_MESSAGE}; } | git commit -q --amend --allow-empty --no-verify --cleanup=whitespace -F - || ${abort('The messages could not be joined, so the rebase is undone.')}`;

const shortener =
  ({ idWidth }: Report) =>
  (commit: string): string =>
    commit.slice(0, Math.max(idWidth, SHORTEST_ID));

/** Prints each line of its input that is a path of $DELETED, lies inside one or holds one, and then fails. */
const IN_THE_WAY = String.raw`awk "BEGIN { n = split(ENVIRON[\"DELETED\"], d, \"\\n\") } { for (i = 1; i <= n; i++) if (d[i] != \"\" && (index(\$0 \"/\", d[i] \"/\") == 1 || index(d[i], \$0 \"/\") == 1)) { print; found = 1; next } } END { exit found }"`;

/** Git overwrites an ignored file without asking, as after "git rm --cached .env". This command fails if there is such a file. */
export function untrackedCheck(report: Report): string {
  const short = shortener(report);
  const deleted = `git log --format= --name-only --no-renames --no-relative --diff-filter=D ${short(report.base ?? '')}..${short(report.head)} --`;
  return `git ls-files --others --full-name :/ | DELETED="$(${deleted})" ${IN_THE_WAY}`;
}

/** `headName` is what git calls the user's head at the time of the checks. */
function checksBefore(report: Report, headName: string, stop: (reason: string) => string): string[] {
  const short = shortener(report);
  return [
    `test "$(git rev-parse ${headName})" = ${report.head} || ${stop(`This plan is for the head ${short(report.head)}. Check that out, or run mend again.`)}`,
    `${untrackedCheck(report)} || ${stop('The rebase would overwrite the untracked files above. Move them away first.')}`,
  ];
}

/** The last step of the rebase. The user's branch has not moved yet. */
function lastStep(plan: MendPlan, report: Report): string {
  const short = shortener(report);
  const head = short(report.head);
  const backup = `refs/each-commit/before-mend/${head}`;
  const rewritten = firstRewritten(plan, report);
  const ownBranch = '"$(git rev-parse --git-path rebase-merge/head-name)"';
  return [
    `test "$(git rev-parse HEAD^{tree})" = "$(git rev-parse ${report.head}^{tree})" || ${abort('The plan would change the files of head, so the rebase is undone.')}`,
    plan.steps.some(({ action }) => action === 'drop') &&
      `git update-ref ${backup} ${report.head} && echo "The dropped commits are kept in ${backup}" || ${abort('The dropped commits could not be kept, so the rebase is undone.')}`,
    rewritten &&
      `git for-each-ref --contains ${short(rewritten)} --format="%(refname)" refs/heads | grep -Fxv -f ${ownBranch} | sed "s,^refs/heads/,Still on the old commits: ,"`,
  ]
    .filter(Boolean)
    .join('; ');
}

type Line = { action: 'pick' | 'fixup' | 'drop'; commit: string } | { action: 'join'; commits: string[] };

/** A squash becomes a fixup, which opens no editor, and a later line that joins the messages. */
function linesOf(steps: PlanStep[]): Line[] {
  const lines: Line[] = [];
  let withMessages: string[] = [];
  for (const [at, { action, commit }] of steps.entries()) {
    lines.push({ action: action === 'squash' ? 'fixup' : action, commit });
    if (action === 'pick') withMessages = [commit];
    if (action === 'squash') withMessages.push(commit);
    const next = steps[at + 1]?.action;
    if (action === 'drop' || next === 'squash' || next === 'fixup') continue;
    if (withMessages.length > 1) lines.push({ action: 'join', commits: withMessages });
  }
  return lines;
}

/** For `git rebase -i`, which ignores all that follows an id. By the first line, git has checked out the new base. */
export function todoFile(plan: MendPlan, report: Report): string {
  const subjects = subjectsOf(report);
  const base = report.base ?? '';
  const checks = [
    ...checksBefore(report, 'ORIG_HEAD', abort),
    `test "$(git rev-parse HEAD)" = ${base} || ${abort(`This plan is for the base ${shortener(report)(base)}. Give that to git rebase -i.`)}`,
  ];
  const lines = linesOf(stepsOf(plan, report)).map((line) =>
    line.action === 'join'
      ? `exec set -- ${line.commits.join(' ')}; ${SQUASH_MESSAGES}`
      : `${line.action} ${line.commit} ${subjects.get(line.commit) ?? ''}`.trimEnd(),
  );
  return `${[`exec ${checks.join('; ')}`, ...lines, `exec ${lastStep(plan, report)}`].join('\n')}\n`;
}

/** One line. The checks run in place of git's editor, so a refusal comes before git has touched anything. */
export function applyCommand(plan: MendPlan, report: Report): string {
  const short = shortener(report);
  const lines = linesOf(stepsOf(plan, report));
  const words = lines.map((line) =>
    line.action === 'join'
      ? `exec "set -- ${line.commits.map(short).join(' ')}; $SQUASH"`
      : `${line.action} ${short(line.commit)}`,
  );
  const writeTodo = `printf "%s %s\\n" ${words.join(' ')} exec "$FINISH" >"$1"`;
  const variables = {
    GIT_SEQUENCE_EDITOR: 'sh -c "$PLAN" sh',
    PLAN: [...checksBefore(report, 'HEAD', refuse), writeTodo].join('; '),
    ...(lines.some(({ action }) => action === 'join') && { SQUASH: SQUASH_MESSAGES }),
    FINISH: lastStep(plan, report),
  };
  const assignments = Object.entries(variables).map(([name, script]) => `${name}=${shellQuote(script)}`);
  // An autostash forgets what was staged. With updateRefs, git 2.38 deletes the branches that the todo leaves out.
  return `${assignments.join(' ')} git -c rebase.updateRefs=false rebase -i --no-autostash ${report.base ?? ''}`;
}
