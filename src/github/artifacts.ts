import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { DefaultArtifactClient } from '@actions/artifact';
import { unzipSync } from 'fflate';
import { messageOf, UserError } from '../input/errors.ts';
import { LIMITS, MIB } from '../input/limits.ts';
import { withPermission, type Repository } from './client.ts';

/** Returns the artifact's id, unless the folder is empty. */
export async function uploadFolder(
  name: string,
  dir: string,
  retentionDays: number,
): Promise<number | undefined> {
  const entries = await readdir(dir, { recursive: true, withFileTypes: true });
  const files = entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
  return files.length > 0
    ? (await new DefaultArtifactClient().uploadArtifact(name, files, dir, { retentionDays })).id
    : undefined;
}

export function listArtifacts({ api, at }: Repository, run: number): Promise<{ id: number; name: string }[]> {
  return withPermission('actions: read', 'list the artifacts', () =>
    api.paginate(api.actions.listWorkflowRunArtifacts, { ...at, run_id: run, per_page: 100 }),
  );
}

async function download({ api, at }: Repository, id: number): Promise<Buffer> {
  const request = { parseSuccessResponseBody: false };
  const { data } = await withPermission('actions: read', 'download an artifact', () =>
    api.actions.downloadArtifact({ ...at, artifact_id: id, archive_format: 'zip', request }),
  );
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of data as AsyncIterable<Uint8Array>) {
    size += chunk.length;
    if (size > LIMITS.artifactBytes)
      throw new Error(`it is over the limit of ${LIMITS.artifactBytes / MIB} MiB`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** The first of `names` that the artifact holds. The artifact may be a fork's, so nothing goes to disk. */
export async function readFromArtifact(
  repository: Repository,
  id: number,
  names: string[],
): Promise<{ name: string; text: string }> {
  try {
    let wanted = names;
    const files = unzipSync(await download(repository, id), {
      filter: ({ name, originalSize }) => {
        if (!wanted.includes(name)) return false;
        if (originalSize > LIMITS.reportBytes)
          throw new Error(`${name} is over the limit of ${LIMITS.reportBytes / MIB} MiB`);
        wanted = [];
        return true;
      },
    });
    const [name, bytes] = Object.entries(files)[0] ?? [];
    if (!name || !bytes) throw new Error(`it holds no ${names.join(' or ')}`);
    return { name, text: Buffer.from(bytes).toString() };
  } catch (error) {
    throw error instanceof UserError
      ? error
      : new UserError(`The artifact cannot be read: ${messageOf(error)}.`);
  }
}
