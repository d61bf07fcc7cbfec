import { addPlace, inPythonsTrace, Reader, type FailedCase } from './reader.ts';

const SECTION = /^_+ (?:ERROR (?:at \w+ of|collecting) )?(.*[^_ ].*?) _+$/;
const SUMMARY = /^(?:FAILED|ERROR) (\S.*?\.\w+)(?:::([^\s[]+(?:\[.*?\])?))?(?: - (.*))?$/;
const PLACE = /^([^\s:][^:]*\.py):(\d+):(?: |$)/;
/** Of a chain of exceptions, the last has ended the test. */
const LATER_EXCEPTION = /^(During handling of the above exception|The above exception was the direct cause)/;

export class PytestReader extends Reader {
  /** By title, in the order in which the summary will name them. */
  private readonly sections = new Map<string, FailedCase[]>();
  private section: FailedCase | undefined;
  private inSummary = false;
  private stopped = false;

  read(line: string): void {
    const title = line.startsWith('_') ? SECTION.exec(line)?.[1] : undefined;
    if (title && this.sections.size < 10_000) {
      this.section = { places: [] };
      this.sections.set(title, [...(this.sections.get(title) ?? []), this.section]);
    } else if (/^(=+ |-+ Captured )/.test(line)) {
      this.section = undefined;
      if (line.includes(' short test summary info ')) this.inSummary = true;
    } else if (this.section && LATER_EXCEPTION.test(line)) {
      Object.assign(this.section, { message: undefined, places: [] });
    } else if (this.section) {
      if (line.startsWith('E  ')) this.section.message ??= line.slice(1).trim();
      addPlace(this.section, PLACE.exec(line));
    }
    if (!this.inSummary) return;

    const [, test, name, message] = SUMMARY.exec(line) ?? [];
    if (test) {
      const section = this.sections.get(name?.replaceAll('::', '.') ?? test)?.shift();
      const failed = this.add({ test, name, message: section?.message ?? message });
      failed.places.push(...inPythonsTrace(section?.places ?? [], failed.message));
    } else if (/^!+ (Interrupted|stopping after)/.test(line)) this.stopped = true;
    else if (/\b\d+ (failed|errors?)\b.* in [\d.]+s/.test(line))
      [this.complete, this.inSummary] = [!this.stopped, false];
  }
}
