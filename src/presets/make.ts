import type { Preset } from './preset.ts';
import type { Project } from '../git/project.ts';

const MAKEFILES = ['GNUmakefile', 'makefile', 'Makefile'];
const NO_TESTS = /^make: (Nothing to be done for .(check|tests?).|.(check|tests?). is up to date)/;
/** For the commits before the one that adds the target. */
const NO_TARGET = { status: 2, line: /^make: \*\*\* No rule to make target .(check|tests?).\. +Stop/ };

/** Beside a target that tests, "check" often only lints. But "test" can also just build the programs that "check" runs. */
async function testTargets(project: Project): Promise<string | undefined> {
  const paths = [
    project.find(...MAKEFILES) ?? 'Makefile',
    ...project.files.filter((path) => /^[^/]*\.mk$/.test(path)),
  ];
  const text = (await Promise.all(paths.map((path) => project.read(path))))
    .join('\n')
    .replace(/\\\r?\n/g, ' ');
  /** What follows the colon of each rule for the target, with its recipe. */
  const rulesOf = (target: string) =>
    [...text.matchAll(/^([^#:=\t\r\n][^#:=\n]*)::?(?![=:])([^\n]*(?:\n\t[^\n]*)*)/gm)].flatMap(
      ([, names = '', rule = '']) => (names.trim().split(/\s+/).includes(target) ? rule : []),
    );
  const checks = rulesOf('check');
  const target = ['test', 'tests'].find((each) => rulesOf(each).length > 0);
  if (!target || checks.length === 0) return target ?? (checks.length > 0 ? 'check' : undefined);
  if (checks.some((rule) => rule.split('\n')[0]?.split(/\s+/).includes(target))) return 'check';
  return checks.some((rule) => /test|\.\/|\$\(MAKE\)/i.test(rule)) ? `-k ${target} check` : target;
}

export const make: Preset = {
  name: 'make',
  detect: (project) => project.find(...MAKEFILES),
  async stages(project) {
    const target = await testTargets(project);
    return {
      build: { command: 'make' },
      test: target
        ? {
            command: `make ${target}`,
            ...(!target.includes(' ') && { noTests: NO_TESTS, emptyFailure: NO_TARGET }),
          }
        : { noTests: true },
    };
  },
};
