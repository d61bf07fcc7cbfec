import type { Preset } from './preset.ts';
import type { Project } from './project.ts';

const MAKEFILES = ['GNUmakefile', 'makefile', 'Makefile'];
const NO_TESTS = /^make: (Nothing to be done for .(check|tests?).|.(check|tests?). is up to date)/;
/** For the commits before the one that adds the target. */
const NO_TARGET = { status: 2, line: /^make: \*\*\* No rule to make target .(check|tests?).\. +Stop/ };

/** Beside a target that tests, "check" often only lints. But "test" can also be a program, which "check" runs. */
async function testTarget(project: Project): Promise<string | undefined> {
  const makefiles = [project.find(...MAKEFILES) ?? 'Makefile', ':(glob)*.mk'];
  const hasRule = (target: string, after = '($|[^=:])') =>
    project.mentions(`^([^#:=[:space:]]+ +)*${target}( [^:=]*)?::?${after}`, ...makefiles);
  const needs = (target: string, other: string) =>
    hasRule(target, `([^=#]*[[:space:]])?${other}([[:space:]]|$)`);

  const hasCheck = await hasRule('check');
  for (const target of ['test', 'tests']) {
    if (!(await hasRule(target))) continue;
    const isProgram =
      (await hasRule(target, String.raw`[^=#]*\.(c|cc|cpp|o)([[:space:]]|$)`)) &&
      !(await needs(String.raw`\.PHONY`, target));
    return hasCheck && (isProgram || (await needs('check', target))) ? 'check' : target;
  }
  return hasCheck ? 'check' : undefined;
}

export const make: Preset = {
  name: 'make',
  detect: (project) => project.find(...MAKEFILES),
  async stages(project) {
    const target = await testTarget(project);
    return {
      build: { command: 'make' },
      test: target
        ? { command: `make ${target}`, noTests: NO_TESTS, emptyFailure: NO_TARGET }
        : { noTests: true },
    };
  },
};
