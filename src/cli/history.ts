import { resolve } from 'node:path';
import type { Command } from 'commander';
import { Git } from '../git/git.ts';
import { USUAL_WIDTH } from '../git/ids.ts';
import type { Release } from '../git/releases.ts';
import { compareVersions, seriesOf, tarballName } from '../git/versions.ts';
import { History, type Direction } from '../history/history.ts';
import type { Change } from '../history/line.ts';
import { UserError } from '../input/errors.ts';
import { oneLine } from '../input/text.ts';
import { columns } from '../report/columns.ts';

interface Answer {
  json: unknown;
  lines: string[];
}
type Question = [
  usage: string,
  description: string,
  answer: (history: History, ...words: string[]) => Promise<Answer>,
];

const releaseJson = (release: Release | null | undefined) => ({
  version: release?.version.name ?? null,
  tag: release?.tag ?? null,
  commit: release?.commit ?? null,
});
const changeJson = ({ commit, number }: Change) => ({ commit, change: number ?? null });

const oneRelease = (release: Release | null | undefined, otherwise: string): Answer => ({
  json: releaseJson(release),
  lines: [release?.version.name ?? otherwise],
});

async function listed(history: History, changes: Change[]): Promise<Answer> {
  const subjects = await history.subjects(changes);
  return {
    json: changes.map((change, at) => ({ ...changeJson(change), subject: subjects[at] })),
    lines: changes.map(({ commit, number }, at) =>
      [number, commit.slice(0, USUAL_WIDTH), oneLine(subjects[at] ?? '')].filter(Boolean).join(' '),
    ),
  };
}

function parseSide(typed: string): Direction {
  if (/^(<=?|before|below)$/i.test(typed)) return '<';
  if (/^(>=?|after|above)$/i.test(typed)) return '>';
  throw new UserError(
    `"${typed}" is no side. Write '<' or '>', in quotes so that the shell leaves it alone.`,
  );
}

const QUESTIONS: Question[] = [
  [
    'to-version <branch> <commit>',
    'the release that it leads to',
    async (history, branch, commit) =>
      oneRelease((await history.change(await history.line(branch), commit)).leadsTo, 'unreleased'),
  ],
  [
    'from-version <branch> <commit>',
    'the release that it builds on',
    async (history, branch, commit) => {
      const line = await history.line(branch);
      return oneRelease(line.buildsOn(await history.change(line, commit)), 'none');
    },
  ],
  [
    'diff-dir <branch> <commit>',
    'the release series that holds it',
    async (history, branch, commit) => {
      const { leadsTo } = await history.change(await history.line(branch), commit);
      const series = leadsTo ? seriesOf(leadsTo.version) : null;
      return { json: { series }, lines: [series ?? 'unreleased'] };
    },
  ],
  [
    'range <branch> <low> <high>',
    'the changes from low to high',
    async (history, branch, low, high) =>
      listed(history, await history.range(await history.line(branch), low, high)),
  ],
  [
    'versions <branch> <low> <high>',
    'the releases that those changes lead to',
    async (history, branch, low, high) => {
      const changes = await history.range(await history.line(branch), low, high);
      const releases = [...new Set(changes.map(({ leadsTo }) => leadsTo))].sort((a, b) =>
        a && b ? compareVersions(a.version, b.version) : Number(!a) - Number(!b),
      );
      return {
        json: releases.map(releaseJson),
        lines: releases.map((each) => each?.version.name ?? 'unreleased'),
      };
    },
  ],
  [
    'closest <branch> <side> <commit>',
    "the nearest change on the branch, before ('<') or after ('>')",
    async (history, branch, side, commit) => {
      const { change, byNumber } = await history.closest(await history.line(branch), parseSide(side), commit);
      return { json: changeJson(change), lines: [String(byNumber ? change.number : change.commit)] };
    },
  ],
  [
    'first <branch>',
    'its first release',
    async (history, branch) => oneRelease(history.first(await history.line(branch)), 'none'),
  ],
  [
    'next <version>',
    'the release after it on its branch',
    async (history, version) => oneRelease(await history.next(history.release(version)), 'none'),
  ],
  [
    'patches <version>',
    'the changes that lead to it',
    async (history, version) => listed(history, await history.patches(history.release(version))),
  ],
  [
    'tarball <version>',
    'the name of its tarball',
    (history, version) => {
      const tarball = tarballName(history.releases.project, history.release(version).version);
      return Promise.resolve({ json: { tarball }, lines: [tarball] });
    },
  ],
  [
    'overview',
    'every release, with its branch and changes',
    async (history) => {
      const stretches = await history.overview();
      const name = (change?: Change) => String(change?.number ?? change?.commit.slice(0, USUAL_WIDTH) ?? '');
      const rows = stretches.map(({ branch, release, changes }) => [
        oneLine(branch ?? ''),
        release?.version.name ?? 'unreleased',
        ...[changes.at(0), changes.at(-1)].map(name),
        String(changes.length),
      ]);
      const json = stretches.map(({ branch, release, changes }) => {
        const [first = null, last = null] = [changes.at(0), changes.at(-1)].map(
          (each) => each && changeJson(each),
        );
        return { branch, ...releaseJson(release), first, last, count: changes.length };
      });
      return {
        json,
        lines: columns([['Branch', 'Version', 'First', 'Last', 'Changes'], ...rows], [2, 3, 4]),
      };
    },
  ],
];

export function addHistoryCommand(program: Command): void {
  const parent = program
    .command('history')
    .description('which release a commit builds on and leads to, and ranges between');
  const withFlags = (command: Command) =>
    command
      .option('--json', 'answer in JSON')
      .option('--workdir <DIR>', 'the repository (default: the current folder)');
  withFlags(parent);
  for (const [usage, description, answer] of QUESTIONS) {
    const command = withFlags(parent.command(usage).description(description));
    command.action(async () => {
      const { json, workdir = '.' } = command.optsWithGlobals<{ json?: boolean; workdir?: string }>();
      const history = await History.open(await Git.open(resolve(workdir), process.env));
      const result = await answer(history, ...command.args);
      const lines = json ? [JSON.stringify(result.json, null, 2)] : result.lines;
      process.stdout.write(lines.map((line) => `${line}\n`).join(''));
    });
  }
}
