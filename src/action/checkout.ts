import { join, resolve } from 'node:path';
import * as core from '@actions/core';
import { context } from '@actions/github';
import { isPartialClone } from '../git/borrow.ts';
import {
  fetchCommit,
  fetchFiles,
  fetchRefs,
  fetchTagsOf,
  leaveFilesBehind,
  prepareMirror,
} from '../git/fetch.ts';
import { Git, withConfig } from '../git/git.ts';
import { FULL_ID } from '../git/ids.ts';
import type { RangeSpec } from '../git/range.ts';
import { findCommit } from '../git/revisions.ts';
import type { Subject } from '../github/events.ts';
import { upstreamsOf } from '../github/forks.ts';
import { UserError } from '../input/errors.ts';
import type { RawOptions } from '../settings/options.ts';
import { parseSettings, type Settings } from '../settings/settings.ts';
import { configOfHead } from './head-config.ts';
import { requireTool } from '../process/capture.ts';
import type { Job } from './job.ts';
import { warn } from './log.ts';
import { withTyped } from '../settings/configurations.ts';
import { withholdCommands } from '../settings/quoting.ts';
import { optionInputs } from './inputs.ts';
import { commandsAmong, learnFromWorkflow } from './workflow-file.ts';

const TAGS = '+refs/tags/*:refs/tags/*';
const BRANCHES = ['+refs/heads/*:refs/heads/*', '+refs/heads/*:refs/remotes/origin/*'];

function sshPrefixes(host: string): string[] {
  const places = [`git@${host}`, `git@${host}:22`, `git@ssh.${host}:443`, host];
  const urls = ['ssh', 'git+ssh', 'ssh+git'].flatMap((scheme) =>
    places.map((place) => `${scheme}://${place}/`),
  );
  return [`git@${host}:`, `git@${host}:/`, ...urls];
}

/** As patterns, so that a branch that has been deleted is no error. */
const branches = (...names: (string | undefined)[]): string[] =>
  [...new Set(names)].flatMap((name) => (name ? `+refs/heads/${name}*:refs/heads/${name}*` : []));

/** Stages may name origin/BASE and origin/HEAD, as they can in a clone. */
async function fetchUsualRefs(git: Git, subject: Subject | undefined, more: string[] = []): Promise<void> {
  const { defaultBranch, baseBranch, targetBranch } = subject ?? {};
  await fetchRefs(git, [
    TAGS,
    ...(more.length > 0 ? more : branches(baseBranch, targetBranch, defaultBranch)),
  ]);
  if (!defaultBranch || !(await findCommit(git, `refs/heads/${defaultBranch}`))) return;
  const remote = `refs/remotes/origin/${defaultBranch}`;
  await git.run(['update-ref', remote, `refs/heads/${defaultBranch}`]);
  await git.run(['symbolic-ref', 'refs/remotes/origin/HEAD', remote]);
}

/** A fork gets none of its parent's new tags, and checks such as perl5's cmp_version.t skip without them. */
async function fetchUpstreamTags(job: Job, git: Git): Promise<void> {
  const orWarn = (whose: string) => (error: unknown) => {
    if (!(error instanceof UserError)) throw error;
    warn(`The tags of ${whose} were not fetched, so a check that needs them may skip. ${error.message}`);
    return [];
  };
  const upstreams = await upstreamsOf(job.repository, context.payload).catch(orWarn("a fork's parent"));
  for (const [at, name] of upstreams.entries())
    await fetchTagsOf(git, `upstream-${at}`, `${context.serverUrl}/${name}`).catch(orWarn(name));
}

/**
 * Stages have no token, so in a private repository they cannot fetch a file that was left behind. Checks such as
 * cmp_version.t compare with the last release, and pass without a word if they cannot read it.
 */
async function fetchLastRelease(git: Git, head: string): Promise<void> {
  if (!(await isPartialClone(git))) return;
  const tag = await git.optional(['describe', '--tags', '--abbrev=0', head]);
  const hasFiles = tag && (await fetchFiles(git, `refs/tags/${tag}`));
  warn(
    `The server could not send the whole history. In a private repository, a stage's own git may fail to read old files${hasFiles ? `, bar those of ${tag}` : ''}.`,
  );
}

/** Git with the token in its environment only, and only for this server. */
function authenticatedGit(job: Job, dir: string, signal: AbortSignal): Git {
  const credentials = Buffer.from(`x-access-token:${job.token}`).toString('base64');
  core.setSecret(credentials);
  const { origin, hostname } = new URL(context.serverUrl);
  const config: [string, string][] = [
    [`http.${origin}/.extraHeader`, `Authorization: Basic ${credentials}`],
    // Submodules are often named for SSH, and a runner has no key.
    ...sshPrefixes(hostname).map((prefix): [string, string] => [`url.${origin}/.insteadOf`, prefix]),
  ];
  return new Git(dir, withConfig(job.childEnv, config), signal).bare();
}

/**
 * The event's base can lag behind the branch, which the author may since have merged in. But once the pull
 * request has landed, the branch holds all of its commits, and only the event's base still tells them apart.
 */
async function chooseBase(git: Git, { head, base, baseBranch }: Subject): Promise<string> {
  const tip = baseBranch && (await findCommit(git, `refs/heads/${baseBranch}`));
  if (tip && !(await git.isAncestor(head, tip))) return tip;
  if (base && !/^0+$/.test(base) && (await fetchCommit(git, base))) return base;
  warn(
    'The event names no base that can be fetched, so only the head is tested. Set the input range for more.',
  );
  return (await findCommit(git, `${head}^`)) ?? '';
}

async function fetchSubject(git: Git, subject: Subject): Promise<RangeSpec> {
  await fetchUsualRefs(git, subject);
  if (!(await fetchCommit(git, subject.head, subject.headRef))) {
    throw new UserError(
      `The head ${subject.head} is no longer on the server. If it was replaced, see the newer run.`,
    );
  }
  const base = await chooseBase(git, subject);
  return base ? { base, head: subject.head } : { start: subject.head, end: subject.head };
}

async function fetchNamed(git: Git, range: RangeSpec, subject: Subject | undefined): Promise<RangeSpec> {
  const head = subject?.head ?? context.sha;
  await fetchUsualRefs(git, subject, BRANCHES);
  for (const id of [head, ...Object.values<string>(range)]) if (FULL_ID.test(id)) await fetchCommit(git, id);
  await git.run(['update-ref', '--no-deref', 'HEAD', head]);
  return range;
}

async function fetchPinned(git: Git, range: RangeSpec, subject: Subject | undefined): Promise<RangeSpec> {
  await fetchUsualRefs(git, subject);
  for (const id of Object.values<string>(range)) await fetchCommit(git, id, subject?.headRef);
  return range;
}

interface FetchOptions {
  subject: Subject | undefined;
  /** The range that the plan job chose. */
  pinned?: RangeSpec;
  /** The commands that the plan job was given, and did not find in the workflow file. */
  withheld?: string[];
  /** Commits and trees are enough. */
  withoutFiles?: boolean;
  scratch: string;
  signal: AbortSignal;
}

/** Fetches into a repository of our own, so that it does not matter what the workspace holds. */
export async function fetchRange(
  job: Job,
  inputs: RawOptions,
  { subject, pinned, withheld = [], withoutFiles, scratch, signal }: FetchOptions,
): Promise<{ git: Git; range: RangeSpec; settings: Settings; hasCredentials: boolean }> {
  // No error may quote a command before the workflow file has been read.
  withholdCommands(commandsAmong(inputs));
  // Enough to fetch by. Head's configuration file may hold the other half of a pair of inputs.
  const given = parseSettings({ ...inputs, 'test-files': '', 'test-files-command': '' }, job.childEnv);
  await requireTool('git', job.childEnv, 'to fetch the commits');
  const git = authenticatedGit(job, join(scratch, 'source.git'), signal);
  const nearby = resolve(process.env.GITHUB_WORKSPACE ?? '.', given.raw.workdir ?? '.');
  const fetch = (): Promise<RangeSpec> => {
    if (pinned) return fetchPinned(git, pinned, subject);
    if (given.range) return fetchNamed(git, given.range, subject);
    if (subject) return fetchSubject(git, subject);
    throw new UserError(`A ${context.eventName} event names no commits. Set the input range to BASE..HEAD.`);
  };

  return core.group(`fetch ${job.repositoryUrl}`, async () => {
    try {
      await prepareMirror(git, job.repositoryUrl, nearby);
      if (withoutFiles) await leaveFilesBehind(git);
      const range = await fetch();
      await fetchUpstreamTags(job, git);
      const head = 'head' in range ? range.head : range.end;
      if (!withoutFiles) await fetchLastRelease(git, head);
      const parents = Object.values<string>(range);
      const { unlisted, hasCredentials } = await learnFromWorkflow(git, {
        parents,
        inputs: optionInputs(),
        env: job.childEnv,
      });
      const handedOver = Object.entries(inputs).filter(([name]) => withheld.includes(name));
      withholdCommands({ ...Object.fromEntries(handedOver), ...unlisted });
      // The plan job has read the file, and hands on what it found.
      const options = pinned ? inputs : withTyped(await configOfHead(git, head), inputs);
      const settings = parseSettings(
        subject?.isFinal ? { ...options, autosquash: '' } : options,
        job.childEnv,
      );
      // It may lie on another branch, such as that of a maintenance release.
      const benchBase = settings.bench?.base;
      if (benchBase && !(await findCommit(git, benchBase))) await fetchRefs(git, BRANCHES);
      return { git, range, settings, hasCredentials };
    } catch (error) {
      if (!(error instanceof UserError) || !/^(fatal|remote):/.test(error.message)) throw error;
      throw new UserError(
        `Cannot fetch ${job.repositoryUrl}: ${error.message}\nThe token needs "contents: read".`,
      );
    }
  });
}
