import type { SourceFiles } from '../paths.ts';
import { CargoTestReader } from './cargo-test.ts';
import { FailLineReader } from './fail-lines.ts';
import { GoTestReader } from './go-test.ts';
import { JestReader } from './jest.ts';
import { LinterReader, PlainLinterReader } from './linters.ts';
import { MochaReader } from './mocha.ts';
import { NodeTestReader } from './node-test.ts';
import { AutomakeReader, CtestReader, MesonReader } from './programs.ts';
import { PytestReader } from './pytest.ts';
import type { Reader } from './reader.ts';
import { UnittestReader } from './unittest.ts';
import { VitestReader } from './vitest.ts';

/** Runners that start other runners speak for them, and plain lines count only if no known runner has failed. */
export type Readers = Record<'outer' | 'inner' | 'linters' | 'plain', Reader[]>;

export const newReaders = (files: SourceFiles, command: string): Readers => ({
  outer: [new CtestReader(), new MesonReader(), new AutomakeReader()],
  inner: [
    ...[PytestReader, UnittestReader, JestReader, VitestReader, NodeTestReader, MochaReader].map(
      (Kind) => new Kind(),
    ),
    new GoTestReader(files),
    new CargoTestReader(files.packages),
  ],
  linters: [new LinterReader(files)],
  plain: [new FailLineReader(), new PlainLinterReader(files, command)],
});
