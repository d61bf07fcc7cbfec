import { spawn } from 'node:child_process';

/** Answers one request of git's smart HTTP protocol with the real `git http-backend`. */
export function serveGit(gitDir, { path, query, request, body }, response) {
  const backend = spawn('git', ['-c', 'uploadpack.allowFilter=true', 'http-backend'], {
    stdio: ['pipe', 'pipe', 'ignore'],
    env: {
      PATH: process.env.PATH,
      GIT_HTTP_EXPORT_ALL: '1',
      GIT_PROJECT_ROOT: gitDir,
      GIT_PROTOCOL: request.headers['git-protocol'] ?? '',
      HTTP_CONTENT_ENCODING: request.headers['content-encoding'] ?? '',
      CONTENT_TYPE: request.headers['content-type'] ?? '',
      REQUEST_METHOD: request.method,
      PATH_INFO: path,
      QUERY_STRING: query,
    },
  });
  backend.stdin.on('error', () => {}).end(body);

  let head = Buffer.alloc(0);
  backend.stdout.on('data', function readHeaders(chunk) {
    head = Buffer.concat([head, chunk]);
    const end = head.indexOf('\r\n\r\n');
    if (end < 0) return;
    backend.stdout.off('data', readHeaders);
    const lines = head.subarray(0, end).toString().split('\r\n');
    const { Status = '200', ...headers } = Object.fromEntries(lines.map((line) => line.split(': ')));
    response.writeHead(parseInt(Status), headers).write(head.subarray(end + 4));
    backend.stdout.pipe(response);
  });
}
