const ERROR =
  /(?<![-\w/=])(error|fail(s|ed|ure)?|fatal|panic|assert\w*|not ok|segmentation fault|\w+(Error|Exception))\b(?![./-]\w)|[✗✖×❌]/i;
const NO_ERROR =
  /\b(0|no) (errors?|fail\w*)\b|\b(errors?|fail\w*)[:=]? +0\b|^\s*(ok|PASS|✓|✔|checking)\b|\*\*\* \[/i;
const [BEFORE, AFTER] = [2, 4];

/** The lines around the first that looks like an error, for a log that no reader knows. */
export class FirstError {
  private lines: string[] = [];
  private wanted: number | undefined;

  read(line: string): void {
    if (this.wanted === 0 || !line) return;
    if (this.wanted !== undefined) this.wanted--;
    else {
      this.lines = this.lines.slice(-BEFORE);
      if (ERROR.test(line) && !NO_ERROR.test(line)) this.wanted = AFTER;
    }
    this.lines.push(line.slice(0, 200));
  }

  get excerpt(): string | undefined {
    return this.wanted === undefined ? undefined : this.lines.join('\n');
  }
}
