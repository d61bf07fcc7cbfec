import { UserError } from './errors.ts';
import { LIMITS } from './limits.ts';
import { assignmentsIn, editSingleQuoted, isExpanded, secretsAssignedIn } from './secret-commands.ts';
import { patternsOf } from './secret-forms.ts';
import { isNamedAsSecret, passwordsLikeAccount, type Assignment } from './secret-names.ts';
import {
  isTrivial,
  looksRandom,
  URL_PASSWORD,
  urlPasswordsIn,
  urlPasswordsLikeAccount,
} from './secret-values.ts';

export const MASK = '***';

/** Holds a secret's place while quotes are found. No command can contain a NUL. */
const PLACEHOLDER = /\0(\w*)\0/g;
const reference = (name: string): string => `\${${name}:?}`;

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
  /** Passwords that are also the name of their user or database. Masking "shop" would garble shop/cart.c. */
  private readonly accountNames = new Set<string>();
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
    if (this.declaredNames.has(name)) return !isTrivial(value.trim());
    return isNamedAsSecret(name, value) && !this.accountNames.has(value);
  }

  addFromVariables(env: Record<string, string | undefined>): void {
    const variables = Object.entries(env).map(([name, value = '']): Assignment => [name, value]);
    this.noteAccountNames(passwordsLikeAccount(variables));
    this.noteAccountNames(variables.flatMap(([, value]) => urlPasswordsLikeAccount(value)));
    for (const [name, value] of variables) {
      if (this.isSecretVariable(name, value)) this.add(value, name);
      this.addUrlPasswords(urlPasswordsIn(value));
    }
  }

  addFromCommand(command: string): void {
    this.noteAccountNames(passwordsLikeAccount(assignmentsIn(command)));
    this.noteAccountNames(urlPasswordsLikeAccount(command));
    for (const [name, value] of secretsAssignedIn(command))
      if (!this.accountNames.has(value)) this.add(value, name);
    this.addUrlPasswords(urlPasswordsIn(command).filter((password) => !isExpanded(password)));
  }

  private noteAccountNames(passwords: string[]): void {
    // Some services take a token as both user and password.
    for (const password of passwords) if (!looksRandom(password)) this.accountNames.add(password);
  }

  private addUrlPasswords(passwords: string[]): void {
    for (const password of passwords.filter((each) => !this.accountNames.has(each))) {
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

  private replaceValues(text: string, standIn: (name: string) => string): string {
    const longestFirst = [...this.names]
      .filter(([value]) => text.includes(value))
      .sort(([a], [b]) => b.length - a.length);
    return longestFirst.reduce((rest, [value, name]) => rest.replaceAll(value, () => standIn(name)), text);
  }

  /** For keys: the text is the same whatever the secrets' values are. */
  withoutValues(text: string): string {
    return this.replaceValues(text, reference);
  }

  /**
   * For commands. A shell would expand "***" to file names, whereas `${NAME:?}` works once the variable is set, and fails
   * until then. Single quotes are closed around it, since nothing is expanded in them.
   */
  asVariables(text: string): string {
    const marked = this.replaceValues(text, (name) => `\0${name}\0`).replace(
      URL_PASSWORD,
      (url, lead: string, password: string) =>
        this.accountNames.has(password) ? `${lead}\0PASSWORD\0` : url,
    );
    const unquoted = editSingleQuoted(marked, (quoted) => quoted.replace(PLACEHOLDER, `'"$&"'`));
    return unquoted.replace(PLACEHOLDER, (_, name: string) => reference(name));
  }
}

/** One set for the whole process, as GitHub's runner has for a job: a secret that one commit reveals is masked for all. */
export const secrets = new Secrets();
