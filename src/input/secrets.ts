import { UserError } from './errors.ts';
import { LIMITS } from './limits.ts';
import { patternsOf } from './secret-forms.ts';
import {
  isNamedAsSecret,
  isTrivial,
  secretsAssignedIn,
  URL_PASSWORD,
  urlPasswordsIn,
} from './secret-values.ts';

export const MASK = '***';

export interface Span {
  start: number;
  end: number;
}

/** Spans that overlap become one, so that no part of either secret is left. */
function merged(spans: Span[]): Span[] {
  const all: Span[] = [];
  for (const span of spans.sort((a, b) => a.start - b.start)) {
    const last = all.at(-1);
    if (last && span.start < last.end) last.end = Math.max(last.end, span.end);
    else all.push(span);
  }
  return all;
}

const spanOf = ({ index, 0: text }: RegExpExecArray): Span => ({ start: index, end: index + text.length });

function percentDecoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** The values that must not be published or stored. */
export class Secrets {
  /** For each value, the variable that stands for it in a command. */
  private readonly names = new Map<string, string>();
  private readonly declaredNames = new Set<string>();
  private readonly patterns: RegExp[] = [];

  /** Rises with each new secret. */
  get count(): number {
    return this.names.size;
  }

  /** Whether stages have had any secret, which whatever they made may then hold. */
  get areHeld(): boolean {
    return this.names.size > 0;
  }

  add(value: string, name = 'SECRET'): void {
    const text = value.trim();
    if (isTrivial(text) || this.names.has(text)) return;
    if (this.names.size >= LIMITS.secrets)
      throw new UserError(`There are over ${LIMITS.secrets} secrets, the limit. Give fewer to ::add-mask::.`);
    this.names.set(text, name.replace(/^[\W\d]+/, '').replace(/\W/g, '_'));
    this.patterns.push(...patternsOf(text));
  }

  /** For a secret that stages are not given. It is masked in case they find it. */
  addWithheld(value: string): void {
    this.patterns.push(...patternsOf(value));
  }

  /** Makes a variable a secret whatever its name. */
  declare(name: string): void {
    this.declaredNames.add(name);
  }

  isSecretVariable(name: string, value: string): boolean {
    return this.declaredNames.has(name) ? !isTrivial(value.trim()) : isNamedAsSecret(name, value);
  }

  addFromVariables(env: Record<string, string | undefined>): void {
    for (const [name, value = ''] of Object.entries(env)) {
      if (this.isSecretVariable(name, value)) this.add(value, name);
      this.addFromUrls(value);
    }
  }

  addFromCommand(command: string): void {
    for (const [name, value] of secretsAssignedIn(command)) this.add(value, name);
    this.addFromUrls(command);
  }

  private addFromUrls(text: string): void {
    for (const password of urlPasswordsIn(text)) {
      this.add(password, 'PASSWORD');
      this.add(percentDecoded(password), 'PASSWORD');
    }
  }

  private knownIn(text: string): Span[] {
    return this.patterns.flatMap((pattern) => Array.from(text.matchAll(pattern), spanOf));
  }

  occurIn(text: string): boolean {
    return this.knownIn(text).length > 0;
  }

  /** The stretches of text that are masked properly only if they are seen whole. */
  spansIn(text: string): Span[] {
    // The "@" after a password is needed to recognise it.
    const urls = Array.from(text.matchAll(URL_PASSWORD), spanOf).map(({ start, end }) => ({
      start,
      end: end + 1,
    }));
    return merged([...this.knownIn(text), ...urls]);
  }

  /** For output. The text may be decoded, or bytes held as Latin-1. No line break is added or removed. */
  mask(text: string): string {
    let masked = '';
    let position = 0;
    for (const { start, end } of merged(this.knownIn(text))) {
      masked += text.slice(position, start) + MASK;
      position = end;
    }
    return (masked + text.slice(position)).replace(URL_PASSWORD, `$1${MASK}`);
  }

  /**
   * For commands and keys: the text is the same whatever the secrets' values are. A shell would expand "***" to file
   * names, whereas `${NAME:?}` works once the variable is set, and fails until then.
   */
  asVariables(text: string): string {
    const longestFirst = [...this.names]
      .filter(([value]) => text.includes(value))
      .sort(([a], [b]) => b.length - a.length);
    return longestFirst.reduce((rest, [value, name]) => rest.replaceAll(value, () => `\${${name}:?}`), text);
  }
}

/** One set for the whole process, as GitHub's runner has for a job: a secret that one commit reveals is masked for all. */
export const secrets = new Secrets();
