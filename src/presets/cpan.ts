import type { Preset } from './preset.ts';

export const cpan: Preset = {
  name: 'cpan',
  detect: (project) => project.find('Makefile.PL', 'Build.PL'),
  stages(project) {
    const [script, tool] = project.find('Makefile.PL') ? ['Makefile.PL', 'make'] : ['Build.PL', './Build'];
    return {
      configure: { command: `perl ${script}` },
      build: { command: tool },
      test: {
        command: `${tool} test`,
        noTests: /^(No tests defined|Result: NOTESTS)/,
        someTests: /^Result: (PASS|FAIL)/,
      },
    };
  },
  env: () => ({ PERL_MM_USE_DEFAULT: '1' }),
  testFiles: { command: 'prove -b', patterns: ['t/**/*.t'] },
  installAdvice: 'Install the prerequisites: cpanm --installdeps .',
};
