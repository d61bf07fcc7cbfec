import type { Stamp, Stamps } from '../../build/stamps.ts';
import type { Git } from '../../git/git.ts';

const STAMPER = 'make_patchnum.pl';

/**
 * perl and its Config hold the commit's id and the dates of Configure and of the build, and nearly every test reads
 * them. Configure reads config.over last, and make_patchnum.pl prefers .patch to git.
 */
export function perlStamps(git: Git, base: string | null | undefined): Stamps {
  const stamper = (commit: string) =>
    git.optional(['rev-parse', '--verify', '--quiet', `${commit}:${STAMPER}`]);
  return async (stage, commit): Promise<Stamp> => {
    if (stage === 'configure')
      return { files: { 'config.over': "cf_time='Sat Jan  1 00:00:00 UTC 2000'\n" } };
    // A change to how the id is found has to be tried out.
    if (base && (await stamper(commit)) !== (await stamper(base))) return { files: {} };
    return {
      files: { '.patch': `each-commit 2000-01-01.00:00:00 ${'0'.repeat(40)} each-commit\n` },
      env: { SOURCE_DATE_EPOCH: '946684800' },
    };
  };
}
