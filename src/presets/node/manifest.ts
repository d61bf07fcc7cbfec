import { posix } from 'node:path';
import { parse } from 'yaml';
import { z } from 'zod';
import { globMatcher } from '../../input/globs.ts';
import { LIMITS } from '../../input/limits.ts';
import type { Project } from '../../git/project.ts';

const globs = z.array(z.string());
const listed = z.object({ packages: globs }).transform(({ packages }) => packages);
const schema = z.object({
  packageManager: z.string().optional().catch(undefined),
  workspaces: z.union([globs, listed]).optional().catch(undefined),
  scripts: z.record(z.string(), z.string().catch('')).catch({}),
  volta: z
    .object({ node: z.string().regex(/^[\d.]+$/) })
    .optional()
    .catch(undefined),
});

export type Manifest = z.infer<typeof schema>;

export const manifestOf = async (project: Project, folder = '.'): Promise<Manifest> =>
  (await project.parsed(posix.join(folder, 'package.json'), (text) => schema.parse(JSON.parse(text)))) ?? {
    scripts: {},
  };

/** `npm init` writes a test script that only fails. */
export const hasScript = ({ scripts }: Manifest, name: 'build' | 'test'): boolean =>
  Boolean(scripts[name]) && !scripts[name]?.includes('no test specified');

export const installScriptsOf = ({ scripts }: Manifest): string[] =>
  Object.keys(scripts).filter((name) =>
    /^((pre|post)?(install|prepare)|prepublish|dependencies)$/.test(name),
  );

/** The members of its workspace, by folder. */
export async function membersOf(project: Project): Promise<Map<string, Manifest>> {
  const patterns =
    (await project.parsed('pnpm-workspace.yaml', (text) => listed.parse(parse(text)))) ??
    (await manifestOf(project)).workspaces ??
    [];
  const tidy = patterns.map((each) => each.replace(/^(!?)\.\//, '$1').replace(/\/$/, '')).filter(Boolean);
  const folders = project
    .foldersWith('package.json')
    .filter((folder) => folder !== '.' && !folder.includes('node_modules/'))
    .filter(globMatcher(tidy));
  const members = new Map<string, Manifest>();
  for (const folder of folders.slice(0, LIMITS.packages))
    members.set(folder, await manifestOf(project, folder));
  return members;
}
