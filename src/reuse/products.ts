import { lstat, mkdir, readFile, writeFile } from 'node:fs/promises';
import { release } from 'node:os';
import { dirname, join } from 'node:path';
import { z } from 'zod';
import type { Miss } from '../report/misses.ts';
import { PLATFORM } from './machine.ts';
import type { KeyParts } from './check.ts';
import type { CacheContext } from './context.ts';
import { CACHE_LIMITS } from './folders.ts';
import { digest } from '../input/digest.ts';
import { Store } from './store.ts';
import { secrets } from '../input/secrets.ts';

/** Files that the configure stage generates at some cost, and that can be put back while their inputs are unchanged. */
export interface Product {
  /** Says in the log what was reused. */
  name: string;
  /** All in the commit that they depend on. Undefined when they must be made afresh. */
  inputs(commit: string): Promise<KeyParts | undefined>;
  /** Which they are, of the untracked files after the stage. None, if the stage did not make them. */
  outputs(untracked: string[]): string[];
  /** What is left to do of the stage once they are back. */
  rest: string;
}

interface Checkout {
  tree: string;
  untracked(): Promise<string[]>;
}

const insideTree = (path: string): boolean => !/(^|\/)(\.\.|\.git|)(\/|$)/.test(path);
export const entrySchema = z.object({
  version: z.literal(1),
  key: z.string(),
  files: z.array(z.object({ path: z.string().refine(insideTree), mode: z.int(), base64: z.string() })),
});

export class ProductCache {
  private readonly store: Store<z.infer<typeof entrySchema>>;

  constructor(
    dir: string,
    private readonly products: Product[],
    private readonly commands: string,
    private readonly reuse: CacheContext,
  ) {
    this.store = new Store({
      dir,
      schema: entrySchema,
      maxBytes: CACHE_LIMITS.products,
      compressed: true,
      warn: reuse.warn,
    });
  }

  /** A product that holds the tree's path is good at that path alone. */
  private async keysOf(product: Product, commit: string, tree: string) {
    const inputs = await product.inputs(commit);
    if (!inputs) return undefined;
    // Configure records the kernel's release.
    const parts = {
      'a command': digest(this.commands),
      'the platform': digest([PLATFORM, release()]),
      ...inputs,
    };
    const anywhere = digest([product.name, parts]);
    return { parts, anywhere, here: digest([anywhere, tree]) };
  }

  /** Puts back the first of the products that is stored. */
  async restore(commit: string, { tree }: Checkout): Promise<Product | undefined> {
    const { manifests, noteMiss } = this.reuse;
    let miss: Miss = { kind: 'no-entry' };
    for (const product of this.products) {
      const keys = await this.keysOf(product, commit, tree);
      if (!keys) continue;
      const found = await manifests.find('products', [keys.anywhere, keys.here], commit);
      for (const match of found.matches) {
        const entry = await this.store.read(match.key);
        if (!entry) continue;
        match.adopt();
        for (const { path, mode, base64 } of entry.files) {
          await mkdir(dirname(join(tree, path)), { recursive: true });
          await writeFile(join(tree, path), base64, { encoding: 'base64', mode });
        }
        return product;
      }
      miss = found.miss ?? (await manifests.whyNoEntry([product.name, this.commands], keys.parts));
    }
    noteMiss('configure', commit, miss);
    return undefined;
  }

  /** After the stage has passed, keeps those of the products that `restore` looked for in vain. */
  async save(commit: string, workspace: Checkout, restored?: Product): Promise<void> {
    const [{ tree }, { manifests }] = [workspace, this.reuse];
    for (const product of this.products) {
      if (product === restored) return;
      const keys = await this.keysOf(product, commit, tree);
      if (!keys) continue;
      const found = [];
      for (const path of product.outputs(await workspace.untracked())) {
        const stats = await lstat(join(tree, path));
        if (stats.isFile()) found.push({ path, stats, bytes: await readFile(join(tree, path)) });
      }
      // The key does not hold a secret's value, so these files would outlive that value.
      const holdsSecret = found.some(({ bytes }) => secrets.occurIn(bytes.toString('latin1')));
      if (found.length === 0 || holdsSecret) continue;
      // Oldest first, so that make finds them in the same order once they are back.
      const files = found
        .sort((a, b) => a.stats.mtimeMs - b.stats.mtimeMs)
        .map(({ path, stats, bytes }) => ({
          path,
          mode: stats.mode & 0o777,
          base64: bytes.toString('base64'),
        }));
      const key = found.some(({ bytes }) => bytes.includes(tree)) ? keys.here : keys.anywhere;
      await this.store.write({ version: 1, key: await manifests.record(key, 'configure'), files });
      await manifests.recordKey([product.name, this.commands], keys.parts);
    }
  }

  prune(): Promise<void> {
    return this.store.prune();
  }
}
