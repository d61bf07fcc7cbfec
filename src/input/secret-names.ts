import { existsSync } from 'node:fs';
import { isTrivial, looksRandom } from './secret-values.ts';

const WORD = '(TOKEN|SECRETS?|PASSWORD|PASSWD|PASSPHRASE|CREDENTIALS?|(API|ACCESS|PRIVATE|SECRET)_?KEY)';
const SECRET_ENDING = new RegExp(`(${WORD}|_PASS|_PWD)$`);
/** PASSWORD_HASHER is a setting and TOKEN_FOR_DEPLOY a secret. Only the value tells them apart. */
const SECRET_INSIDE = new RegExp(`${WORD}_`);
/** What may follow the secret word, as in SECRET_KEY_BASE or API_TOKEN_2. */
const TAILS = /(_(BASE|VALUE|B64|BASE64|HEX|JSON|PEM|PROD|PRODUCTION|STAGING|DEV|TEST|CI))*_?\d*$/;
/** These endings mean a setting if the value is a plain word, as in JOIN_KEY=user_id. */
const AMBIGUOUS_ENDING = /_(KEY|PAT|AUTH|CREDS)$/;
const PLAIN_WORD = /^[a-z]{1,12}(_[a-z]{1,12})*$/;

/** "D" is the compiler's flag, as in -DSORT_KEY. */
const SETTINGS = [
  /(^D?|_)(PUBLIC|CACHE|SORT|FOREIGN|PARTITION|SHARD|GROUP|ORDER|INDEX|ROUTING|LOOKUP|CONFIG)_KEY$/,
  /(^D?|_)(LLVM|MLIR|OPT|COMPILER|RENDER|FIRST|SECOND|SINGLE|MULTI|MUST|SHOULD)_PASS$/,
  /(^D?|_)(BOS|EOS|PAD|UNK|SEP|STOP)_TOKEN$/,
  /_(FILE|PATH|DIR|NAME|TYPE|MODE|BACKEND|PROVIDER|STORE|HELPER|COMMAND|ENDPOINT|LENGTH|LIMIT|TTL|TIMEOUT)$/,
];

/** A secret drops out of cache keys, so a setting that is taken for one would get another setting's cached pass. */
function nameSaysSecret(words: string, value: string): boolean {
  const stem = words.replace(TAILS, '');
  if (SETTINGS.some((form) => form.test(stem))) return false;
  if (SECRET_ENDING.test(stem)) return true;
  // A PRIMARY_KEY is a column, except in Azure.
  if (stem.endsWith('PRIMARY_KEY')) return looksRandom(value);
  if (AMBIGUOUS_ENDING.test(stem)) return !PLAIN_WORD.test(value);
  return SECRET_INSIDE.test(words) && looksRandom(value);
}

/** Whether a variable, or a flag such as --api-key, is a secret by its name. */
export function isNamedAsSecret(name: string, value: string): boolean {
  const words = name
    .replace(/([a-z])([A-Z])/g, '$1_$2')
    .replace(/\W/g, '_')
    .replace(/^_+/, '')
    .toUpperCase();
  if (!nameSaysSecret(words, value) || isTrivial(value.trim())) return false;
  // GOOGLE_APPLICATION_CREDENTIALS, for example, holds a path.
  return !(/^\.\.?\//.test(value) || (value.startsWith('/') && existsSync(value)));
}

export type Assignment = [name: string, value: string];

const PASSWORD_NAME = /^(.*?)[_-]?(?:ROOT_)?(?:PASSWORD|PASSWD|PASS|PWD)$/i;
const ACCOUNT_NAME = /^(.*?)[_-]?(?:USER|USER_?NAME|DB|DB_?NAME|DATABASE|NAME)$/i;

/** The passwords that repeat their user or database, as in DB_USER=shop DB_PASSWORD=shop. */
export function passwordsLikeAccount(assignments: Assignment[]): string[] {
  return assignments.flatMap(([name, password]) => {
    const prefix = PASSWORD_NAME.exec(name)?.[1];
    const isAccount = ([other, value]: Assignment) =>
      value === password && ACCOUNT_NAME.exec(other)?.[1] === prefix;
    return prefix && assignments.some(isAccount) ? [password] : [];
  });
}
