import { createLogUpdate } from 'log-update';
import type { Observer, Step } from '../build/observer.ts';
import { clip, oneLine, printable } from '../input/text.ts';
import { follow } from '../process/log-file.ts';
import type { CommitResult } from '../report/schema.ts';
import { duration, scoreText, timeText } from '../report/score-view.ts';

/** Between two lines about a step that goes on, where there is no live line. */
const LINE_INTERVAL_MS = 30_000;
/** Less of the test files' work than this says little about the rest. */
const LEAST_SHARE = 0.1;

/** A line for each commit. For each step, a live line on a terminal and plain ones elsewhere. It writes to stderr only. */
export class TerminalProgress implements Observer {
  private readonly live: ReturnType<typeof createLogUpdate> | undefined;
  private title = '';
  private stepStart = 0;
  private files: Step['files'];
  private count:
    { done: number; total: number; start: number; last: number; secondsLeft?: number } | undefined;

  constructor(
    private readonly idWidth: number,
    private readonly verbose: boolean,
    /** Without it, steps get no plain lines unless `verbose` is set. */
    private readonly hasStepLines = true,
  ) {
    const interactive = process.stderr.isTTY && process.env.TERM !== 'dumb' && !verbose;
    this.live = interactive ? createLogUpdate(process.stderr, { showCursor: true }) : undefined;
  }

  async step<T>({ title, logFile, files }: Step, work: () => Promise<T>): Promise<T> {
    [this.title, this.stepStart, this.files] = [oneLine(title), performance.now(), files];
    if (this.verbose || (!this.live && this.hasStepLines))
      process.stderr.write(`==> ${this.position()}${this.title}\n`);
    const timer = setInterval(() => this.draw(), this.live ? 500 : LINE_INTERVAL_MS);
    if (this.live) this.draw();
    try {
      return await (this.verbose && logFile
        ? follow(logFile, (text) => process.stderr.write(printable(text)), work)
        : work());
    } finally {
      clearInterval(timer);
      this.live?.clear();
    }
  }

  progress(done: number, total: number, secondsLeft?: number): void {
    const now = performance.now();
    const start =
      this.count && this.count.total === total && this.count.done <= done ? this.count.start : now;
    this.count = done < total ? { done, total, start, last: now, secondsLeft } : undefined;
  }

  examined(result: CommitResult): void {
    this.live?.clear();
    const score = result.score === null ? scoreText(result) : `${result.status}, score ${result.score}`;
    const facts = [result.configuration, score, timeText(result)].filter(Boolean).join(', ');
    const subject = clip(oneLine(result.subject), 60);
    process.stderr.write(`${this.position()}${result.commit.slice(0, this.idWidth)} ${subject}: ${facts}\n`);
    if (this.count) this.progress(this.count.done + 1, this.count.total, 0);
  }

  tell(text: string): void {
    this.live?.clear();
    process.stderr.write(`${oneLine(text)}\n`);
  }

  private position(): string {
    return this.count ? `[${this.count.done + 1}/${this.count.total}] ` : '';
  }

  private estimate(): string {
    if (!this.count) return '';
    const { done, total, start, last, secondsLeft } = this.count;
    const evenly = done > 0 ? ((last - start) / done) * (total - done) : 0;
    const left = (secondsLeft === undefined ? evenly : 1000 * secondsLeft) - (performance.now() - last);
    return left > 1000 ? `, about ${duration(left / 1000)} left` : '';
  }

  private stepState(): string {
    const seconds = (performance.now() - this.stepStart) / 1000;
    if (!this.files) return duration(seconds) + this.estimate();
    const { done, total, share } = this.files();
    const left = share >= LEAST_SHARE ? seconds / share - seconds : 0;
    const estimate = left > 1 ? `, about ${duration(left)} left in this stage` : '';
    return `${duration(seconds)}, ${done} of ${total} files${this.estimate() || estimate}`;
  }

  private draw(): void {
    // Under --verbose, the stage's own output shows that it goes on.
    if (this.verbose) return;
    const state = this.stepState();
    const room = Math.max(10, (process.stderr.columns || 80) - state.length - 4);
    if (this.live) this.live(`${clip(this.position() + this.title, room)} (${state})`);
    else if (this.hasStepLines) process.stderr.write(`    ${state}\n`);
  }
}
