import { clip, clipBytes } from '../input/text.ts';
import { carefully, ONCE, withPermission, type Repository } from './client.ts';
import { GITHUB_LIMITS } from './limits.ts';

export type Conclusion = 'success' | 'neutral' | 'failure' | 'cancelled' | 'timed_out';

export interface CheckAnnotation {
  path: string;
  line: number;
  level: 'failure' | 'warning' | 'notice';
  title: string;
  message: string;
}

export interface CheckResult {
  conclusion: Conclusion;
  title: string;
  summary: string;
  text?: string;
  annotations: CheckAnnotation[];
}

export function listChecks({ api, at }: Repository, head: string, name: string) {
  return api.paginate(api.checks.listForRef, {
    ...at,
    ref: head,
    check_name: name,
    filter: 'all',
    per_page: 100,
  });
}

function toRequest({ path, line, level, title, message }: CheckAnnotation) {
  return {
    path,
    start_line: line,
    end_line: line,
    annotation_level: level,
    title: clip(title, GITHUB_LIMITS.checkTitleLength),
    message: clipBytes(message || title, GITHUB_LIMITS.annotationBytes),
  };
}

/** The check run of one attempt of one workflow run. Publishing it again adds nothing twice. */
export class CheckRun {
  private known: { id: number; annotated: number } | undefined;

  constructor(
    private readonly repository: Repository,
    private readonly identity: { name: string; head: string; externalId: string },
  ) {}

  private async open(again: boolean): Promise<{ id: number; annotated: number }> {
    const { api, at } = this.repository;
    const { name, head, externalId } = this.identity;
    if (this.known && !again) return this.known;
    const check =
      (await listChecks(this.repository, head, name)).find(({ external_id: id }) => id === externalId) ??
      (
        await api.checks.create({
          ...at,
          ...ONCE,
          name,
          head_sha: head,
          external_id: externalId,
          status: 'in_progress',
        })
      ).data;
    return (this.known = { id: check.id, annotated: check.output.annotations_count });
  }

  async start(): Promise<void> {
    await withPermission('checks: write', 'create the check run', () =>
      carefully((again) => this.open(again)),
    );
  }

  async finish({ conclusion, title, summary, text, annotations }: CheckResult): Promise<void> {
    const { api, at } = this.repository;
    const output = {
      title: clip(title, GITHUB_LIMITS.checkTitleLength),
      summary: clipBytes(summary, GITHUB_LIMITS.checkTextBytes),
      text: text && clipBytes(text, GITHUB_LIMITS.checkTextBytes),
    };
    // Updates append, so each batch starts from the number that GitHub says it holds.
    const sendBatch = async (again: boolean): Promise<boolean> => {
      const check = await this.open(again);
      const batch = annotations.slice(check.annotated, check.annotated + GITHUB_LIMITS.annotationsPerRequest);
      const last = check.annotated + batch.length >= annotations.length;
      await api.checks.update({
        ...at,
        ...ONCE,
        check_run_id: check.id,
        ...(last && { status: 'completed', conclusion }),
        output: { ...output, annotations: batch.map(toRequest) },
      });
      check.annotated += batch.length;
      return last;
    };
    await withPermission('checks: write', 'write the check run', async () => {
      for (let last = false; !last;) last = await carefully(sendBatch);
    });
  }
}
