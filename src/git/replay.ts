import type { Git } from './git.ts';
import { mergeTrees } from './merge.ts';
import { subjectOf, type CommitInfo } from './range.ts';

export interface Tip {
  commit: string;
  tree: string;
}

/** One tree of a rewritten history, and the commits that went into it: a pick and its fixups. */
export interface Step {
  tree: string;
  members: string[];
}

export interface Applied {
  steps: Step[];
  /** Those that undo each other, or change nothing any more. Git would stop at them. */
  dropped: string[];
  tree: string;
}

export interface Rewritten extends Tip, Step {
  info: CommitInfo;
}

export interface Played extends Pick<Applied, 'dropped'> {
  commits: Rewritten[];
  tip: Tip;
}

interface Original extends Tip {
  parent: string;
  subject: string;
  object: string;
}

/** Does what `git rebase -i` would, without a working tree. It only adds objects, so `git` must be a stand-in. */
export class Replay {
  private readonly originals = new Map<string, Original>();
  private readonly picks = new Map<string, string | undefined>();
  private readonly written = new Map<string, string>();

  constructor(private readonly git: Git) {}

  /** Merging without a working tree came with git 2.38. */
  async isPossible(): Promise<boolean> {
    const { stdout, stderr } = await this.git.attempt(['merge-tree', '-h']);
    return `${stdout.toString()}${stderr}`.includes('write-tree');
  }

  async original(commit: string): Promise<Original> {
    const known = this.originals.get(commit);
    if (known) return known;
    const object = (await this.git.run(['cat-file', 'commit', commit])).toString('latin1');
    const [, tree = '', parent = ''] = /^tree (\w+)\n(?:parent (\w+))?/.exec(object) ?? [];
    const subject = await this.git.text(['log', '-1', '--format=%s', commit, '--']);
    const original = { commit, tree, parent, subject, object };
    this.originals.set(commit, original);
    return original;
  }

  /** A commit with the people and dates of `like`, and its message unless another is given, in UTF-8. */
  async commitLike(like: string, tree: string, parent: string, message?: Buffer): Promise<string> {
    const original = await this.original(like);
    if (original.tree === tree && original.parent === parent && !message) return like;
    let object = original.object.replace(/^tree \w+\n(parent \w+\n)*/, `tree ${tree}\nparent ${parent}\n`);
    if (message) {
      const headers = object.slice(0, object.indexOf('\n\n')).replace(/\nencoding .*/, '');
      object = `${headers}\n\n${message.toString('latin1')}`;
    }
    const write = ['hash-object', '--literally', '-t', 'commit', '-w', '--stdin'];
    const commit =
      this.written.get(object) ??
      (await this.git.run(write, Buffer.from(object, 'latin1'))).toString().trim();
    this.written.set(object, commit);
    return commit;
  }

  /** The tree after a cherry-pick of `commit` onto `tree`. Undefined if that conflicts. */
  private async pick(tree: string, commit: string): Promise<string | undefined> {
    const { parent, tree: own } = await this.original(commit);
    if ((await this.original(parent)).tree === tree) return own;
    if (this.picks.has(tree + commit)) return this.picks.get(tree + commit);
    // As the commit's sibling, so that their parent is the base of the merge.
    const sibling = await this.commitLike(parent, tree, parent);
    const merged = await mergeTrees(this.git, sibling, commit);
    const picked = 'tree' in merged ? merged.tree : undefined;
    this.picks.set(tree + commit, picked);
    return picked;
  }

  private async isEmpty(commit: string): Promise<boolean> {
    const { tree, parent } = await this.original(commit);
    return tree === (await this.original(parent)).tree;
  }

  /** The tree after each group, from `start` on. Undefined if a commit conflicts. */
  async apply(start: Tip, groups: string[][]): Promise<Applied | undefined> {
    const applied: Applied = { steps: [], dropped: [], tree: start.tree };
    for (const group of groups) {
      const [before, members] = [applied.tree, new Array<string>()];
      for (const commit of group) {
        const picked = await this.pick(applied.tree, commit);
        if (!picked) return undefined;
        applied.tree = picked;
        members.push(commit);
        const wasAlwaysEmpty = members.length === 1 && (await this.isEmpty(commit));
        if (picked === before && !wasAlwaysEmpty) applied.dropped.push(...members.splice(0));
      }
      if (members.length > 0) applied.steps.push({ tree: applied.tree, members });
    }
    return applied;
  }

  /** Makes a commit of each step. That takes a process for each new one, so give no more steps than are needed. */
  async write(start: Tip, steps: Step[]): Promise<Rewritten[]> {
    const commits: Rewritten[] = [];
    for (const { tree, members } of steps) {
      const [[leader = ''], parent] = [members, (commits.at(-1) ?? start).commit];
      const commit = await this.commitLike(leader, tree, parent);
      const subject = subjectOf((await this.original(leader)).subject);
      commits.push({ commit, tree, members, info: { commit, parents: [parent], subject } });
    }
    return commits;
  }

  /** Makes one commit of each group, on top of `start`. Undefined if a commit conflicts. */
  async play(start: Tip, groups: string[][]): Promise<Played | undefined> {
    const applied = await this.apply(start, groups);
    if (!applied) return undefined;
    const commits = await this.write(start, applied.steps);
    const { commit, tree } = commits.at(-1) ?? start;
    return { commits, dropped: applied.dropped, tip: { commit, tree } };
  }

  /** `commit`, with one file as its parent has it. */
  async withoutChangeTo(commit: string, path: string): Promise<string> {
    const { parent } = await this.original(commit);
    const entry = await this.git.run([
      '--literal-pathspecs',
      'ls-tree',
      '-z',
      '--full-tree',
      parent,
      '--',
      path,
    ]);
    await this.git.run(['read-tree', commit]);
    await this.git.run(['update-index', '-z', '--index-info'], entry);
    return this.commitLike(commit, await this.git.text(['write-tree']), parent);
  }
}
