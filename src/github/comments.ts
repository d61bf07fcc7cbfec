import { carefully, ONCE, withPermission, type Repository } from './client.ts';

export interface Comment {
  id: number;
  body: string;
  url: string;
}

const WORKFLOW_BOT = 'github-actions[bot]';
const REPLY = '<!-- each-commit reply: ';
const replyMarker = (key: string): string => `${REPLY}${key} -->`;

/** The login that this token's comments carry. An installation token cannot ask. */
export async function ownLogin({ api }: Repository, token: string): Promise<string> {
  if (token.startsWith('ghs_')) return WORKFLOW_BOT;
  return api.users.getAuthenticated().then(
    ({ data }) => data.login,
    () => WORKFLOW_BOT,
  );
}

/** Our own comments on one pull request. Anyone can type a marker, so the author is checked too. */
export class Comments {
  private known: Comment[] | undefined;

  constructor(
    private readonly repository: Repository,
    readonly pull: number,
    private readonly author: string,
  ) {}

  forget(): void {
    this.known = undefined;
  }

  private async all(): Promise<Comment[]> {
    const { api, at } = this.repository;
    this.known ??= await withPermission('pull-requests: read', 'read the comments', async () => {
      const all = await api.paginate(api.issues.listComments, {
        ...at,
        issue_number: this.pull,
        per_page: 100,
      });
      return all
        .filter(({ user }) => user?.login.toLowerCase() === this.author.toLowerCase())
        .map(({ id, body = '', html_url: url }) => ({ id, body, url }));
    });
    return this.known;
  }

  async find(marker: string): Promise<Comment | undefined> {
    return (await this.all()).find(({ body }) => body.startsWith(marker));
  }

  /** Oldest first. */
  async replies(): Promise<Comment[]> {
    return (await this.all()).filter(({ body }) => body.startsWith(REPLY)).sort((a, b) => a.id - b.id);
  }

  async hasReply(key: string): Promise<boolean> {
    return (await this.find(replyMarker(key))) !== undefined;
  }

  /** At most one for each `key`, however often an event is handled. `markdown` must be safe already. */
  async reply(key: string, user: string, markdown: string): Promise<void> {
    await this.put(replyMarker(key), `${replyMarker(key)}\n@${user} ${markdown}\n`);
  }

  async react(comment: number, content: 'eyes' | '-1'): Promise<void> {
    const { api, at } = this.repository;
    await withPermission('pull-requests: write', 'react to the comment', () =>
      api.reactions.createForIssueComment({ ...at, comment_id: comment, content }),
    );
  }

  /** Creates or edits the comment that starts with `marker`, as `body` does. */
  put(marker: string, body: string): Promise<Comment> {
    const { api, at } = this.repository;
    return withPermission('pull-requests: write', 'write the comment', () =>
      carefully(async (again) => {
        if (again) this.forget();
        const existing = await this.find(marker);
        if (existing?.body === body) return existing;
        const { data } = existing
          ? await api.issues.updateComment({ ...at, ...ONCE, comment_id: existing.id, body })
          : await api.issues.createComment({ ...at, ...ONCE, issue_number: this.pull, body });
        const comment = { id: data.id, body, url: data.html_url };
        this.known = [comment, ...(this.known ?? [])];
        return comment;
      }),
    );
  }
}
