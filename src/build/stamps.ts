import { existsSync } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Env } from '../process/capture.ts';
import type { StageName } from '../report/schema.ts';

/** Makes a stage write the same id and date for every commit, so that equal sources give equal builds. */
export interface Stamp {
  files: Record<string, string>;
  env?: Env;
}

export type Stamps = (stage: StageName, commit: string) => Promise<Stamp>;

/** The files are there only during the work, and never replace one of the commit's. */
export async function withStamp<T>(
  tree: string,
  stamp: Stamp | undefined,
  work: () => Promise<T>,
): Promise<T> {
  const files = Object.entries(stamp?.files ?? {}).filter(([name]) => !existsSync(join(tree, name)));
  for (const [name, text] of files) await writeFile(join(tree, name), text);
  try {
    return await work();
  } finally {
    for (const [name] of files) await rm(join(tree, name), { force: true });
  }
}
