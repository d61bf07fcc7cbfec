import { expect, test } from 'vitest';
import { intoTree } from '../../src/build/step-variables.ts';
import { tempDir, writeFiles } from '../support/repo.js';

test.for([
  ['WS', 'TREE'],
  ['/lib:WS/src:WS/not-built-yet', '/lib:TREE/src:TREE/not-built-yet'],
  ['cc -IWS/src && cd "WS"', 'cc -ITREE/src && cd "TREE"'],
  ['file://WS/src', 'file://TREE/src'],
  ['WS/installed/tool', 'WS/installed/tool'],
  ['WS-other/src', 'WS-other/src'],
  ['/backupWS/src', '/backupWS/src'],
])('%s becomes %s', ([text, expected]) => {
  const workspace = writeFiles(tempDir(), { 'src/a': '', 'installed/tool': '' });
  const tree = writeFiles(tempDir(), { 'src/a': '' });
  const filled = (template) => template.replace(/WS|TREE/g, (word) => (word === 'WS' ? workspace : tree));
  expect(intoTree(filled(text), { GITHUB_WORKSPACE: workspace }, tree)).toBe(filled(expected));
});
