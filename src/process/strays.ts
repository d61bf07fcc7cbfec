import { lstatSync, readdirSync, readFileSync, readlinkSync, rmSync } from 'node:fs';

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

interface Process {
  id: number;
  parent: number;
  isMarked: boolean;
}

function livingProcesses(marks: string[]): Process[] {
  return (attempt(() => readdirSync('/proc')) ?? []).flatMap((name) => {
    const stat = /^\d+$/.test(name) ? attempt(() => readFileSync(`/proc/${name}/stat`, 'latin1')) : undefined;
    const [state, parent] = stat?.slice(stat.lastIndexOf(')') + 2).split(' ') ?? [];
    if (!state || state === 'Z') return [];
    const variables = attempt(() => readFileSync(`/proc/${name}/environ`));
    return {
      id: Number(name),
      parent: Number(parent),
      isMarked: marks.every((mark) => variables?.includes(mark)),
    };
  });
}

/** The files of the Unix sockets on which these processes listen. */
function socketsOf(ids: number[]): string[] {
  const open = new Set(
    ids.flatMap((id) =>
      (attempt(() => readdirSync(`/proc/${id}/fd`)) ?? []).map((fd) =>
        attempt(() => readlinkSync(`/proc/${id}/fd/${fd}`)),
      ),
    ),
  );
  const listening = attempt(() => readFileSync('/proc/net/unix', 'utf8'))?.matchAll(
    / 00010000 \w+ \w+ +(\d+) (\/.*)/g,
  );
  return [...(listening ?? [])].flatMap(([, inode = '', path = '']) =>
    open.has(`socket:[${inode}]`) ? path : [],
  );
}

/**
 * A server that one commit, or one run of a stage, left running must not answer the next one's tests. One that sets its
 * title loses its variables, but is still a descendant of the supervisor, which has them.
 */
export function killStrays(tree: string, stage?: string): void {
  const marks = [`${TREE_VARIABLE}=${tree}\0`, ...(stage ? [`${STAGE_VARIABLE}=${stage}\0`] : [])];
  const strays = new Set<number>();
  // They are stopped as they are found, so that none can start another behind our back.
  for (let before = -1; before < strays.size;) {
    before = strays.size;
    for (const { id, parent, isMarked } of livingProcesses(marks))
      if ((isMarked || strays.has(parent)) && attempt(() => process.kill(id, 'SIGSTOP'))) strays.add(id);
  }
  if (strays.size === 0) return;
  // A killed server cannot remove its socket, and the next one would take it for a server that runs.
  for (const path of socketsOf([...strays]))
    if (attempt(() => lstatSync(path).isSocket())) attempt(() => rmSync(path));
  for (const id of [...strays].reverse()) attempt(() => process.kill(id, 'SIGKILL'));
}

/** The same in sh, for every tree under the folder "$1". On a SIGHUP the supervisor kills its descendants. */
export const KILL_STRAYS = `for signal in HUP KILL; do
  files=$(grep -lsF "${TREE_VARIABLE}=$1/" /proc/[0-9]*/environ)
  for file in $files; do pid=\${file#/proc/}; kill -s $signal \${pid%/environ}; done
  [ -n "$files" ] && sleep 0.3 || break
done`;
