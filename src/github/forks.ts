import { z } from 'zod';
import { withPermission, type Repository } from './client.ts';

const notAFork = z.object({ repository: z.object({ fork: z.literal(false) }) });

/** OWNER/REPO of the repository that this one was forked from, and of the first in that chain. Events name neither. */
export async function upstreamsOf({ api, at }: Repository, payload: unknown): Promise<string[]> {
  if (notAFork.safeParse(payload).success) return [];
  const { data } = await withPermission('contents: read', 'ask whether this is a fork', () =>
    api.repos.get(at),
  );
  return [...new Set([data.parent, data.source].flatMap((each) => each?.full_name ?? []))];
}
