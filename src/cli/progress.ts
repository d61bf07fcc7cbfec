import { createLogUpdate } from 'log-update';
import type { Observer } from '../build/observer.ts';
import { clip, oneLine, printable } from '../input/text.ts';
import { follow } from '../process/log-file.ts';
import type { CommitResult } from '../report/schema.ts';
import { duration, scoreText, timeText } from '../report/score-view.ts';

/** A live line on a terminal, and a line for each commit everywhere. It writes to stderr only. */
export class TerminalProgress implements Observer {
  private readonly live: ReturnType<typeof createLogUpdate> | undefined;
  private title = '';
  private stepStart = 0;
  private count: { done: number; total: number; start: number; last: number } | undefined;

  constructor(
    private readonly idWidth: number,
    private readonly verbose: boolean,
  ) {
    const interactive = process.stderr.isTTY && process.env.TERM !== 'dumb' && !verbose;
    this.live = interactive ? createLogUpdate(process.stderr, { showCursor: true }) : undefined;
  }

  async step<T>({ title, logFile }: { title: string; logFile?: string }, work: () => Promise<T>): Promise<T> {
    [this.title, this.stepStart] = [oneLine(title), performance.now()];
    if (this.verbose) process.stderr.write(`==> ${this.position()}${this.title}\n`);
    const timer = setInterval(() => this.draw(), 500);
    this.draw();
    try {
      return await (this.verbose && logFile
        ? follow(logFile, (text) => process.stderr.write(printable(text)), work)
        : work());
    } finally {
      clearInterval(timer);
      this.live?.clear();
    }
  }

  progress(done: number, total: number): void {
    const now = performance.now();
    const start =
      this.count && this.count.total === total && this.count.done <= done ? this.count.start : now;
    this.count = done < total ? { done, total, start, last: now } : undefined;
  }

  examined(result: CommitResult): void {
    this.live?.clear();
    const score = result.score === null ? scoreText(result) : `${result.status}, score ${result.score}`;
    const facts = [result.configuration, score, timeText(result)].filter(Boolean).join(', ');
    const subject = clip(oneLine(result.subject), 60);
    process.stderr.write(`${this.position()}${result.commit.slice(0, this.idWidth)} ${subject}: ${facts}\n`);
    if (this.count) this.progress(this.count.done + 1, this.count.total);
  }

  private position(): string {
    return this.count ? `[${this.count.done + 1}/${this.count.total}] ` : '';
  }

  private estimate(): string {
    if (!this.count?.done) return '';
    const { done, total, start, last } = this.count;
    const left = ((last - start) / done) * (total - done) - (performance.now() - last);
    return left > 1000 ? `, about ${duration(left / 1000)} left` : '';
  }

  private draw(): void {
    const timing = ` (${duration((performance.now() - this.stepStart) / 1000)}${this.estimate()})`;
    const room = Math.max(10, (process.stderr.columns || 80) - timing.length - 1);
    this.live?.(clip(this.position() + this.title, room) + timing);
  }
}
