import type { Git } from '../git/git.ts';
import { resolveCommit } from '../git/revisions.ts';
import { configInCommit } from '../settings/config-file.ts';
import type { RawOptions } from '../settings/options.ts';
import { SHARED_INPUTS } from './metadata.ts';

/** The event and the workflow decide which commits a job tests. */
const NOT_FROM_THE_FILE = ['start', 'end', 'branch', 'shard'];

/** What head's configuration file sets. Only the jobs that run head's code call this. */
export async function configOfHead(git: Git, head: string): Promise<RawOptions> {
  const config = await configInCommit(git, await resolveCommit(git, head));
  const applies = (key: string) =>
    key === 'configurations' ||
    (SHARED_INPUTS.some(({ name }) => name === key) && !NOT_FROM_THE_FILE.includes(key));
  return Object.fromEntries(Object.entries(config).filter(([key]) => applies(key)));
}
