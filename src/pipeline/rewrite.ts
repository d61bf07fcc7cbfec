import { join } from 'node:path';
import { squashInStandIn } from '../git/autosquash.ts';
import { makeStandIn } from '../git/borrow.ts';
import type { Git } from '../git/git.ts';
import { mergeOntoBase, type OntoBase } from '../git/onto-base.ts';
import { idsOf } from '../git/range.ts';
import type { Plan } from './plan.ts';

/** A repository with the commits as they are to be tested. What we add to it stays out of the user's. */
export async function standInFor(plan: Plan, scratch: string): Promise<{ git: Git; onto?: OntoBase }> {
  const { range, autosquash } = plan;
  const squashed =
    autosquash && (await squashInStandIn(plan.git, join(scratch, 'squashed'), range, autosquash));
  if (!plan.onto) return { git: squashed ?? (await makeStandIn(plan.git, join(scratch, 'source'))) };
  const onto = await mergeOntoBase(squashed ?? plan.git, join(scratch, 'merged'), plan.onto, idsOf(range));
  return { git: onto.git, onto };
}
