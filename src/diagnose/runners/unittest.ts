import { addPlace, Reader, type FailedCase } from './reader.ts';

export class UnittestReader extends Reader {
  private current: FailedCase | undefined;
  private afterRule = false;

  read(line: string): void {
    const [, method, dotted = ''] =
      (this.afterRule ? /^(?:FAIL|ERROR): (\S+) \(([\w.]+)\)/.exec(line) : null) ?? [];
    this.afterRule = /^={70}$/.test(line);
    if (method) {
      // Python 3.11 repeats the method in the brackets.
      const owner = dotted.endsWith(`.${method}`) ? dotted.slice(0, -method.length - 1) : dotted;
      const [className = '', ...module] = owner.split('.').reverse();
      const isImport = className === '_FailedTest';
      const path = (isImport ? method.split('.') : module.reverse()).join('/');
      this.current = this.add({
        test: path === '__main__' ? undefined : `${path}.py`,
        name: isImport ? undefined : `${className}.${method}`,
      });
    } else if (/^FAILED \((failures|errors)=/.test(line)) [this.complete, this.current] = [true, undefined];
    else if (this.current) {
      addPlace(this.current, /^ {2}File "([^"]+)", line (\d+)/.exec(line));
      if (this.current.places.length > 0 && /^\w/.test(line)) this.current.message ??= line;
    }
  }
}
