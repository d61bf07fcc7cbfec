import { parse } from 'smol-toml';
import { z } from 'zod';
import { nonEmptyLines } from '../input/values.ts';
import type { Project } from '../git/project.ts';

const mise = z.object({ tools: z.record(z.string(), z.string().catch('')) });

/** The version of a tool that the project names: in one of the tool's own `files`, or for asdf, mise or SDKMAN. */
export async function versionOf(
  project: Project,
  files: string[],
  tool: RegExp,
): Promise<string | undefined> {
  const linesOf = async (path?: string) =>
    path && project.find(path) ? nonEmptyLines((await project.read(path)).replace(/#.*/g, '')) : [];
  const [own] = await linesOf(project.find(...files));
  const lines = [...(await linesOf('.tool-versions')), ...(await linesOf('.sdkmanrc'))];
  const ofMise = await project.parsed(project.find('mise.toml') ?? '.mise.toml', (text) =>
    mise.parse(parse(text)),
  );
  const listed = [...lines.map((line) => line.split(/[\s=]+/)), ...Object.entries(ofMise?.tools ?? {})];
  const version = own ?? listed.find(([name = '']) => tool.test(name))?.[1];
  // It goes into a workflow file. A word such as "system" or "latest" means nothing there.
  return version && /^[\w./*+-]+$/.test(version) && /\d|^lts\//.test(version) ? version : undefined;
}
