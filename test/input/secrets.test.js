import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { secretsAssignedIn } from '../../src/input/secret-commands.ts';
import { isNamedAsSecret } from '../../src/input/secret-names.ts';
import { Secrets } from '../../src/input/secrets.ts';

function holding(...values) {
  const secrets = new Secrets();
  for (const value of values) secrets.add(value);
  return secrets;
}

test.for(
  'NPM_TOKEN TOKEN PGPASSWORD DB_PASS MYSQL_PWD STRIPE_KEY API_KEY_PROD SECRET_KEY_BASE AWS_SECRET_ACCESS_KEY npm_config__authToken --api-key'.split(
    ' ',
  ),
)('%s names a secret', (name) => {
  expect(isNamedAsSecret(name, 'canary-1234')).toBe(true);
});

test.for(
  'SSH_AUTH_SOCK TOKENIZERS_PARALLELISM PWD OLDPWD GIT_AUTHOR_NAME KEYBOARD SSH_KEY_FILE API_KEY_FILE GIT_ASKPASS CACHE_KEY GIT_CONFIG_KEY_0 MAX_TOKENS'.split(
    ' ',
  ),
)('%s does not', (name) => {
  expect(isNamedAsSecret(name, 'canary-1234')).toBe(false);
});

test.for([
  ['USE_TOKEN', 'true'],
  ['API_TOKEN', '1'],
  ['API_TOKEN', ''],
  ['POSTGRES_PASSWORD', 'postgres'],
  ['SORT_KEY', 'name'],
  ['--sort-key', 'createdAt'],
  ['JOIN_KEY', 'user_id'],
  ['PRIMARY_KEY', 'orderId2'],
  ['PASSWORD_HASHER', 'argon2'],
  ['PASSWORD_HASHER', 'hashers.Argon2PasswordHasher'],
  ['TOKEN_FORMAT', 'jwt-v2'],
  ['-DTOKEN_SIZE', '65536'],
  ['LLVM_PASS', 'mem2reg'],
  ['GOOGLE_APPLICATION_CREDENTIALS', process.execPath],
])('%s=%s is no secret', ([name, value]) => {
  expect(isNamedAsSecret(name, value)).toBe(false);
});

test.for([
  ['DB_PASS', 'swordfish'],
  ['SMTP_PASS', 'qwHxTzLpRmVa'],
  ['STRIPE_KEY', 'qwHxTzLpRmVa'],
  ['API_TOKEN_2', 'swordfish'],
  ['SIGNING_SECRET_B64', 'swordfish'],
  ['TOKEN_FOR_DEPLOY', 'x_9fK2mQ7zLp4Rv8Tb'],
  ['COSMOS_PRIMARY_KEY', '9fK2mQ7zLp4Rv8Tb=='],
])('%s=%s is a secret', ([name, value]) => {
  expect(isNamedAsSecret(name, value)).toBe(true);
});

test('the word after a flag is a secret if the flag takes one', () => {
  const command = `run -v --password one-1 --token 'two 2' --token "$X" --password --next --no-password tests/a --sort-key id-3 -e A_TOKEN='four 4'`;
  expect(secretsAssignedIn(command).map(([, value]) => value)).toEqual(['four 4', 'one-1', 'two 2']);
});

test.for([
  { DATABASE_URL: 'postgres://shop:shop@localhost/db' },
  { DATABASE_URL: 'postgres://app:shop@localhost:5432/shop?ssl=1' },
  { DB_PASSWORD: 'shop', DB_USER: 'shop' },
  { PGPASSWORD: 'shop', PGDATABASE: 'shop' },
])('a password that repeats its user or database is masked only in a URL: %j', (env) => {
  const secrets = new Secrets();
  secrets.addFromVariables(env);
  secrets.addFromCommand(
    Object.entries(env)
      .map((pair) => pair.join('='))
      .join(' '),
  );
  expect(secrets.mask('shop/cart.c db://shop:shop@h')).toBe('shop/cart.c db://shop:***@h');
  expect(secrets.asVariables('shop/t.sh db://shop:shop@h')).toBe('shop/t.sh db://shop:${PASSWORD:?}@h');
  expect(Object.entries(env).some((pair) => secrets.isSecretVariable(...pair))).toBe(false);
});

test('a token that is both user and password stays a secret', () => {
  const secrets = new Secrets();
  secrets.addFromVariables({ REMOTE: 'https://9fK2mQ7zLp4Rv8Tb:9fK2mQ7zLp4Rv8Tb@host' });
  expect(secrets.mask('9fK2mQ7zLp4Rv8Tb')).toBe('***');
});

test.for([
  `DB_PASSWORD='canary-77' printenv DB_PASSWORD`,
  `DB_PASSWORD=canary-77; echo "it's canary-77" 'a canary-77 \${KEPT:?}' \\'canary-77`,
  `# it's a comment\nDB_PASSWORD="canary-77"; echo canary-77 'canary-77'`,
])('a shell runs the quoted form of %j as it runs the command', (command) => {
  const secrets = new Secrets();
  secrets.addFromCommand(command);
  const shown = secrets.asVariables(command);
  const env = { PATH: process.env.PATH, DB_PASSWORD: 'canary-77' };
  const outputOf = (script) => execFileSync('sh', ['-c', script], { env, encoding: 'utf8' });
  expect(shown).not.toContain('canary');
  expect(outputOf(shown)).toBe(outputOf(command));
});

test("a variable in a command's URL is no password, but the same text in a variable's value is", () => {
  const secrets = new Secrets();
  secrets.addFromCommand('run db://app:$db_pass@h db://app:x${db_pass}@h');
  expect(secrets.areHeld).toBe(false);
  secrets.addFromVariables({ DB_URL: 'db://app:$db_pass@h' });
  expect(secrets.areHeld).toBe(true);
});

test('the literal secrets of a command are found', () => {
  const command = `A_TOKEN=one-1 B_TOKEN='two 2' C_TOKEN="$X" D_TOKEN=four$X run --password="five-5" --env=F_TOKEN=six-6 CC=clang`;
  expect(secretsAssignedIn(command).map(([, value]) => value)).toEqual(['one-1', 'two 2', 'five-5', 'six-6']);
});

const SECRET = `p&ss "wö/rd" <1>'+`;
test.for([
  SECRET,
  Buffer.from(SECRET).toString('latin1'),
  encodeURIComponent(SECRET),
  new URLSearchParams({ a: SECRET }).toString().slice(2),
  JSON.stringify(SECRET).slice(1, -1),
  String.raw`p\u0026ss \"w\u00f6\/rd\" \u003c1\u003E'+`,
  'p&amp;ss &quot;w&#246;/rd&#34; &lt;1&gt;&#x27;+',
])('the form %s is masked', (form) => {
  expect(holding(SECRET).mask(`a ${form} b`)).toBe('a *** b');
});

test.for(['', 'u:', 'me:', 'user:'])('base64 of "%s" and a secret is masked but for its edges', (prefix) => {
  const masked = holding('canary-1234-canary').mask(btoa(`${prefix}canary-1234-canary\n`));
  expect(masked).toMatch(/^.{0,7}\*\*\*.{0,4}$/);
});

test('each line of a secret is masked, unless it is trivial', () => {
  expect(holding('{\n  first-line\r\nsecond-line\n}').mask('{ second-line, first-line }')).toBe(
    '{ ***, *** }',
  );
});

test('secrets that overlap, and a long one, leave nothing', () => {
  const long = Array.from({ length: 20_000 }, (_, at) => at).join('.');
  expect(holding('abcd-efgh', 'efgh-ijkl', long).mask(`abcd-efgh-ijkl ${long}`)).toMatch(/^\*{3} \*+$/);
});

test.for([
  ['postgres://app:p@ss-1@db/app', 'postgres://app:***@db/app'],
  ['redis://:abc@db', 'redis://:***@db'],
  [String.raw`"https:\/\/me:abc@host"`, String.raw`"https:\/\/me:***@host"`],
  [`https://${'x'.repeat(40)}@host`, 'https://***@host'],
  ['http://localhost:3000/@scope/name ssh://git@host:22/a https://me:$TOKEN@host'],
])('a password in %s is masked without being known', ([text, masked = text]) => {
  expect(holding().mask(text)).toBe(masked);
});

test('a command is the same whatever its secrets are', () => {
  const shown = (value) => {
    const secrets = new Secrets();
    const command = `DB_PASSWORD=${value} run https://me:url-${value}@host env-${value}`;
    secrets.addFromVariables({ API_TOKEN: `env-${value}` });
    secrets.addFromCommand(command);
    return secrets.asVariables(command);
  };
  const expected = 'DB_PASSWORD=${DB_PASSWORD:?} run https://me:${PASSWORD:?}@host ${API_TOKEN:?}';
  expect([shown('first-1'), shown('second-2')]).toEqual([expected, expected]);
});
