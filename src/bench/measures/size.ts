// The size of a file that the build makes, with the symbols behind a change.
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { capture } from '../../process/capture.ts';
import { withFolder } from '../../process/scratch.ts';
import { UNNAMED } from '../calls/frames.ts';
import { WHOLE, wholeOf, type Invocation } from '../launch.ts';
import type { Framework, Measure, Samples } from '../model.ts';
import { addTo, lineKey, profileWith } from '../profile.ts';

/** The symbols of kind "b" are zeros, which take no room in the file. */
async function sizesBySymbol(file: string, { env }: Invocation): Promise<Map<string, number>> {
  const { stdout } = await capture('nm', ['--print-size', '--demangle', '--radix=d', file], { env });
  const sizes = new Map<string, number>();
  for (const [, bytes, name = ''] of stdout.toString().matchAll(/^\d+ (\d+) [^bB] (.+)$/gm))
    addTo(sizes, lineKey({ function: name, file: UNNAMED, line: 0 }), Number(bytes));
  return sizes;
}

const size: Measure = {
  name: 'size',
  method: 'without debug information',
  metrics: [{ name: 'size', label: 'bytes in the file', noise: 'exact', decides: true }],
  isOn: () => true,
  launch: (invocation, detail, { scratch }) =>
    withFolder(scratch, async (dir) => {
      const file = join(invocation.cwd, invocation.argv[0] ?? '');
      if (!(await stat(file).catch(() => undefined))?.isFile())
        return { error: 'the build makes no such file', absent: true };
      // Builds for benchmarks get debug information, which the project's own may lack.
      const copy = join(dir, 'stripped');
      const isObject = (await capture('objcopy', ['--strip-debug', file, copy], { env: invocation.env })).ok;
      const profile = profileWith({ size: (await stat(isObject ? copy : file)).size });
      if (isObject && detail === 'profile') profile.lines = await sizesBySymbol(copy, invocation);
      return { byLabel: new Map([[WHOLE, profile]]), output: '' };
    }),
};

export const builtFiles: Framework<string> = {
  name: 'built files',
  measures: [size],
  schema: z.string(),
  isFromSettings: true,
  detect: (_, { sizes }) => Promise.resolve(sizes.length > 0 ? [] : undefined),
  list: ({ settings }) =>
    Promise.resolve({
      benchmarks: settings.sizes.map((path) => ({
        name: settings.commands.some(({ name }) => name === path) ? `${path} (file)` : path,
        description: `the size of ${path}`,
        batch: '',
        data: path,
      })),
      problems: [],
    }),
  async run({ tree, env }, batch, { layouts }, launch) {
    const samples: Samples = new Map();
    for (const { name, data } of batch) {
      const measurement = wholeOf(await launch({ argv: [data], cwd: tree.path, env }));
      samples.set(
        name,
        layouts.map(() => measurement),
      );
    }
    return samples;
  },
};
