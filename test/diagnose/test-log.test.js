import { expect, test } from 'vitest';
import { TestLog } from '../../src/diagnose/test-log.ts';

const BAIL_OUT = 'Bailout called.  Further testing stopped:  no data';

test.for([
  ['one at a time', ['t/a.t .. ok', `t/b.t .. ${BAIL_OUT}`]],
  ['after a diagnostic', ['t/a.t .. ok', 't/b.t .. # note', BAIL_OUT]],
  ['in parallel', ['t/a.t .. ok', BAIL_OUT, 't/b.t .. ok', 't/c.t .. ok']],
])('a file that bails out has failed, %s', ([, lines]) => {
  const log = new TestLog();
  for (const line of [...lines, 'Result: FAIL']) log.read(line);
  expect([log.failedFiles, log.complete]).toMatchObject([
    [{ name: 't/b.t', ending: 'Bailed out: no data' }],
    false,
  ]);
});
