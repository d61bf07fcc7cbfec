import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { serveGit } from './git-http.js';
import { violation } from './openapi.js';
import { answerTwirp, serveBlob } from './results-service.js';
import { ROUTES } from './routes.js';

const MATCHERS = Object.keys(ROUTES).map((route) => ({
  route,
  form: new RegExp(`^${route.replace(/\{(\w+)\}/g, '(?<$1>[^/]+)')}$`),
}));

function paginate({ page: items, as, ...rest }, url) {
  const size = Math.min(100, Number(url.searchParams.get('per_page') ?? 30));
  const number = Number(url.searchParams.get('page') ?? 1);
  const slice = items.slice((number - 1) * size, number * size);
  const next = new URL(url);
  next.searchParams.set('page', number + 1);
  const count = 'total_commits' in rest ? {} : { total_count: items.length };
  const body = as ? { ...count, ...rest, [as]: slice } : slice;
  return [body, number * size < items.length ? { link: `<${next}>; rel="next"` } : {}];
}

/** A repository on a GitHub that listens on loopback. */
export class StandIn {
  /** Lets git fetch without a token. */
  isPublic = false;
  pulls = new Map();
  comments = [];
  checks = [];
  statuses = [];
  runs = [];
  dispatches = [];
  artifacts = [];
  caches = [];
  cacheIsReadOnly = false;
  /** Says for which names the artifact quota is used up. */
  refusesArtifact = () => false;
  /** How many more filtered lists of runs are empty. */
  staleLists = 0;
  collaborators = {};
  workflowFiles = [];
  /** Every REST request, as { route, status, time }. */
  requests = [];
  /** Every request of any kind, as { url, headers, body }. */
  received = [];
  /** Requests that GitHub would not understand. Tests expect none. */
  violations = [];
  /** Each is { route, status, headers, applied, skip } and strikes once; `applied` lets the request take effect. */
  faults = [];
  #grants = new Map();
  #lastId = 1000;

  /** `others` names more repositories that git may fetch, such as submodules, or the `parent` of a fork. */
  constructor(gitDir, { slug = 'project/code', others = {}, parent, defaultBranch = 'main' } = {}) {
    this.gitDir = gitDir;
    this.slug = slug;
    this.gitDirs = { [slug]: gitDir, ...others };
    this.repository = {
      id: 1,
      name: slug.split('/')[1],
      full_name: slug,
      owner: { login: slug.split('/')[0] },
      default_branch: defaultBranch,
      fork: parent !== undefined,
    };
    this.parent = parent;
  }

  async start() {
    this.server = createServer((request, response) =>
      this.#handle(request, response).catch((error) => {
        this.violations.push(error.stack);
        response.writeHead(400).end();
      }),
    );
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    const { port } = this.server.address();
    this.apiUrl = `http://127.0.0.1:${port}`;
    // The toolkit takes any other host for Enterprise Server. Git resolves this one to loopback by itself.
    this.serverUrl = `http://github.localhost:${port}`;
    return this;
  }

  stop() {
    this.server.closeAllConnections();
    this.server.close();
  }

  nextId() {
    return ++this.#lastId;
  }

  /** The newest status of each context stands, and is what branch protection goes by. */
  status(sha, context = 'each-commit') {
    return this.statuses.findLast((each) => each.sha === sha && each.context === context);
  }

  run(id) {
    return this.runs.find((run) => run.id === id);
  }

  token(permissions, login = 'github-actions[bot]') {
    const token = `${login.endsWith('[bot]') ? 'ghs' : 'ghp'}_${randomBytes(18).toString('hex')}`;
    this.#grants.set(token, { permissions, login });
    return token;
  }

  /** Opens or updates a pull request, and returns its event. */
  setPull({
    number = 7,
    base,
    head,
    baseRef = this.repository.default_branch,
    branch = 'topic',
    fork = false,
    author = 'contributor',
  }) {
    const repo = fork
      ? { id: 2, full_name: 'contributor/code', owner: { login: 'contributor' } }
      : this.repository;
    const pull = {
      number,
      state: 'open',
      user: { login: author },
      base: { sha: base, ref: baseRef, repo: this.repository },
      head: { sha: head, ref: branch, label: `${repo.owner.login}:${branch}`, repo },
    };
    this.pulls.set(number, pull);
    return structuredClone({ action: 'opened', number, pull_request: pull, repository: this.repository });
  }

  addComment(pull, login, body) {
    const id = this.nextId();
    const user = { login, type: login.endsWith('[bot]') ? 'Bot' : 'User' };
    const html_url = `${this.serverUrl}/${this.slug}/pull/${pull}#issuecomment-${id}`;
    const comment = {
      id,
      pull,
      user,
      body,
      html_url,
      created_at: new Date().toISOString(),
      versions: [body],
      reacted: [],
    };
    this.comments.push(comment);
    return comment;
  }

  /** As when the retention period has passed. */
  expireChecks() {
    this.checks = [];
  }

  addArtifact(run, name, zip) {
    const artifact = { id: this.nextId(), run, name, zip };
    this.artifacts.push(artifact);
    return artifact;
  }

  #allows(grant, permission) {
    const [scope, level] = permission.split(': ');
    return [level, 'write'].includes(grant?.permissions[scope]);
  }

  async #handle(request, response) {
    const url = new URL(request.url, this.apiUrl);
    const body = await buffer(request);
    this.received.push({ url: request.url, headers: request.headers, body });
    const [scheme, secret = ''] = (request.headers.authorization ?? '').split(' ');
    const grant = this.#grants.get(/^basic$/i.test(scheme) ? atob(secret).split(':')[1] : secret);
    const send = (status, data, headers) =>
      response
        .writeHead(status, { 'content-type': 'application/json', ...headers })
        .end(JSON.stringify(data));

    const [, slug, path] =
      /^\/([^/]+\/[^/]+?)(?:\.git)?(\/info\/refs|\/git-upload-pack)$/.exec(url.pathname) ?? [];
    if (slug) {
      if (!this.isPublic && !this.#allows(grant, 'contents: read')) return send(grant ? 403 : 401, {});
      if (!this.gitDirs[slug]) return send(404, {});
      return serveGit(this.gitDirs[slug], { path, query: url.search.slice(1), request, body }, response);
    }
    if (url.pathname.startsWith('/blobs/')) return serveBlob(this, { url, request, body }, response);
    const json = body.length > 0 ? JSON.parse(body) : {};
    if (url.pathname.startsWith('/twirp/'))
      return send(...answerTwirp(this, url.pathname.split('/').at(-1), json, secret));

    const line = `${request.method} ${url.pathname}`;
    const { route, form } = MATCHERS.find((matcher) => matcher.form.test(line)) ?? {};
    if (!route) throw new Error(`The stand-in has no route for ${line}`);
    const inPath = Object.entries(form.exec(line).groups ?? {}).map(([name, value]) => [
      name,
      decodeURIComponent(value),
    ]);
    const [status, data, headers] = this.#rest(
      route,
      Object.fromEntries([...url.searchParams, ...inPath]),
      json,
      grant,
    );
    this.requests.push({ route, status, time: Date.now() });
    return data.page ? send(status, ...paginate(data, url)) : send(status, data, headers);
  }

  #rest(route, parameters, body, grant) {
    const problem = violation(route, parameters, body);
    if (problem) throw new Error(problem);
    const [permission, handler] = ROUTES[route];
    if (!grant) return [401, { message: 'Bad credentials' }];
    if (permission && !this.#allows(grant, permission))
      return [403, { message: 'Resource not accessible by integration' }];

    const fault = this.faults.find((each) => each.route.test(route));
    const strikes = fault && !(fault.skip-- > 0);
    const answer = !strikes || fault.applied ? handler(this, parameters, body, grant) : undefined;
    if (answer?.[0] === 422) this.violations.push(`${route}: ${answer[1].message}`);
    if (!strikes) return answer;
    this.faults.splice(this.faults.indexOf(fault), 1);
    return [fault.status, { message: 'Trouble' }, fault.headers];
  }
}
