import type { Preset } from './preset.ts';

const MANIFESTS = ['Makefile.PL', 'Build.PL', 'dist.ini'];
const SIGNS = { noTests: /^(No tests defined|Result: NOTESTS)/, someTests: /^Result: (PASS|FAIL)/ };
const NO_FOLDER = { status: 2, line: /^Cannot detect source of 't'/ };
const patterns = ['t/**/*.t'];
const CPANM = 'cpanm --sudo --notest';

/** A pass counts only if its file runs as in the stage. A variable on make's command line would show in MAKEFLAGS. */
const THROUGH_MAKE = {
  command: 'echo "TEST_FILES = $*" | make -f Makefile -f - test',
  // The list goes through make and a shell, so it holds only plain names.
  patterns: [...patterns, '!**/*[^A-Za-z0-9_.-]*', '!**/*[^A-Za-z0-9_.-]*/**'],
};

export const cpan: Preset = {
  name: 'cpan',
  detect: (project) => project.find(...MANIFESTS),
  stages(project) {
    const script = project.find('Makefile.PL', 'Build.PL');
    // Dist::Zilla writes the Makefile.PL. Without XS the tests need none, nor the author's plugins.
    if (!script && project.files.some((path) => path.endsWith('.xs')))
      return { test: { command: 'dzil test', ...SIGNS } };
    if (!script)
      return {
        test: project.files.some((path) => /^t\/.*\.t$/.test(path))
          ? {
              command: 'prove -lr t',
              ...SIGNS,
              emptyFailure: NO_FOLDER,
              testFiles: { command: 'prove -lr', patterns },
            }
          : { noTests: true },
      };
    const tool = script === 'Makefile.PL' ? 'make' : './Build';
    // make also tests the distributions in the folders, whatever the list says.
    const isOneMake = tool === 'make' && project.foldersWith(script).length === 1;
    return {
      configure: { command: `perl ${script}` },
      build: { command: tool },
      test: {
        command: `${tool} test`,
        ...SIGNS,
        testFiles: isOneMake ? THROUGH_MAKE : { command: 'prove -b', patterns },
      },
    };
  },
  env: () => ({ PERL_MM_USE_DEFAULT: '1' }),
  benchPaths: { PERL5LIB: ['blib/lib', 'blib/arch', 'lib'] },
  benchExample: 'perl bench/parse.pl',
  installAdvice: 'Install the prerequisites: cpanm --installdeps ., or dzil listdeps | cpanm.',
  parts: {
    manifests: MANIFESTS,
    startedBy: 'prove|Makefile.PL|Build.PL',
    hasTests: ({ files }) => files.some((path) => /^t\/.*\.t$/.test(path)),
    // MakeMaker goes into the folders that have a Makefile.PL.
    covered: (project) =>
      Promise.resolve((folder) =>
        Boolean(project.find('Makefile.PL') && project.find(`${folder}/Makefile.PL`)),
      ),
  },
  toolchain: (project) =>
    project.find('Makefile.PL', 'Build.PL', 'cpanfile')
      ? { packages: ['cpanminus'], needsCheckout: true, steps: [{ run: `${CPANM} --installdeps .` }] }
      : {
          packages: ['cpanminus', 'libdist-zilla-perl'],
          needsCheckout: true,
          steps: [
            {
              run: ['authordeps', 'listdeps']
                .map((list) => `dzil ${list} --missing | xargs -r ${CPANM}`)
                .join('\n'),
            },
          ],
        },
};
