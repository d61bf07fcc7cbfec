import { z } from 'zod';
import type { Repository } from './client.ts';
import type { Comment, Comments } from './comments.ts';
import { GITHUB_LIMITS } from './limits.ts';
import { getPull } from './pulls.ts';
import { CONFIGURATION_NAME } from '../input/values.ts';

/** Enough of a report to tell what a re-run of a part of it leaves open. */
export const standingSchema = z.object({
  /** The first letter of each commit's status, oldest first. */
  statuses: z.string().regex(/^[pfsu]*$/),
  benchmarksFail: z.boolean(),
  /** The one under which the first failing commit fails. */
  configuration: z.string().regex(CONFIGURATION_NAME).optional(),
});

export type Standing = z.infer<typeof standingSchema>;

const stateSchema = z.object({
  version: z.literal(1),
  head: z.string(),
  run: z.int(),
  attempt: z.int(),
  /** False while the attempt is still going. */
  final: z.boolean(),
  /** The last finished report of this run. */
  saved: standingSchema
    .extend({ attempt: z.int(), artifact: z.int().optional(), artifactRun: z.int().optional() })
    .optional(),
});

export type CommentState = z.infer<typeof stateSchema>;

function readState(body: string): CommentState | undefined {
  try {
    return stateSchema.parse(JSON.parse(/^.*\r?\n<!-- (\{.*\}) -->/.exec(body)?.[1] ?? ''));
  } catch {
    // Maintainers can edit the comment. It is then simply written anew.
    return undefined;
  }
}

/** Whether `next` is behind `shown`, as when events are handled out of order. */
function isBehind(next: CommentState, shown: CommentState | undefined): boolean {
  if (shown?.head !== next.head) return false;
  if (shown.run !== next.run) return shown.run > next.run;
  return shown.attempt > next.attempt || (shown.attempt === next.attempt && shown.final && !next.final);
}

/** The one comment that holds the report, and in it, hidden, what the report is of. */
export class ReportComment {
  private readonly marker: string;

  constructor(
    private readonly repository: Repository,
    readonly comments: Comments,
    private readonly pull: number,
    name: string,
  ) {
    this.marker = `<!-- each-commit report: ${name} -->`;
  }

  async read(): Promise<(Comment & { state?: CommentState }) | undefined> {
    const comment = await this.comments.find(this.marker);
    return comment && { ...comment, state: readState(comment.body) };
  }

  /** Returns the comment's address, or undefined if the pull request has moved on. */
  async write(state: CommentState, render: (maxBytes: number) => string): Promise<string | undefined> {
    this.comments.forget();
    if (isBehind(state, (await this.read())?.state)) return undefined;
    const header = `${this.marker}\n<!-- ${JSON.stringify(state)} -->\n`;
    const body = header + render(GITHUB_LIMITS.commentBytes - Buffer.byteLength(header));

    // Asked last, to leave a push the least time to slip in.
    const { head } = await getPull(this.repository, this.pull);
    return head.sha === state.head ? (await this.comments.put(this.marker, body)).url : undefined;
  }
}
