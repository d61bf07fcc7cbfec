import { posix } from 'node:path';
import { shellQuote } from '../input/text.ts';
import type { Preset } from './preset.ts';

export const go: Preset = {
  name: 'go',
  detect: (project) => project.find('go.mod'),
  stages: () => ({
    build: { command: 'go build ./...' },
    // Without -count, go answers a repeat from its cache.
    test: {
      command: 'go test -count=1 ./...',
      noTests: /\[no test(s to run| files)\]$/,
      someTests: /^(ok|FAIL)\s(?!.*\[no tests to run\])/,
    },
  }),
  oneTest: ({ test, name = '' }) =>
    `go test ${shellQuote(`./${posix.dirname(test)}`)} -run ${shellQuote(name && `^${name}$`)}`,
};
