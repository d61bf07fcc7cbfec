// The service behind ACTIONS_RESULTS_URL, and the blob store that it hands uploads to.

export function runtimeToken(runId) {
  const part = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');
  return `${part({ alg: 'none' })}.${part({ scp: `Actions.Results:${runId}:job` })}.signature`;
}

export function answerTwirp(github, method, body) {
  const run = Number(body.workflow_run_backend_id);
  const existing = github.artifacts.find((artifact) => artifact.run === run && artifact.name === body.name);
  if (method === 'CreateArtifact') {
    if (existing) return [409, { code: 'already_exists', msg: 'an artifact with this name already exists' }];
    const { id } = github.addArtifact(run, body.name, undefined);
    return [200, { ok: true, signed_upload_url: `${github.apiUrl}/blobs/store/${id}?sig=signature` }];
  }
  if (method === 'FinalizeArtifact') return [200, { ok: true, artifact_id: String(existing.id) }];
  return [404, { code: 'bad_route', msg: `no ${method}` }];
}

export function serveBlob(github, { url, request, body }, response) {
  const artifact = github.artifacts.find(({ id }) => url.pathname.endsWith(`/${id}`));
  if (request.method === 'GET')
    return response.writeHead(200, { 'content-type': 'application/zip' }).end(artifact.zip);
  artifact.blocks ??= new Map();
  if (url.searchParams.get('comp') === 'block') artifact.blocks.set(url.searchParams.get('blockid'), body);
  else {
    const ids = [...body.toString().matchAll(/<Latest>(.*?)<\/Latest>/g)].map(([, id]) => id);
    artifact.zip = Buffer.concat(ids.map((id) => artifact.blocks.get(id)));
  }
  response.writeHead(201).end();
}
