import { CargoTestReader } from './cargo-test.ts';
import { FailLineReader } from './fail-lines.ts';
import { GoTestReader } from './go-test.ts';
import { JestReader } from './jest.ts';
import { NodeTestReader } from './node-test.ts';
import { AutomakeReader, CtestReader, MesonReader } from './programs.ts';
import { PytestReader } from './pytest.ts';
import type { Reader } from './reader.ts';
import { UnittestReader } from './unittest.ts';
import { VitestReader } from './vitest.ts';

/** Runners that start other runners speak for them, and plain lines count only if no known runner has failed. */
export const newReaders = (): Record<'outer' | 'inner' | 'plain', Reader[]> => ({
  outer: [new CtestReader(), new MesonReader(), new AutomakeReader()],
  inner: [
    PytestReader,
    UnittestReader,
    JestReader,
    VitestReader,
    NodeTestReader,
    GoTestReader,
    CargoTestReader,
  ].map((Kind) => new Kind()),
  plain: [new FailLineReader()],
});
