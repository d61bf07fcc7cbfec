import * as core from '@actions/core';
import { CheckRun, type Conclusion } from '../github/check-run.ts';
import { GITHUB_LIMITS } from '../github/limits.ts';
import type { CommentState, ReportComment } from '../github/report-comment.ts';
import { linksFor } from '../github/urls.ts';
import { UserError } from '../input/errors.ts';
import { clipBytes } from '../input/text.ts';
import { annotate } from '../report/annotations.ts';
import { renderMarkdown } from '../report/markdown/render.ts';
import { codeBlock, text } from '../report/markdown/syntax.ts';
import type { Report } from '../report/schema.ts';
import { outcomeOf, verdictLine, type Outcome } from '../report/verdict.ts';
import type { Job } from './job.ts';
import { warn } from './log.ts';
import { listPullCommits } from '../github/pulls.ts';
import { Statuses, type Status } from '../github/statuses.ts';
import { commitStatuses } from './commit-statuses.ts';

/** One attempt of one workflow run, for one head. */
export type Attempt = Pick<CommentState, 'head' | 'run' | 'attempt'>;

const CONCLUSIONS: Record<Outcome, Conclusion> = {
  passed: 'success',
  inconclusive: 'neutral',
  failed: 'failure',
  incomplete: 'failure',
};
const STATES: Record<Conclusion, Status['state']> = {
  success: 'success',
  neutral: 'success',
  failure: 'failure',
  cancelled: 'error',
  timed_out: 'error',
};
const MOST_ANNOTATIONS = 500;

export const COMMANDS_FOOTER =
  'commands: `/each-commit` `test`, `retest`, `bench`, `bisect`, `mend`, `accept`, `cancel`, `status`, `help`';

/** Writes the comment, the check run and the statuses. Each may be refused without stopping the others. */
export class Publisher {
  /** Why something was not published. */
  readonly problems = new Set<string>();
  checkWritten = false;
  private readonly check: CheckRun;
  private readonly statuses: Statuses;
  private readonly links: ReturnType<typeof linksFor>;

  constructor(
    private readonly job: Job,
    private readonly of: Attempt,
    private readonly comment: ReportComment | undefined,
    private readonly notes: { footer?: string; whenDenied?: string } = {},
  ) {
    const externalId = `each-commit:${of.run}:${of.attempt}`;
    // If the check run had the status's name, a rule that requires the status would require both.
    this.check = new CheckRun(job.repository, { name: `${job.name} results`, head: of.head, externalId });
    this.links = linksFor(job.repositoryUrl, of.run);
    this.statuses = new Statuses(job.repository, job.name, of, this.links.run);
  }

  private async attempt(work: () => Promise<unknown>): Promise<boolean> {
    try {
      await work();
      return true;
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      const message = [error.message, this.notes.whenDenied].filter(Boolean).join(' ');
      if (!this.problems.has(message)) warn(message);
      this.problems.add(message);
      return false;
    }
  }

  private async writeComment(
    state: Pick<CommentState, 'final' | 'saved'>,
    render: (maxBytes: number) => string,
  ) {
    await this.attempt(async () => {
      if (!this.comment) return;
      const url = await this.comment.write({ version: 1, ...this.of, ...state }, render);
      if (url) core.setOutput('comment-url', url);
      else core.info('The pull request has moved on, so its comment is left alone.');
    });
  }

  private notice(icon: string, headline: string, detail: string): string {
    const head = `[\`${this.of.head.slice(0, 10)}\`](${this.links.commit(this.of.head)})`;
    const footer = [`[run and full logs](${this.links.run})`, this.notes.footer].filter(Boolean).join(' · ');
    return `### ${icon} ${headline}\n\nHead ${head}. ${text(detail, 2000)}\n\n<sub>${footer}</sub>\n`;
  }

  /** True if the token could write. */
  async start(): Promise<boolean> {
    const hasCheck = await this.attempt(() => this.check.start());
    return (await this.markPending()) || hasCheck;
  }

  /** An earlier run's verdict on this head must not stand meanwhile. True if the status was written. */
  async markPending(): Promise<boolean> {
    let isWritten = false;
    await this.attempt(async () => {
      isWritten = await this.statuses.ofHead({ state: 'pending', description: 'Testing each commit' });
    });
    return isWritten;
  }

  private async writeStatuses(conclusion: Conclusion, description: string, report?: Report): Promise<void> {
    await this.attempt(async () => {
      const isNews = await this.statuses.ofHead({ state: STATES[conclusion], description });
      // A cancelled job has no time for a write a second.
      if (!isNews || !report || !this.comment || conclusion === 'cancelled' || report.commits.length < 2)
        return;
      const listed = await listPullCommits(this.job.repository, this.comment.comments.pull);
      await this.statuses.ofCommits(commitStatuses(report, new Set(listed.map(({ commit }) => commit))));
    });
  }

  /** `headline` must hold no user's text. */
  async progress(headline: string, report?: Report, saved?: CommentState['saved']): Promise<void> {
    await this.writeComment({ final: false, saved }, (maxBytes) =>
      report
        ? renderMarkdown(report, {
            maxBytes,
            links: this.links,
            footer: this.notes.footer,
            progress: headline,
          })
        : this.notice('⏳', headline, ''),
    );
  }

  async finish(
    report: Report,
    ending: {
      conclusion?: Conclusion;
      saved?: CommentState['saved'];
      kept?: { artifact?: number; artifactRun?: number };
    } = {},
  ): Promise<void> {
    const { artifact, artifactRun } = ending.kept ?? ending.saved ?? {};
    const page =
      artifact && artifactRun
        ? `${linksFor(this.job.repositoryUrl, artifactRun).run}/artifacts/${artifact}`
        : undefined;
    const options = { links: { ...this.links, page }, footer: this.notes.footer };
    await this.writeComment({ final: true, saved: ending.saved }, (maxBytes) =>
      renderMarkdown(report, { ...options, maxBytes }),
    );

    const { annotations, unplaced } = annotate(report);
    const overflow = annotations
      .slice(MOST_ANNOTATIONS)
      .map((each) => `${each.title}: ${each.path}:${each.line}: ${each.message}`);
    const rest = clipBytes([...unplaced, ...overflow].join('\n'), GITHUB_LIMITS.checkTextBytes - 4000);
    const conclusion = ending.conclusion ?? CONCLUSIONS[outcomeOf(report)];
    this.checkWritten = await this.attempt(() =>
      this.check.finish({
        conclusion,
        title: verdictLine(report),
        summary: renderMarkdown(report, { ...options, maxBytes: GITHUB_LIMITS.checkTextBytes }),
        text: rest
          ? `Findings without an annotation, at their own commit's lines:\n\n${codeBlock(rest)}`
          : undefined,
        annotations: annotations.slice(0, MOST_ANNOTATIONS),
      }),
    );
    await this.writeStatuses(conclusion, verdictLine(report), report);
  }

  /** For when there is no report. An earlier verdict must not be left standing. */
  async abandon(reason: string, conclusion: Conclusion = 'failure'): Promise<void> {
    const title = 'Nothing was tested';
    const summary = this.notice('⚠️', title, reason);
    await this.writeComment({ final: true }, () => summary);
    await this.attempt(() => this.check.finish({ conclusion, title, summary, annotations: [] }));
    await this.writeStatuses(conclusion, title);
  }
}
