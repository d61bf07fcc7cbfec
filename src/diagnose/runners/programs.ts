import { posix } from 'node:path';
import { Reader, readOwnOutput, type FailedCase } from './reader.ts';

/** For runners whose tests are whole programs. What those print stands under a heading, often in another file. */
abstract class ProgramReader extends Reader {
  private readonly byName = new Map<string, FailedCase>();
  private section: FailedCase | undefined;

  protected fail(test: string, message: string, folders?: string[]): void {
    if (!this.byName.has(test) && this.byName.size < 10_000)
      this.byName.set(test, this.add({ test, message, ...(folders && { folders }) }));
  }

  /** The output that follows is that of `test`. */
  protected enter(test: string | undefined): void {
    this.section = this.byName.get(test ?? '');
  }

  protected output(line: string): void {
    if (this.section) readOwnOutput(this.section, line);
  }
}

export class CtestReader extends ProgramReader {
  read(line: string): void {
    const [, test, mark, outcome = ''] =
      /^ *\d+\/\d+ Test +#\d+: (.+?) \.* *(\*\*\*|Passed|Subprocess aborted)(.*?) +[\d.]+ sec$/.exec(line) ??
      [];
    const heading = test ?? /^\d+\/\d+ Test: (.+)/.exec(line)?.[1];
    const more = /^Output from these tests are in: (.+)/.exec(line)?.[1];
    if (test && mark !== 'Passed' && !/Skipped|Disabled/.test(outcome))
      this.fail(test, `${mark ?? ''} ${outcome}`.replace('***', ''));
    if (heading) this.enter(heading);
    else if (more) this.moreLogs.push(more);
    else if (/^\d+% tests passed/.test(line)) {
      this.complete = true;
      this.enter(undefined);
    } else this.output(line);
  }
}

/** Without its project and suite, which each version of meson writes in another way. */
export const mesonTestName = (name: string): string => name.replace(/^.* \/ |^\S+ - \S+?:/, '');

export class MesonReader extends ProgramReader {
  read(line: string): void {
    const [, test, outcome, ending = ''] =
      /^ *\d+\/\d+ (.+?) +(OK|SKIP|EXPECTEDFAIL|FAIL|ERROR|TIMEOUT|UNEXPECTEDPASS) +[\d.]+s *(.*)/.exec(
        line,
      ) ?? [];
    const heading = test ?? /^test: {9}(.+)/.exec(line)?.[1];
    const more = /^Full log written to (.+)/.exec(line)?.[1];
    if (test && !/^(OK|SKIP|EXPECTEDFAIL)$/.test(outcome ?? ''))
      this.fail(mesonTestName(test), ending || (outcome ?? ''));
    if (heading) this.enter(mesonTestName(heading));
    else if (more) this.moreLogs.push(more);
    else if (/^Fail: +\d+/.test(line)) this.complete = true;
    else if (!/^(>>> |command: )/.test(line)) this.output(line);
  }
}

export class AutomakeReader extends ProgramReader {
  private hasFolders = false;
  private pending: string[] = [];
  private previous = '';

  read(line: string): void {
    const [before, failed] = [this.previous, /^(?:FAIL|XPASS|ERROR): (\S+)/.exec(line)?.[1]];
    this.previous = line;
    const { folder = '.' } = this;
    const more = /^See (\S*test-suite\.log)/.exec(line)?.[1];
    if (failed && this.pending.length < 10_000) this.pending.push(failed);
    // Only this tells automake's lines from any other "FAIL: name".
    else if (line.startsWith('# TOTAL: ') && this.moreLogs.length === 0) {
      for (const test of this.pending.splice(0)) this.fail(test, 'The test fails', [folder]);
      // Make stops at the first folder in which a test fails, so only a test of that folder is known to have run.
      this.complete = !this.hasFolders;
    } else if (more) this.moreLogs.push(posix.join(folder, posix.basename(more)), more);
    else if (line.startsWith('Making check in ')) this.hasFolders = true;
    else if (/^=+$/.test(line) && line.length === before.length) {
      // The heading lacks an extension such as .sh.
      const heading = /^[A-Z]+: (\S+)$/.exec(before)?.[1];
      this.enter(
        this.cases.find(({ test = '' }) => test === heading || test.replace(/\.\w+$/, '') === heading)?.test,
      );
    } else this.output(line);
  }
}
