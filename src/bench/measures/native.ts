// What a program costs without valgrind. Counts miss the kernel, waiting and the processor's caches, and these do not.
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { capture } from '../../process/capture.ts';
import { exitCode, runGroup } from '../../process/group.ts';
import { tail } from '../../process/log-file.ts';
import { withFolder } from '../../process/scratch.ts';
import { compileOnce } from '../compile.ts';
import { WHOLE, type Invocation, type Launched } from '../launch.ts';
import type { Measure, Tools } from '../model.ts';
import { profileWith, type Profile } from '../profile.ts';
import { explainFailure, OUTPUT_BYTES, wasStopped } from '../valgrind/failure.ts';
import { linksIn } from '../valgrind/process-tree.ts';
import source from './native.c?raw';

const KIB = 1024;

const launcherOf = ({ scratch }: Tools) => compileOnce(join(scratch, 'native'), source, process.env);

/** `read` gets the numbers that the launcher has written, by line. */
async function launchNatively(
  mode: 'clock' | 'calls',
  invocation: Invocation,
  tools: Tools,
  read: (lines: number[][], dir: string) => Promise<Map<string, Profile>>,
): Promise<Launched> {
  const launcher = await launcherOf(tools);
  if ('reason' in launcher) return { error: launcher.reason };
  return withFolder(tools.scratch, async (dir) => {
    const figures = join(dir, 'figures');
    const logFile = join(dir, 'log');
    const labels = mode === 'calls' && invocation.labelsChildren && { EACH_COMMIT_LABELS: dir };
    const options = { ...invocation, env: { ...invocation.env, ...labels }, logFile, signal: tools.signal };
    const ending = await runGroup([launcher.path, mode, figures, ...invocation.argv], options);
    const output = await tail(logFile, OUTPUT_BYTES);
    if (exitCode(ending) !== 0)
      return { error: explainFailure(ending, output), wasStopped: wasStopped(ending) };
    const lines = (await readFile(figures, 'latin1')).trim().split('\n');
    return {
      byLabel: await read(
        lines.map((line) => line.split(' ').map(Number)),
        dir,
      ),
      output,
    };
  });
}

export const timeProfile = (seconds: number, kib: number): Profile =>
  profileWith({ time: seconds }, { rss: kib * KIB });

/** Below these sizes a shared machine cannot tell a change. */
export const clock: Measure = {
  name: 'clock',
  method: 'wait4',
  metrics: [
    {
      name: 'time',
      label: 'elapsed time',
      unit: 'seconds',
      noise: 'timing',
      decides: false,
      least: { percent: 5, amount: 0.001 },
    },
    {
      name: 'rss',
      label: 'resident bytes at the peak',
      noise: 'timing',
      decides: false,
      least: { percent: 10, amount: 2 * KIB * KIB },
    },
  ],
  async isOn(_, tools) {
    const launcher = await launcherOf(tools);
    return 'path' in launcher || `Nothing was timed: ${launcher.reason}.`;
  },
  launch: (invocation, _, tools) =>
    launchNatively('clock', invocation, tools, ([[seconds = 0, kib = 0] = []]) =>
      Promise.resolve(new Map([[WHOLE, timeProfile(seconds, kib)]])),
    ),
};

export const systemCalls: Measure = {
  name: 'system calls',
  method: 'ptrace',
  metrics: [
    {
      name: 'syscalls',
      label: 'system calls',
      noise: 'layouts',
      decides: false,
      least: { percent: 10, amount: 200 },
    },
  ],
  async isOn(_, tools) {
    const launcher = await launcherOf(tools);
    if ('reason' in launcher) return false;
    const mayTrace = (await capture(launcher.path, ['calls', '/dev/null', 'true'])).ok;
    return mayTrace || 'System calls were not counted, since this machine forbids ptrace.';
  },
  launch: (invocation, _, tools) =>
    launchNatively('calls', invocation, tools, async (lines, dir) => {
      const labels = await linksIn(dir, await readdir(dir), 'label.');
      const counts = new Map<string, number>();
      for (const [pid, calls = 0] of lines) {
        const label = invocation.labelsChildren ? labels.get(String(pid)) : WHOLE;
        if (label !== undefined) counts.set(label, (counts.get(label) ?? 0) + calls);
      }
      return new Map([...counts].map(([label, syscalls]) => [label, profileWith({ syscalls })]));
    }),
};
