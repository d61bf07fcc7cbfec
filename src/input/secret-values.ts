const SHORTEST = 4;
const SWITCH = /^(true|false|none|null|auto|always|never|(en|dis)abled?|\d{1,4}|[*\s]+)$/i;
const STOCK_PASSWORD =
  /^(test(s|ing)?|pass(word)?|secret|token|root|admin|user|guest|postgres|mysql|redis|example|dummy|default|changeme)$/i;

/** Such a value protects nothing, and masking it would garble logs and the names of tests. */
export const isTrivial = (value: string): boolean =>
  value.length < SHORTEST || SWITCH.test(value) || STOCK_PASSWORD.test(value);

/** Random text changes between letters, capitals and digits far more often than Argon2PasswordHasher does. */
export function looksRandom(value: string): boolean {
  const isChoppy = (run: string) => {
    const pieces = run.match(/[A-Z]?[a-z]+|[A-Z]+|\d+/g)?.length ?? 0;
    return pieces >= 5 && run.length / pieces < 4;
  };
  return /^[\da-f-]{32,}$/i.test(value) || (value.match(/[a-z\d]{12,}/gi) ?? []).some(isChoppy);
}

/**
 * Group 1 is what leads up to the password, and group 2 the password. A long user name without a password is a token.
 * JSON may escape the slashes. `$NAME` and `***` already stand for a password.
 */
export const URL_PASSWORD =
  /(:\\?\/\\?\/(?:[^\s:@/"<>]{0,256}:|(?=[\w-]{20,256}@)))(?!\$[{(A-Z_]|\*{3}@)([^\s/"<>]{1,2048})(?=@)/g;

export const urlPasswordsIn = (text: string): string[] =>
  [...text.matchAll(URL_PASSWORD)].map(([, , password = '']) => password);

/** The passwords that repeat their URL's user or database, as in postgres://shop:shop@localhost/shop. */
export function urlPasswordsLikeAccount(text: string): string[] {
  return [...text.matchAll(URL_PASSWORD)].flatMap(({ index, 0: match, 1: lead = '', 2: password = '' }) => {
    const database = /^@[^\s/]*\/([\w.-]+)/.exec(text.slice(index + match.length))?.[1];
    return lead.endsWith(`/${password}:`) || password === database ? [password] : [];
  });
}
