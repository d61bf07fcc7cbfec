import { existsSync } from 'node:fs';
import { messageOf } from '../input/errors.ts';
import type { Git } from './git.ts';

/**
 * Gives every submodule of `tree` a clean checkout of its recorded commit, but for those in `absent`. One that
 * cannot be fetched is added to `absent`, if the user's checkout lacks it too.
 */
export async function checkOutSubmodules(tree: Git, source: Git, absent: Set<string>): Promise<void> {
  const entries = await tree.optional([
    'config',
    '-z',
    '--file=.gitmodules',
    '--get-regexp',
    String.raw`\.path$`,
  ]);
  const paths = new Map(
    [...(entries ?? '').matchAll(/(?:^|\0)submodule\.(.+)\.path\n([^\0]*)/g)].map(
      ([, name = '', path = '']) => [name, path],
    ),
  );

  // The user's own copy comes first: it needs no network, and holds commits that are not pushed yet.
  const localUrls: string[] = [];
  const unused: string[] = [];
  for (const name of paths.keys()) {
    const copy = await source.gitPath(`modules/${name}`);
    if (existsSync(copy)) localUrls.push('-c', `submodule.${name}.url=${copy}`);
    else unused.push(name);
  }

  // A commit that could misuse file URLs is about to run its own code anyway.
  const update = async (settings: string[]): Promise<void> => {
    const skipped = [...absent].flatMap((name) => ['-c', `submodule.${name}.update=none`]);
    const submodule = ['-c', 'protocol.file.allow=always', ...settings, ...skipped, 'submodule', '--quiet'];
    const how = absent.size > 0 ? [] : ['--checkout'];
    await tree.run([...submodule, 'update', '--init', '--recursive', '--force', ...how]);
  };
  try {
    await update(localUrls).catch(async () => {
      // The local copy, or the clone kept from the previous commit, lacks this commit.
      await tree.run(['submodule', '--quiet', 'sync', '--recursive']);
      await update([]);
    });
  } catch (error) {
    const hasCheckout = (await source.text(['rev-parse', '--is-bare-repository'])) === 'false';
    const lost = unused.filter((name) => messageOf(error).includes(`${tree.dir}/${paths.get(name) ?? ''}'`));
    if (!hasCheckout || lost.length === 0) throw error;
    for (const name of lost) absent.add(name);
    await update(localUrls);
  }
  await tree.run(['submodule', '--quiet', 'foreach', '--recursive', 'git clean -ffdxq']);
}
