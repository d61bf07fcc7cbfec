import { join } from 'node:path';
import type { Observer } from '../build/observer.ts';
import { findTool, type Env } from '../process/capture.ts';
import { runGroup } from '../process/group.ts';
import type { Plan } from '../pipeline/plan.ts';
import type { Work } from '../pipeline/work.ts';

interface Installing {
  env: Env;
  dir: string;
  observer: Observer;
  signal: AbortSignal;
}

/** Installs a Debian package of the tool's name where that is possible. The caller checks that it is there. */
async function tryInstall(tool: string, { env, dir, observer, signal }: Installing): Promise<void> {
  if ((await findTool(tool, env)) || !(await findTool('apt-get', env))) return;
  const asRoot = process.getuid?.() === 0 ? [] : ['sudo', '--non-interactive'];
  // A broken third-party source fails the update, although the package is then usually there.
  const script =
    'apt-get -qq update; DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends "$1"';
  const logFile = join(dir, `install-${tool}.log`);
  await observer.step({ title: `install ${tool}`, logFile }, () =>
    runGroup([...asRoot, 'sh', '-c', script, 'sh', tool], {
      cwd: dir,
      env,
      logFile,
      signal,
      timeoutMs: 600_000,
    }),
  );
}

export async function installFor(
  { git, range, benchBase, settings }: Plan,
  work: Work,
  installing: Installing,
): Promise<void> {
  if (benchBase && work.benchmarks) await tryInstall('valgrind', installing);
  const compilesC = async () => (await git.files(range.head)).some((path) => /\.(c|cc|cpp|cxx)$/.test(path));
  if (settings.cache && (await compilesC())) await tryInstall('ccache', installing);
}
