import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { LIMITS } from '../../src/input/limits.ts';
import { Secrets } from '../../src/input/secrets.ts';
import { CappedLog } from '../../src/process/capped-log.ts';
import { runGroup, shell } from '../../src/process/group.ts';
import { eachLine, follow, tail } from '../../src/process/log-file.ts';
import { OutputMask } from '../../src/process/output-mask.ts';
import { until } from '../support/cli.js';
import { tempDir } from '../support/repo.js';

const SECRET = 'canary/é-1234';

function throughMask(text, cuts = []) {
  const secrets = new Secrets();
  secrets.add(SECRET);
  const mask = new OutputMask(secrets);
  const bytes = Buffer.from(text);
  const ends = [...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  const parts = ends.map((end, at) => mask.push(bytes.subarray(ends[at - 1] ?? 0, end)));
  return Buffer.concat([...parts, mask.flush()]).toString();
}

describe('the mask', () => {
  test('changes the secrets and nothing else, however the output is cut into chunks', () => {
    const word = fc.constantFrom(SECRET, encodeURIComponent(SECRET), 'canary', 'é', '\n', '\r', ' ');
    fc.assert(
      fc.property(fc.array(word), fc.array(fc.nat()), (words, cuts) => {
        const expected = words.map((each) => (each.endsWith('1234') ? '***' : each)).join('');
        expect(throughMask(words.join(''), cuts)).toBe(expected);
      }),
    );
  });

  test('finds a secret wherever a very long line is cut', () => {
    const line = `${SECRET} a://b:password-1@c `.repeat(9000);
    const expected = '*** a://b:***@c '.repeat(9000);
    for (let cut = 270_000; cut < 270_036; cut++) expect(throughMask(line, [cut]) === expected).toBe(true);
  });

  test('finds a secret that colours have split', () => {
    expect(throughMask('got canary/\x1b[31mé-12\x1b[0m34\n')).toBe('got ***\n');
  });

  test('learns from both forms of add-mask', () => {
    const text = ' ::add-mask::first-1%0Asecond-2\nx ##[add-mask]third%253\nsecond-2 first-1 third%3\n';
    expect(throughMask(text)).toBe(' ::add-mask::***%0A***\nx ##[add-mask]***\n*** *** ***\n');
  });
});

test('a capped log is the whole output, or its two ends', () => {
  const file = join(tempDir(), 'log');
  fc.assert(
    fc.property(fc.array(fc.stringMatching(/^[a-z]{0,25}$/), { maxLength: 6 }), (chunks) => {
      writeFileSync(file, '');
      const log = new CappedLog(file, 10);
      for (const chunk of chunks) log.write(Buffer.from(chunk));
      log.finish();
      log.close();
      const all = chunks.join('');
      const ends = `^${all.slice(0, 10)}\neach-commit: ${all.length - 20} bytes are left out.*\n${all.slice(-10)}$`;
      expect(readFileSync(file, 'utf8')).toMatch(new RegExp(all.length > 20 ? ends : `^${all}$`));
    }),
  );
});

describe('a command', () => {
  async function run(command, options = {}) {
    const cwd = tempDir();
    const { logFile = join(cwd, 'log') } = options;
    const env = { PATH: process.env.PATH, MY_TOKEN: SECRET };
    const ending = await runGroup(shell(command), { cwd, env, logFile, ...options });
    return { cwd, ending, logFile, log: () => readFileSync(logFile, 'utf8') };
  }

  test('can open /dev/stdout and /dev/stderr, and its output keeps its order', async () => {
    const { log } = await run(
      'echo 1; echo 2 >&2; echo 3 >/dev/stdout; echo 4 >/dev/stderr; printf "5 $MY_TOKEN"',
    );
    expect(log()).toBe('1\n2\n3\n4\n5 ***');
  });

  test('can print much while a Node program shares its output', async () => {
    const server = `node -e 'console.log(1); fs.writeFileSync("up", ""); setInterval(() => {}, 1000)'`;
    const { ending, log } = await run(
      `${server} & until test -e up; do sleep 0.1; done; seq 900000 >big; sleep 0.1; cat big`,
    );
    expect([ending, log().slice(-7)]).toEqual([{ kind: 'exited', code: 0 }, '900000\n']);
  });

  test.runIf(process.platform === 'linux')('keeps what Node prints just before process.exit', async () => {
    const { log } = await run(
      `node -e 'console.log("ok line of test output\\n".repeat(20000)); console.log("FAIL"); process.exit(1)'`,
    );
    expect(log().slice(-5)).toBe('FAIL\n');
  });

  test('has what it printed before add-mask masked', async () => {
    const { log } = await run(
      'echo minted-1; until grep -q . log; do sleep 0.05; done; echo ::add-mask::minted-1',
    );
    expect(log()).toBe('***\n::add-mask::***\n');
  });

  test('may leave a server, which goes on printing to the masked log', async () => {
    const server = 'until test -e go; do sleep 0.05; done; echo "late $MY_TOKEN" && touch survived';
    const { cwd, log } = await run(`(${server}) & echo ::add-mask::minted-2`, { leavesServers: true });
    writeFileSync(join(cwd, 'go'), '');
    await until(() => existsSync(join(cwd, 'survived')) && log().includes('late'));
    expect(log()).toBe('::add-mask::***\nlate ***\n');
  });

  test('that prints too much keeps both ends of its log, and is not taken for silent', async () => {
    const logFile = join(tempDir(), 'log');
    const command =
      'echo first; yes "$MY_TOKEN $(seq -s . 300)" | head -n 40000; for i in $(seq 30); do echo .; sleep 0.1; done; echo last';
    let shown = '';
    const show = (text) => (shown = text);
    const { ending, log } = await follow(logFile, show, () => run(command, { logFile, silenceMs: 2500 }));
    expect(ending).toEqual({ kind: 'exited', code: 0 });
    expect(statSync(logFile).size).toBeLessThan(2 * LIMITS.logEndBytes + 200);
    expect([log().slice(0, 10), await tail(logFile, 6), log().includes('canary')]).toEqual([
      'first\n*** ',
      'last',
      false,
    ]);
    expect(shown).toMatch(/last\n$/);
    expect(await eachLine(logFile, () => {})).toBe(false);
  });
});
