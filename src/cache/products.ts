import { lstat, mkdir, readFile, writeFile } from 'node:fs/promises';
import { release } from 'node:os';
import { dirname, join } from 'node:path';
import { z } from 'zod';
import type { StageName } from '../report/schema.ts';
import { PLATFORM } from './surroundings.ts';
import type { Witnesses } from './witnesses.ts';
import { CACHE_LIMITS } from './folders.ts';
import { digest } from '../input/digest.ts';
import { Store } from './store.ts';

/** Files that a stage generates at some cost, and that can be put back while their inputs are unchanged. */
export interface Product {
  /** Says in the log what was reused. */
  name: string;
  stage: StageName;
  /** All in the commit that they depend on. Undefined when they must be made afresh. */
  inputs(commit: string): Promise<unknown>;
  /** Which they are, of the untracked files after the stage. None, if the stage did not make them. */
  outputs(untracked: string[]): string[];
  /** What is left to do of the stage once they are back. Default: its own command. */
  rest?: string;
  afterRestore?(tree: string, paths: string[]): Promise<void>;
}

interface Checkout {
  tree: string;
  untracked(): Promise<string[]>;
}

const insideTree = (path: string): boolean => !/(^|\/)(\.\.|\.git|)(\/|$)/.test(path);
const entrySchema = z.object({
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
    private readonly witnesses: Witnesses,
    warn: (warning: string) => void,
  ) {
    this.store = new Store({
      dir,
      schema: entrySchema,
      maxBytes: CACHE_LIMITS.products,
      compressed: true,
      warn,
    });
  }

  private async keys(product: Product, commit: string, tree: string) {
    const inputs = await product.inputs(commit);
    if (inputs === undefined) return undefined;
    // Configure records the kernel's release.
    const anywhere = digest([this.commands, PLATFORM, release(), product.name, inputs]);
    return { anywhere, here: digest([anywhere, tree]) };
  }

  private async find(product: Product, commit: string, tree: string) {
    for (const key of Object.values((await this.keys(product, commit, tree)) ?? {})) {
      for (const vouched of await this.witnesses.find(key, product.stage, commit)) {
        const entry = await this.store.read(vouched.key);
        if (entry) vouched.adopt();
        if (entry) return entry;
      }
    }
    return undefined;
  }

  /** Puts back the first of the stage's products that is known. */
  async restore(stage: StageName, commit: string, { tree }: Checkout): Promise<Product | undefined> {
    for (const product of this.products.filter((each) => each.stage === stage)) {
      const entry = await this.find(product, commit, tree);
      if (!entry) continue;
      for (const { path, mode, base64 } of entry.files) {
        await mkdir(dirname(join(tree, path)), { recursive: true });
        await writeFile(join(tree, path), base64, { encoding: 'base64', mode });
      }
      await product.afterRestore?.(
        tree,
        entry.files.map(({ path }) => path),
      );
      return product;
    }
    return undefined;
  }

  /** After a stage has passed, keeps those of its products that `restore` looked for in vain. */
  async save(stage: StageName, commit: string, workspace: Checkout, restored?: Product): Promise<void> {
    const { tree } = workspace;
    for (const product of this.products.filter((each) => each.stage === stage)) {
      if (product === restored) return;
      const keys = await this.keys(product, commit, tree);
      if (!keys) continue;
      const found = [];
      for (const path of product.outputs(await workspace.untracked())) {
        const stats = await lstat(join(tree, path));
        if (stats.isFile()) found.push({ path, stats, bytes: await readFile(join(tree, path)) });
      }
      if (found.length === 0) continue;
      // Oldest first, so that make finds them in the same order once they are back.
      const files = found
        .sort((a, b) => a.stats.mtimeMs - b.stats.mtimeMs)
        .map(({ path, stats, bytes }) => ({
          path,
          mode: stats.mode & 0o777,
          base64: bytes.toString('base64'),
        }));
      const key = found.some(({ bytes }) => bytes.includes(tree)) ? keys.here : keys.anywhere;
      await this.store.write({ version: 1, key: await this.witnesses.vouch(key, stage), files });
    }
  }

  prune(): Promise<void> {
    return this.store.prune();
  }
}
