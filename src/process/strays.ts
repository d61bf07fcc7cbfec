import { readdirSync, readFileSync } from 'node:fs';

/** Every process of a stage inherits this variable, also one that leaves the stage's process group. */
export const TREE_VARIABLE = 'EACH_COMMIT_TREE';

export const STAGE_VARIABLE = 'EACH_COMMIT_STAGE';

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    // The process has ended or is another user's, or there is no /proc.
    return undefined;
  }
}

/** A server that one commit, or one run of a stage, left running must not answer the next one's tests. */
export function killStrays(tree: string, stage?: string): void {
  const marks = [`${TREE_VARIABLE}=${tree}\0`, ...(stage ? [`${STAGE_VARIABLE}=${stage}\0`] : [])];
  for (const pid of (attempt(() => readdirSync('/proc')) ?? []).filter((name) => /^\d+$/.test(name))) {
    const variables = attempt(() => readFileSync(`/proc/${pid}/environ`));
    if (marks.every((mark) => variables?.includes(mark))) attempt(() => process.kill(Number(pid), 'SIGKILL'));
  }
}

/** The same in sh, for every tree under the folder "$1". */
export const KILL_STRAYS = `for file in $(grep -lsF "${TREE_VARIABLE}=$1/" /proc/[0-9]*/environ); do
  pid=\${file#/proc/}; kill -s KILL \${pid%/environ}
done`;
