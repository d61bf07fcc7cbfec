import { readdirSync, readFileSync } from 'node:fs';

/** Every process of a stage inherits this variable, also one that leaves the stage's process group. */
export const TREE_VARIABLE = 'EACH_COMMIT_TREE';

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    // The process has ended or is another user's, or there is no /proc.
    return undefined;
  }
}

/** A server that one commit left running must not answer the next one's tests. */
export function killStrays(tree: string): void {
  const mark = `${TREE_VARIABLE}=${tree}\0`;
  for (const pid of attempt(() => readdirSync('/proc')) ?? []) {
    if (/^\d+$/.test(pid) && attempt(() => readFileSync(`/proc/${pid}/environ`))?.includes(mark))
      attempt(() => process.kill(Number(pid), 'SIGKILL'));
  }
}

/** The same in sh, for every tree under the folder "$1". */
export const KILL_STRAYS = `for file in $(grep -lsF "${TREE_VARIABLE}=$1/" /proc/[0-9]*/environ); do
  pid=\${file#/proc/}; kill -s KILL \${pid%/environ}
done`;
