// Under a CI runner, a path into the job's checkout would test that one checkout for every commit.
import { existsSync } from 'node:fs';
import { dirname, isAbsolute, join } from 'node:path';
import { glob } from 'tinyglobby';
import { cloneName } from '../git/borrow.ts';
import type { Git } from '../git/git.ts';
import type { Env } from '../process/capture.ts';

/** A checkout of the repository in the workspace. Each path is empty or starts with a slash. */
interface Checkout {
  /** From the workspace. */
  folder: string;
  /** From the checkout. */
  tracked: string[];
}

const isUnder = (path: string, folder: string): boolean => `${path}/`.startsWith(`${folder}/`);

/** The workspace itself comes last. actions/checkout can also put the repository into a folder of it. */
async function checkoutsIn(root: string, source: Git): Promise<Checkout[]> {
  const read = async (folder: string): Promise<Checkout> => {
    const listed = await source.at(root + folder).optional(['ls-files', '-z']);
    return { folder, tracked: (listed ?? '').split('\0').map((path) => `/${path}`) };
  };
  const name = await cloneName(source);
  const nested: Checkout[] = [];
  for (const head of await glob(['*/.git/HEAD', '*/*/.git/HEAD'], { cwd: root, dot: true })) {
    const folder = `/${dirname(dirname(head))}`;
    if ((await cloneName(source.at(root + folder))) === name) nested.push(await read(folder));
  }
  return [...nested, await read('')];
}

export class JobWorkspace {
  /** Undefined where there is no runner. */
  static async open(source: Git, { GITHUB_WORKSPACE: given }: Env): Promise<JobWorkspace | undefined> {
    const root = given?.replace(/\/+$/, '');
    return root && isAbsolute(root) ? new JobWorkspace(root, await checkoutsIn(root, source)) : undefined;
  }

  private constructor(
    private readonly root: string,
    private readonly checkouts: Checkout[],
  ) {}

  /** `below` is the part of a path after the workspace. What an earlier step has made there stays, unless the tree has its own. */
  private placeOf(below: string, tree: string): string {
    const { folder = '', tracked = [] } = this.checkouts.find((each) => isUnder(below, each.folder)) ?? {};
    const path = below.slice(folder.length);
    let existing = path.replace(/\/+$/, '');
    while (existing && !existsSync(this.root + folder + existing))
      existing = existing.replace(/\/[^/]*$/, '');
    const isOfEarlierStep =
      existing !== '' &&
      !tracked.some((file) => isUnder(file, existing)) &&
      !existsSync(join(tree, existing));
    return isOfEarlierStep || isUnder(this.root + below, tree) ? this.root + below : tree + path;
  }

  /** Points the paths in a command or a variable from the workspace into `tree`. */
  intoTree(text: string, tree: string): string {
    const [start = '', ...rests] = text.split(this.root);
    return rests.reduce((before, rest) => {
      const below = /^[^\s:;,'"&|<>()$*]*/.exec(rest)?.[0] ?? '';
      // The workspace's path may be only a part of another, as in /backup/WORKSPACE and WORKSPACE-old.
      const isOtherPath = /^[^/]/.test(below) || /(^|[\s:=,'"])\/[^\s:=,'"]*[^/\s:=,'"]$/.test(before);
      return (
        before + (isOtherPath ? this.root + below : this.placeOf(below, tree)) + rest.slice(below.length)
      );
    }, start);
  }
}
