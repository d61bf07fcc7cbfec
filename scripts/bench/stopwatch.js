import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { execa } from 'execa';
import { busySeconds } from './load.js';

async function holding(lockFile, work) {
  if (!lockFile) return work();
  // A moment for whoever is waiting to take their turn.
  await sleep(200);
  const holder = execa('flock', [lockFile, 'sh', '-c', 'echo; cat']);
  await once(holder.stdout, 'data');
  try {
    return await work();
  } finally {
    holder.stdin.end();
    await holder;
  }
}

/** Times one piece of work: seconds on the clock, and seconds for which the machine's cores were busy. */
export function timed(lockFile, work) {
  return holding(lockFile, async () => {
    const [start, busy] = [performance.now(), busySeconds()];
    const result = await work();
    return { ...result, seconds: (performance.now() - start) / 1000, cpu: busySeconds() - busy };
  });
}

/** Keeps each finished measurement in a file, so that a benchmark of hours survives an interruption. */
export function journal(file) {
  const read = () => (existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : {});
  return async (name, measure) => {
    if (!(name in read())) {
      const value = await measure();
      writeFileSync(file, JSON.stringify({ ...read(), [name]: value }, null, 1));
    }
    return read()[name];
  };
}
