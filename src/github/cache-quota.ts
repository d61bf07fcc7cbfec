import { MIB } from '../input/limits.ts';
import { statusOf, withPermission, type Repository } from './client.ts';

/** Of the 10 GB that a repository has. */
export const CACHE_SHARE = 3 * 1024 * MIB;
const MOST_PAGES = 5;
const MOST_DELETIONS = 20;

/** Deletes our entries that a newer one has replaced, and then those used least recently, down to our share. */
export function trimCaches({ api, at }: Repository, defaultBranch: string): Promise<void> {
  return withPermission('actions: write', 'trim the caches', async () => {
    const entries = [];
    for (let page = 1; page <= MOST_PAGES && entries.length === (page - 1) * 100; page++) {
      const { data } = await api.actions.getActionsCacheList({
        ...at,
        key: 'each-commit-',
        sort: 'size_in_bytes',
        per_page: 100,
        page,
      });
      entries.push(...data.actions_caches);
    }
    const ours = entries.flatMap(({ id, key = '', ref = '', size_in_bytes: bytes = 0, ...dates }) => {
      const series = /^each-commit-(results|work|dependencies)-\d+-.*\//.exec(key)?.[0];
      const [made, used] = [Date.parse(dates.created_at ?? ''), Date.parse(dates.last_accessed_at ?? '')];
      // Every pull request starts from the default branch's.
      return id && series
        ? { id, bytes, made, used, series: ref + series, isShared: ref === `refs/heads/${defaultBranch}` }
        : [];
    });
    let total = ours.reduce((sum, { bytes }) => sum + bytes, 0);
    if (total <= CACHE_SHARE) return;

    const newest = new Map(ours.toSorted((a, b) => a.made - b.made).map((entry) => [entry.series, entry]));
    const worth = (entry: (typeof ours)[number]) =>
      newest.get(entry.series) !== entry ? 0 : entry.isShared ? 2 : 1;
    // Small entries are results, which save the most for their size.
    const isSmall = (entry: (typeof ours)[number]) => Number(entry.bytes < 16 * MIB);
    ours.sort(
      (a, b) =>
        Number(worth(a) === 2) - Number(worth(b) === 2) ||
        isSmall(a) - isSmall(b) ||
        worth(a) - worth(b) ||
        a.used - b.used,
    );
    for (const { id, bytes } of ours.slice(0, MOST_DELETIONS)) {
      if (total <= CACHE_SHARE) return;
      total -= bytes;
      await api.actions.deleteActionsCacheById({ ...at, cache_id: id }).catch((error: unknown) => {
        // Another job was quicker.
        if (statusOf(error) !== 404) throw error;
      });
    }
  });
}
