import { z } from 'zod';
import { UserError } from '../input/errors.ts';
import { LIMITS } from '../input/limits.ts';
import { acceptanceSchema, type Acceptance, type Report } from '../report/schema.ts';
import { outcomeOf } from '../report/verdict.ts';
import { plural } from '../input/text.ts';
import { listChecks } from '../github/check-run.ts';
import { carefully, ONCE, withPermission, type Repository } from '../github/client.ts';
import type { Comments } from '../github/comments.ts';
import { GITHUB_LIMITS } from '../github/limits.ts';

const recordSchema = z.object({
  version: z.literal(1),
  pull: z.int(),
  key: z.string(),
  accepted: acceptanceSchema,
});
const MOST_HEADS = 20;

const externalId = (key: string): string => `each-commit-accepted:${key}`;

export interface Recorded {
  /** Oldest first. */
  accepted?: Acceptance[];
  /** How many of our replies tell of a record that is gone. Check runs expire, and comments do not. */
  missing: number;
  /** How many of those have gone since the last acceptance. */
  lost: number;
}

/** A loss is told while there is something left to accept. */
export function withLossTold(report: Report, lost: number): Report {
  if (lost === 0 || outcomeOf(report) === 'passed') return report;
  const warning =
    `${plural(lost, 'earlier acceptance')} no longer ${lost === 1 ? 'counts' : 'count'}: GitHub deletes check runs, which ` +
    'record them, after its retention period, and only the latest are read. If the reason still holds, comment "/each-commit accept" again.';
  return { ...report, warnings: [warning, ...report.warnings] };
}

/**
 * What has been accepted for one pull request. Each record is a check run, which only its app can write, on the head of
 * that time. Our reply names that head, so that the record is found after a force-push. Editing it can only lose one.
 */
export class Acceptances {
  private readonly checkName: string;

  constructor(
    private readonly repository: Repository,
    name: string,
    private readonly comments: Comments,
  ) {
    this.checkName = `${name} accepted`;
  }

  /** `missing` goes into it, so that the losses before a new acceptance are not told again. */
  static markerFor(head: string, missing: number): string {
    return `<!-- accepted at ${head} -->${missing > 0 ? `<!-- ${missing} missing -->` : ''}`;
  }

  private async recordsOn(head: string) {
    const checks = await withPermission('checks: read', 'read what was accepted', () =>
      listChecks(this.repository, head, this.checkName),
    );
    return checks
      .sort((a, b) => a.id - b.id)
      .flatMap(({ external_id: id, output }) => {
        try {
          const record = recordSchema.parse(JSON.parse(output.text?.replace(/^```json\n|\n```$/g, '') ?? ''));
          // A fork can give one of its jobs this name, but cannot set a job's external id or text.
          return id === externalId(record.key) && record.pull === this.comments.pull ? record : [];
        } catch {
          return [];
        }
      });
  }

  async all(): Promise<Recorded> {
    const replies = await this.comments.replies();
    const heads = replies.flatMap(
      ({ body }) => /<!-- accepted at ([\da-f]{40,64}) -->/.exec(body)?.[1] ?? [],
    );
    const found: Acceptance[] = [];
    for (const head of [...new Set(heads)].slice(-MOST_HEADS))
      found.push(...(await this.recordsOn(head)).map((record) => record.accepted));
    const accepted = found.slice(-LIMITS.acceptances);
    const missing = Math.max(0, heads.length - accepted.length);
    const told = Math.max(
      0,
      ...replies.map(({ body }) => Number(/<!-- (\d+) missing -->/.exec(body)?.[1] ?? 0)),
    );
    return { ...(accepted.length > 0 && { accepted }), missing, lost: Math.max(0, missing - told) };
  }

  /** Does nothing if the command `key` is recorded already. */
  add(head: string, key: string, accepted: Acceptance): Promise<void> {
    const { api, at } = this.repository;
    const json = JSON.stringify({ version: 1, pull: this.comments.pull, key, accepted });
    const text = `\`\`\`json\n${json}\n\`\`\``;
    if (Buffer.byteLength(text) > GITHUB_LIMITS.checkTextBytes)
      throw new UserError('That is too much to record at once. Accept some of it by name.');
    return withPermission('checks: write', 'record what is accepted', () =>
      carefully(async () => {
        if ((await this.recordsOn(head)).some((record) => record.key === key)) return;
        await api.checks.create({
          ...{ ...at, ...ONCE, name: this.checkName, head_sha: head, external_id: externalId(key) },
          conclusion: 'neutral',
          output: {
            title: `Accepted by ${accepted.user}`,
            summary: 'It holds until that result gets worse.',
            text,
          },
        });
      }),
    );
  }
}
