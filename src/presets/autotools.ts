import type { Preset } from './preset.ts';
import type { Project } from '../git/project.ts';

function generator(project: Project): string {
  if (project.find('configure')) return '';
  return project.find('autogen.sh') ? 'NOCONFIGURE=1 ./autogen.sh && ' : 'autoreconf -i && ';
}

export const autotools: Preset = {
  name: 'autotools',
  detect: (project) => project.find('configure.ac', 'configure.in', 'configure'),
  async stages(project) {
    // Automake always offers "make check", and it passes in silence when there is nothing to run.
    const makefiles = project.find('Makefile.am') ? ['*.am', '*.mk', '*.inc'] : ['*Makefile*', '*.mk'];
    const has = (pattern: string) => project.mentions(`^[[:space:]]*(${pattern})`, ...makefiles);
    const hasCheck = await has('TESTS[[:space:]]*[+:]?=|check(-local)?[[:space:]]*:|DEJATOOL');
    const target = hasCheck ? 'check' : (await has('test[[:space:]]*:')) && 'test';
    return {
      configure: { command: `${generator(project)}./configure` },
      build: { command: 'make' },
      // VERBOSE adds the logs of the tests that fail.
      test: target
        ? { command: `make ${target} VERBOSE=1`, noTests: /^# TOTAL: +0$/, someTests: /^# TOTAL: +[1-9]/ }
        : { noTests: true },
    };
  },
  toolchain: () => ({
    packages: ['autoconf', 'autoconf-archive', 'automake', 'autopoint', 'libtool', 'pkg-config'],
  }),
};
