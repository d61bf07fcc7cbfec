// The service behind ACTIONS_RESULTS_URL, and the blob store that it hands uploads to.

export function runtimeToken(runId, ref) {
  const part = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
  return `${part({ alg: 'none' })}.${part({ scp: `Actions.Results:${runId}:job`, ref })}.signature`;
}

const blobUrl = (github, { id }) => `${github.apiUrl}/blobs/store/${id}?sig=signature`;

/** A run sees the entries of its own ref, and then those of the default branch. */
function answerCache(github, method, { key, restore_keys = [], version }, ref) {
  if (method === 'GetCacheEntryDownloadURL') {
    const matches = (scope, prefix) =>
      github.caches
        .filter(
          (entry) =>
            entry.zip && entry.ref === scope && entry.version === version && entry.key.startsWith(prefix),
        )
        .reverse();
    const [entry] = [ref, `refs/heads/${github.repository.default_branch}`].flatMap((scope) =>
      [key, ...restore_keys].flatMap((prefix) => matches(scope, prefix)),
    );
    return [
      200,
      entry
        ? { ok: true, matched_key: entry.key, signed_download_url: blobUrl(github, entry) }
        : { ok: false },
    ];
  }
  if (method === 'FinalizeCacheEntryUpload') return [200, { ok: true, entry_id: '1' }];
  if (github.cacheIsReadOnly) return [200, { ok: false, message: 'cache write denied: read-only' }];
  if (github.caches.some((entry) => entry.key === key))
    return [409, { code: 'already_exists', msg: 'exists' }];
  const now = new Date().toISOString();
  github.caches.push({
    id: github.nextId(),
    key,
    version,
    ref,
    size_in_bytes: 1000,
    created_at: now,
    last_accessed_at: now,
  });
  return [200, { ok: true, signed_upload_url: blobUrl(github, github.caches.at(-1)) }];
}

export function answerTwirp(github, method, body, token) {
  if (method.includes('CacheEntry'))
    return answerCache(github, method, body, JSON.parse(Buffer.from(token.split('.')[1], 'base64url')).ref);
  const run = Number(body.workflow_run_backend_id);
  const existing = github.artifacts.find((artifact) => artifact.run === run && artifact.name === body.name);
  if (method === 'CreateArtifact') {
    if (existing) return [409, { code: 'already_exists', msg: 'an artifact with this name already exists' }];
    if (github.refusesArtifact(body.name))
      return [403, { code: 'permission_denied', msg: 'insufficient usage to create artifact' }];
    const days = body.expires_at ? Math.round((Date.parse(body.expires_at) - Date.now()) / 86_400_000) : 90;
    const artifact = Object.assign(github.addArtifact(run, body.name), { days });
    return [200, { ok: true, signed_upload_url: blobUrl(github, artifact) }];
  }
  if (method === 'FinalizeArtifact') return [200, { ok: true, artifact_id: String(existing.id) }];
  return [404, { code: 'bad_route', msg: `no ${method}` }];
}

export function serveBlob(github, { url, request, body }, response) {
  const artifact = [...github.artifacts, ...github.caches].find(({ id }) => url.pathname.endsWith(`/${id}`));
  if (request.method === 'GET')
    return response.writeHead(200, { 'content-type': 'application/zip' }).end(artifact.zip);
  artifact.blocks ??= new Map();
  if (url.searchParams.get('comp') === 'block') artifact.blocks.set(url.searchParams.get('blockid'), body);
  else if (!url.searchParams.has('comp')) artifact.zip = body;
  else {
    const ids = [...body.toString().matchAll(/<Latest>(.*?)<\/Latest>/g)].map(([, id]) => id);
    artifact.zip = Buffer.concat(ids.map((id) => artifact.blocks.get(id)));
  }
  response.writeHead(201).end();
}
