import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { inject } from 'vitest';

/** Open to all, since the Action's steps run as another user. */
export function tempDir(prefix = 'dir-') {
  const dir = mkdtempSync(join(tmpdir(), prefix));
  chmodSync(dir, 0o777);
  return dir;
}

/** An empty cache folder, but for the supervisor. */
export function cacheFolder() {
  const dir = tempDir('cache-');
  symlinkSync(inject('tools'), join(dir, 'tools'));
  return dir;
}

export function writeFiles(dir, files) {
  for (const [name, text] of Object.entries(files)) {
    const path = join(dir, name);
    mkdirSync(dirname(path), { recursive: true });
    if (text === null) rmSync(path);
    else writeFileSync(path, text, { mode: String(text).startsWith('#!') ? 0o755 : 0o644 });
  }
  return dir;
}

export const IDENTITY = Object.fromEntries(
  ['AUTHOR', 'COMMITTER'].flatMap((role) => [
    [`GIT_${role}_NAME`, 'Test'],
    [`GIT_${role}_EMAIL`, 'test@example.invalid'],
    [`GIT_${role}_DATE`, '2026-01-01T00:00:00Z'],
  ]),
);

/** A real repository with fixed dates, so that its ids repeat. */
export class Repo {
  constructor({ dir = tempDir('repo-'), format = 'sha1' } = {}) {
    this.dir = dir;
    this.gitDir = join(dir, '.git');
    this.git('init', '--quiet', '--initial-branch=main', `--object-format=${format}`);
  }

  /** `files` on main, tagged v1.0, and a branch topic checked out on top. */
  static withBase(files = { README: 'base\n' }, options) {
    const repo = new Repo(options);
    repo.base = repo.commit('Base', files);
    repo.git('tag', 'v1.0');
    repo.git('checkout', '--quiet', '-b', 'topic');
    return repo;
  }

  git(...args) {
    return this.feed(undefined, ...args);
  }

  feed(input, ...args) {
    return this.start('git', ['-c', 'protocol.file.allow=always', ...args], input);
  }

  start(program, args, input) {
    const options = {
      cwd: this.dir,
      env: { ...process.env, ...IDENTITY },
      input,
      encoding: 'utf8',
      stdio: 'pipe',
    };
    return execFileSync(program, args, options).trim();
  }

  get head() {
    return this.git('rev-parse', 'HEAD');
  }

  /** A file whose text is null is deleted. */
  commit(subject, files = {}) {
    writeFiles(this.dir, files);
    // One shell, since each fork of a test's process takes longer than git does.
    const script = `git add --all && git -c maintenance.auto=false commit -q --allow-empty --cleanup=verbatim -F - &&
      git rev-parse HEAD`;
    return this.start('sh', ['-c', script], subject);
  }

  /** Many at once, on topic. */
  emptyCommits(count) {
    const commit = (at) =>
      `commit refs/heads/topic\ncommitter T <t@example.invalid> ${at} +0000\ndata 1\nx\n${at ? '' : `from ${this.head}\n`}`;
    this.feed(Array.from({ length: count }, (_, at) => commit(at)).join('\n'), 'fast-import', '--quiet');
    return this.git('rev-list', '--reverse', `-${count}`, 'topic').split('\n');
  }

  /** One commit for each word, whose file `state` holds that word. See BY_STATE. */
  states(words) {
    return words
      .split(' ')
      .map((word, at) => this.commit(`Step ${at + 1}: ${word}`, { state: word, step: `${at}` }));
  }
}

/** Commands for `states`: a stage fails in the commits that are named after it. */
export const BY_STATE = {
  'configure-command': '! grep -sqx configure state',
  'build-command': 'if grep -sqx skip state; then exit 125; fi; ! grep -sqx build state',
  'test-command': '! grep -sqx test state',
};

export const cProgram = (body) => `#include <stdlib.h>\n\nint main(void)\n{\n${body}\n    return 0;\n}\n`;
