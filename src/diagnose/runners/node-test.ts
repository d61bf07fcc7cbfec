import { posix } from 'node:path';
import { addPlace, nodeFrame, Reader, type FailedCase } from './reader.ts';

const unquoted = (text: string): string => text.replace(/^(['"`])(.*)\1$/, '$2');

/** `node --test`. Without a terminal it prints TAP up to Node 22, and its "spec" report from then on. */
export class NodeTestReader extends Reader {
  private title: string | undefined;
  private location: RegExpExecArray | null = null;
  private current: FailedCase | undefined;
  private block: 'error' | 'stack' | undefined;
  private inSpecSummary = false;
  /** The suites and tests that have begun, by how far each is indented. */
  private open: { indent: number; title: string }[] = [];
  /** For each title, the suites of the tests that have failed under it. */
  private readonly suites = new Map<string, string[][]>();

  private followSuites(line: string): void {
    const [, spaces = '', mark, text = ''] =
      /^( *)(# Subtest:|▶|not ok \d+ -|✖) (.*?)(?: \([\d.]+ms\))?$/.exec(line) ?? [];
    if (!mark) return;
    const [indent, title] = [spaces.length, mark.length > 1 ? text.replace(/\\(.)/g, '$1') : text];
    this.open = this.open.filter((each) => each.indent < indent);
    // Before Node 20, each file is a suite.
    const suites = this.open.flatMap((each) => (each.title.startsWith('/') ? [] : each.title));
    if (/Subtest|▶/.test(mark)) this.open.push({ indent, title });
    else if (this.suites.size < 10_000)
      this.suites.set(title, [...(mark === '✖' ? (this.suites.get(title) ?? []) : []), suites]);
  }

  read(line: string): void {
    if (!this.inSpecSummary) this.followSuites(line);
    if (/^[#ℹ] fail \d+$/.test(line)) this.complete = true;
    else if (line === '✖ failing tests:') this.inSpecSummary = true;
    else if (this.inSpecSummary) this.readSpec(line);
    else if (this.title !== undefined || line.includes('not ok ')) this.readTap(line.trim());
  }

  private begin(title: string): void {
    const test = this.location?.[1] ?? '';
    // A file that fails outside any test is reported as a test of its own name.
    const suites = this.suites.get(title)?.shift() ?? [];
    const name = posix.basename(title) === posix.basename(test) ? undefined : [...suites, title].join(' > ');
    this.current = this.add({ test, name });
  }

  /** Where the test is declared will do when the error has no stack. */
  private end(): void {
    if (this.current?.name) addPlace(this.current, this.location);
    [this.current, this.title, this.block, this.location] = [undefined, undefined, undefined, null];
  }

  private say(text: string): void {
    const { current } = this;
    if (current && text && (current.message?.length ?? 0) < 120)
      current.message = `${current.message ?? ''} ${text}`.trim();
  }

  private readTap(text: string): void {
    const [, title] = /^not ok \d+ - (.*)/.exec(text) ?? [];
    const [, key, value = ''] = /^(\w+):(?: (.*))?$/.exec(text) ?? [];
    if (title !== undefined || text === '...') {
      this.end();
      if (title !== undefined && !/ # (TODO|SKIP)\b/.test(title)) this.title = title.replace(/\\(.)/g, '$1');
    } else if (key === 'location') this.location = /^(?:file:\/\/)?(.+):(\d+):\d+$/.exec(unquoted(value));
    else if (key === 'failureType' && this.location && value !== "'subtestsFailed'")
      this.begin(this.title ?? '');
    else if (key === 'error' || key === 'stack') {
      this.block = value.startsWith('|') ? key : undefined;
      if (!this.block && key === 'error') this.say(unquoted(value));
    } else if (key === 'code') this.block = undefined;
    else if (this.block === 'error') this.say(text);
    else if (this.block === 'stack') addPlace(this.current, nodeFrame(text));
  }

  private readSpec(line: string): void {
    const location = /^test at (.+):(\d+):\d+$/.exec(line);
    const title = /^✖ (.*?)(?: \([\d.]+ms\))?$/.exec(line)?.[1];
    if (location) {
      this.end();
      this.location = location;
    } else if (title && this.location && !this.current && !/ms\) # /.test(line)) this.begin(title);
    else if (/^\s+at /.test(line)) addPlace(this.current, nodeFrame(line));
    else if (line.startsWith('  ') && this.current?.places.length === 0) this.say(line.trim());
  }
}
