import { existsSync } from 'node:fs';

const SECRET_WORD =
  /(TOKEN|SECRETS?|PASSWORD|PASSWD|PASSPHRASE|CREDENTIALS?|(API|ACCESS|PRIVATE)_?KEY)(_|\d*$)/;
/** These endings have other meanings too, as in SORT_KEY=name or LLVM_PASS=inline. */
const AMBIGUOUS_ENDING = /(?<!PUBLIC|CACHE)_(KEY|PASS|PWD|PAT|AUTH|CREDS)$/;
/** Such a variable describes a secret, and does not hold it. */
const DESCRIBING_ENDING =
  /_(FILE|PATH|DIR|NAME|TYPE|MODE|BACKEND|PROVIDER|STORE|HELPER|COMMAND|ENDPOINT|LENGTH|LIMIT|TTL|TIMEOUT)$/;
const PLAIN_WORD = /^[a-z]{1,12}$/i;

const SHORTEST = 4;
const SWITCH = /^(true|false|none|null|auto|always|never|(en|dis)abled?|\d{1,4}|[*\s]+)$/i;
const STOCK_PASSWORD =
  /^(test(s|ing)?|pass(word)?|secret|token|root|admin|user|guest|postgres|mysql|redis|example|dummy|default|changeme)$/i;

/** Such a value protects nothing, and masking it would garble logs and the names of tests. */
export const isTrivial = (value: string): boolean =>
  value.length < SHORTEST || SWITCH.test(value) || STOCK_PASSWORD.test(value);

/** Whether a variable, or a flag such as --api-key, is a secret by its name. */
export function isNamedAsSecret(name: string, value: string): boolean {
  const words = name
    .replace(/([a-z])([A-Z])/g, '$1_$2')
    .replace(/\W/g, '_')
    .replace(/^_+/, '')
    .toUpperCase();
  const isNamed = SECRET_WORD.test(words) || (AMBIGUOUS_ENDING.test(words) && !PLAIN_WORD.test(value));
  if (!isNamed || DESCRIBING_ENDING.test(words) || isTrivial(value.trim())) return false;
  // GOOGLE_APPLICATION_CREDENTIALS, for example, holds a path.
  return !(/^\.\.?\//.test(value) || (value.startsWith('/') && existsSync(value)));
}

const ASSIGNMENT = /(?<![\w.-])([\w.-]+)=(?:'([^']*)'|"([^"$`]*)"|([^\s'"$`;&|<>()]+)(?![^\s'";&|<>)]))/g;

/** The literal secrets of a shell command, as in `DB_PASSWORD=hunter2 make` or `--token=abc123`. */
export function secretsAssignedIn(command: string): [name: string, value: string][] {
  return [...command.matchAll(ASSIGNMENT)].flatMap(([, name = '', single, double, bare]) => {
    const value = single ?? double ?? bare ?? '';
    // The value may hold an assignment of its own, as in --env=API_TOKEN=abc123.
    return isNamedAsSecret(name, value) ? [[name, value] as [string, string]] : secretsAssignedIn(value);
  });
}

/**
 * Group 1 is what leads up to the password, and group 2 the password. A long user name without a password is a token.
 * JSON may escape the slashes. `$NAME` and `***` already stand for a password.
 */
export const URL_PASSWORD =
  /(:\\?\/\\?\/(?:[^\s:@/"<>]{0,256}:|(?=[\w-]{20,256}@)))(?!\$[{(A-Z_]|\*{3}@)([^\s/"<>]{1,2048})(?=@)/g;

export const urlPasswordsIn = (text: string): string[] =>
  [...text.matchAll(URL_PASSWORD)].map(([, , password = '']) => password);
