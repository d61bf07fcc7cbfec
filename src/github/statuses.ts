import { clip } from '../input/text.ts';
import { withPermission, type Repository } from './client.ts';
import { GITHUB_LIMITS } from './limits.ts';

export interface Status {
  state: 'pending' | 'success' | 'failure' | 'error';
  description: string;
}

/** Commit statuses. Branch protection can rely on one, while a check run may be green and still count as expected. */
export class Statuses {
  private readonly url: string;

  constructor(
    private readonly repository: Repository,
    private readonly name: string,
    private readonly of: { head: string; run: number; attempt: number },
    runUrl: string,
  ) {
    this.url = `${runUrl}/attempts/${of.attempt}`;
  }

  private permitted<T>(work: () => Promise<T>): Promise<T> {
    return withPermission('statuses: write', 'write the commit status', work);
  }

  private post(sha: string, context: string, { state, description }: Status): Promise<unknown> {
    const { api, at } = this.repository;
    const status = {
      state,
      context,
      description: clip(description, GITHUB_LIMITS.statusLength),
      target_url: this.url,
    };
    return api.repos.createCommitStatus({ ...at, sha, ...status });
  }

  /** The newest status stands, so one for an earlier attempt, or a late "pending", must not be written. True if it was. */
  async ofHead(status: Status): Promise<boolean> {
    const { api, at } = this.repository;
    const { head, run, attempt } = this.of;
    return this.permitted(async () => {
      const { data } = await api.repos.listCommitStatusesForRef({ ...at, ref: head, per_page: 100 });
      const shown = data.find(({ context }) => context === this.name);
      const [, shownRun = 0, shownAttempt = 0] =
        /\/runs\/(\d+)\/attempts\/(\d+)$/.exec(shown?.target_url ?? '')?.map(Number) ?? [];
      const lead = shownRun - run || shownAttempt - attempt;
      const isSame =
        shown?.state === status.state &&
        shown.description === clip(status.description, GITHUB_LIMITS.statusLength);
      if (lead > 0 || (lead === 0 && (status.state === 'pending' || isSame))) return false;
      await this.post(head, this.name, status);
      return true;
    });
  }

  /** Failures come first, since only so many are written. */
  async ofCommits(statuses: Map<string, Status>): Promise<void> {
    const failuresFirst = [...statuses].sort(
      ([, a], [, b]) => Number(a.state === 'success') - Number(b.state === 'success'),
    );
    for (const [commit, status] of failuresFirst.slice(0, GITHUB_LIMITS.commitStatuses))
      await this.permitted(() => this.post(commit, `${this.name}/commit`, status));
  }
}
