import type { Preset } from './preset.ts';

const MAKEFILES = ['GNUmakefile', 'makefile', 'Makefile'];

export const make: Preset = {
  name: 'make',
  detect: (project) => project.find(...MAKEFILES),
  async stages(project) {
    const makefiles = [project.find(...MAKEFILES) ?? 'Makefile', ':(glob)*.mk'];
    const has = (target: string) =>
      project.mentions(`^([^#:=[:space:]]+ +)*${target}( [^:=]*)?::?($|[^=:])`, ...makefiles);
    const target = (await has('check')) ? 'check' : (await has('test')) && 'test';
    const noTests = /^make: (Nothing to be done for .(check|test).|.(check|test). is up to date)/;
    // For the commits before the one that adds the target.
    const emptyFailure = { status: 2, line: /^make: \*\*\* No rule to make target .(check|test).\. +Stop/ };
    return {
      build: { command: 'make' },
      test: target ? { command: `make ${target}`, noTests, emptyFailure } : { noTests: true },
    };
  },
};
