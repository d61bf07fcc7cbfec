import type { StageName } from '../report/schema.ts';
import { withShared, type Shared } from '../report/sharing.ts';
import { asText, foldersAbove, isOutsidePath, type FileAccess } from '../watch/access.ts';
import type { OutsideWork, OutsideWrites, SharedFiles, Writer } from './outside-writes.ts';

export const asShared = (files: SharedFiles): Shared =>
  withShared(
    {},
    {
      sharedFiles: [...files.keys()].map((name) => (isOutsidePath(name) ? asText(name) : name)),
      sharedWith: [...files.values()].flat(),
    },
  );

/** Follows the stages of one tree, and tells what each has met of the files that other work left outside it. */
export class Sharing {
  private build: Writer = { commit: '', work: 'build' };
  private stage = this.build;
  private isJoined = false;
  /** The folders and empty files that the current build, or its tests, would have made. */
  private ensured = new Set<string>();
  /** For each stage, what it did for the last commit on which it was watched. */
  private readonly watched = new Map<Writer['work'], { commit: string; runs: OutsideWork[] }>();
  private running: { commit: string; work: Writer['work'] } = this.build;
  private found: SharedFiles = new Map();
  /** What the running stage found in place when it tried to make it. That can explain only a failure. */
  private inTheWay: SharedFiles = new Map();

  constructor(private readonly writes: OutsideWrites) {}

  /** The current build, and the run of its tests or benchmarks. */
  get own(): Writer[] {
    return [this.build, this.stage];
  }

  get hasFound(): boolean {
    return this.found.size > 0;
  }

  /** Before a commit is built from nothing. A kept build goes on owning what it installed. */
  beginBuild(commit: string): void {
    this.build = { commit, work: 'build' };
    this.isJoined = false;
    this.ensured = new Set();
  }

  beginStage(commit: string, work: StageName | 'benchmark'): void {
    this.running = { commit, work };
    if (!this.isJoined) this.stage = work === 'configure' || work === 'build' ? this.build : { commit, work };
    this.isJoined = false;
    this.found = new Map();
    this.inTheWay = new Map();
  }

  /** Makes what the last run has written the next one's own, as after reset-command. */
  joinNextStage(): void {
    this.isJoined = true;
  }

  /** For a watched run that has ended. */
  absorb(work: OutsideWork): void {
    const { commit, work: name } = this.running;
    const last = this.watched.get(name);
    this.watched.set(name, { commit, runs: [...(last?.commit === commit ? last.runs : []), work] });
    this.look(work);
    this.writes.note(work, this.stage);
  }

  /** We cannot see what an unwatched run does, so it is taken to do what the stage did while it was watched. */
  absorbUnwatched(): void {
    for (const work of this.watched.get(this.running.work)?.runs ?? []) {
      this.look(work);
      this.writes.noteAgain(work, this.stage);
    }
  }

  private look(work: OutsideWork): void {
    for (const path of work.ensured) {
      // Programs that make a folder with its parents try the last name first. Opening a file makes no folder.
      const parents = work.written.has(path) ? [] : foldersAbove(path);
      for (const each of [path, ...parents]) this.ensured.add(each);
    }
    for (const [path, commits] of this.writes.sharedWith(work, this.own)) {
      if (!this.writes.isEnsuredBy(path, this.ensured)) this.found.set(path, commits);
      else if (work.ensured.has(path)) this.inTheWay.set(path, commits);
    }
  }

  /** What the stage that has just ended has met. */
  foundByStage(hasPassed: boolean): SharedFiles {
    return hasPassed ? this.found : new Map([...this.found, ...this.inTheWay]);
  }

  /** What tests whose passes are reused would meet, if they ran now. */
  foundBy(accesses: Set<FileAccess>): SharedFiles {
    const none = new Set<string>();
    const work = {
      accesses,
      written: new Map(),
      replaced: none,
      probedFirst: none,
      ensured: none,
      services: [],
    };
    const found = [...this.writes.sharedWith(work, [this.build])];
    return new Map(found.filter(([path]) => !this.writes.isEnsuredBy(path, this.ensured)));
  }
}
