import pLimit from 'p-limit';

/** Like `Promise.all` over a pool, but after a failure it waits, so that nothing runs on behind a clean-up. */
export async function mapPool<T, R>(
  items: readonly T[],
  size: number,
  work: (item: T, index: number) => Promise<R>,
): Promise<R[]> {
  const limit = pLimit(size);
  const errors: unknown[] = [];
  const results: R[] = [];
  await limit.map(items, async (item, index) => {
    try {
      if (errors.length === 0) results[index] = await work(item, index);
    } catch (error) {
      errors.push(error);
    }
  });
  if (errors.length > 0) throw errors[0];
  return results;
}
