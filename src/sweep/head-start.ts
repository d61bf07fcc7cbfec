import { build, configure, type Examiner } from '../commits/prepare.ts';
import { SILENT, type Observer } from '../commits/observer.ts';
import type { CommitInfo } from '../git/range.ts';
import type { CommitResult } from '../report/schema.ts';

const ignore = (): void => undefined;

/** Work on a commit before its turn. Front ends show one step at a time, so its steps wait for that turn. */
export class HeadStart {
  readonly configured: Promise<CommitResult>;
  private building: Promise<CommitResult> | undefined;
  private readonly examiner: Examiner;
  private readonly stop = new AbortController();
  private beginShowing = ignore;
  private shown = new Promise<void>((resolve) => (this.beginShowing = resolve));

  constructor(
    lane: Examiner,
    readonly info: CommitInfo,
    { lowPriority }: { lowPriority: boolean },
  ) {
    const observer: Observer = {
      ...SILENT,
      step: (step, work) => {
        const done = work();
        this.shown = this.shown.then(() => lane.observer.step(step, () => done.then(ignore, ignore)));
        return done;
      },
    };
    const signal = AbortSignal.any([this.stop.signal, ...(lane.signal ? [lane.signal] : [])]);
    this.examiner = { ...lane, observer, signal };
    this.configured = configure({ ...this.examiner, lowPriority }, info);
    // An error waits for the turn too, so that the commits before still get their results.
    this.configured.catch(ignore);
  }

  /** Goes on to build it, in the time that other work leaves. */
  build(): void {
    this.building = this.configured.then((result) =>
      result.status === 'passed' ? build({ ...this.examiner, lowPriority: true }, result) : result,
    );
    this.building.catch(ignore);
  }

  /** `built` is there if the build has begun. */
  async takeTurn(): Promise<{ configured: CommitResult; built?: () => Promise<CommitResult> }> {
    this.beginShowing();
    const { building } = this;
    const onceShown = (work: Promise<CommitResult>) => work.finally(() => this.shown);
    const configured = await this.configured;
    return building && configured.status === 'passed'
      ? { configured, built: () => onceShown(building) }
      : { configured: await onceShown(this.configured) };
  }

  async finished(): Promise<void> {
    await (this.building ?? this.configured).catch(ignore);
  }

  async cancel(): Promise<void> {
    this.stop.abort();
    await this.finished();
  }
}
