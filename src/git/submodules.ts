import { existsSync } from 'node:fs';
import type { Git } from './git.ts';

/** Gives every submodule of `tree` a clean checkout of its recorded commit. */
export async function checkOutSubmodules(tree: Git, source: Git): Promise<void> {
  const entries = await tree.optional([
    'config',
    '-z',
    '--file=.gitmodules',
    '--get-regexp',
    String.raw`\.path$`,
  ]);
  const names = [...(entries ?? '').matchAll(/(?:^|\0)submodule\.(.+)\.path\n/g)].map(
    ([, name = '']) => name,
  );

  // The user's own copy comes first: it needs no network, and holds commits that are not pushed yet.
  const localUrls: string[] = [];
  for (const name of names) {
    const copy = await source.gitPath(`modules/${name}`);
    if (existsSync(copy)) localUrls.push('-c', `submodule.${name}.url=${copy}`);
  }

  // A commit that could misuse file URLs is about to run its own code anyway.
  const update = async (settings: string[]): Promise<void> => {
    const submodule = ['-c', 'protocol.file.allow=always', ...settings, 'submodule', '--quiet'];
    await tree.run([...submodule, 'update', '--init', '--recursive', '--force', '--checkout']);
  };
  try {
    await update(localUrls);
  } catch {
    // The local copy, or the clone kept from the previous commit, lacks this commit.
    await tree.run(['submodule', '--quiet', 'sync', '--recursive']);
    await update([]);
  }
  await tree.run(['submodule', '--quiet', 'foreach', '--recursive', 'git clean -ffdxq']);
}
