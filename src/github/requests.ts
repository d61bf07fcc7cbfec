import { z } from 'zod';
import { FULL_ID } from '../git/ids.ts';
import { listChecks } from './check-run.ts';
import { carefully, ONCE, withPermission, type Repository } from './client.ts';
import type { Order } from './commands.ts';
import { standingSchema } from './report-comment.ts';

const id = z.string().regex(FULL_ID);

const orderSchema: z.ZodType<Order> = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('test'), range: z.object({ from: id, to: id }).optional() }),
  z.object({ kind: z.literal('retest'), commits: z.union([z.array(id), z.enum(['all', 'failed'])]) }),
  z.object({
    kind: z.literal('bench'),
    tests: z.string().optional(),
    against: z.string().optional(),
    block: z.object({ language: z.enum(['perl', 'sh']), code: z.string() }).optional(),
  }),
  z.object({ kind: z.literal('bisect') }),
  z.object({ kind: z.literal('mend') }),
]);

const requestSchema = z.object({
  version: z.literal(1),
  /** The comment's id and the command's position in it. */
  key: z.string().regex(/^\d+-\d+$/),
  user: z.string(),
  run: z.int(),
  order: orderSchema,
  /** The one attempt that carries it out, once chosen. */
  attempt: z.int().optional(),
  /** The results so far, as that attempt starts. */
  standing: standingSchema.optional(),
});

export type Request = z.infer<typeof requestSchema>;
export type StoredRequest = Request & { checkId: number; open: boolean };

const externalId = (key: string): string => `each-commit-request:${key}`;

function decode(text: string | null): Request | undefined {
  try {
    return requestSchema.parse(JSON.parse(text?.replace(/^```json\n|\n```$/g, '') ?? ''));
  } catch {
    return undefined;
  }
}

function output(request: Request, state: string) {
  const title = `${request.order.kind}, asked by ${request.user}`;
  return {
    title,
    summary: state,
    text: `\`\`\`json\n${JSON.stringify(requestSchema.parse(request))}\n\`\`\``,
  };
}

/**
 * The commands for one head, each in a check run of its own. Only the app that made a check run can change
 * it, it cannot move to another commit, and two jobs never have to edit the same record.
 */
export class Requests {
  private readonly checkName: string;

  constructor(
    private readonly repository: Repository,
    name: string,
    private readonly head: string,
  ) {
    this.checkName = `${name} request`;
  }

  /** Oldest first. */
  async ofRun(run: number): Promise<StoredRequest[]> {
    const checks = await withPermission('checks: read', 'read the requests', () =>
      listChecks(this.repository, this.head, this.checkName),
    );
    return checks
      .sort((a, b) => a.id - b.id)
      .flatMap((check) => {
        // A fork can give one of its jobs this name, but cannot set a job's external id or text.
        const request = decode(check.output.text);
        if (request?.run !== run || check.external_id !== externalId(request.key)) return [];
        return { ...request, checkId: check.id, open: check.status !== 'completed' };
      });
  }

  /** Those that are running or waiting. */
  async openOf(run: number): Promise<StoredRequest[]> {
    return (await this.ofRun(run)).filter(({ open }) => open);
  }

  /** Does nothing if the same command of the same comment is already recorded. */
  add(request: Request): Promise<void> {
    const { api, at } = this.repository;
    return withPermission('checks: write', 'record the request', () =>
      carefully(async () => {
        if ((await this.ofRun(request.run)).some(({ key }) => key === request.key)) return;
        const identity = { name: this.checkName, head_sha: this.head, external_id: externalId(request.key) };
        await api.checks.create({
          ...at,
          ...ONCE,
          ...identity,
          status: 'queued',
          output: output(request, 'Waiting.'),
        });
      }),
    );
  }

  begin(request: StoredRequest): Promise<void> {
    return this.update(request, { status: 'in_progress' }, 'Running.');
  }

  close(request: StoredRequest, conclusion: 'neutral' | 'cancelled', state: string): Promise<void> {
    return this.update(request, { status: 'completed', conclusion }, state);
  }

  private async update(
    request: StoredRequest,
    fields: { status: 'in_progress' } | { status: 'completed'; conclusion: 'neutral' | 'cancelled' },
    state: string,
  ): Promise<void> {
    const { api, at } = this.repository;
    await withPermission('checks: write', 'update the request', () =>
      api.checks.update({ ...at, check_run_id: request.checkId, ...fields, output: output(request, state) }),
    );
  }
}
