// Maven and Gradle keep what they download in their own caches, and a Java dependency needs no building.
import { posix } from 'node:path';
import { shellQuote } from '../input/text.ts';
import type { Preset, Toolchain } from './preset.ts';
import type { Project } from '../git/project.ts';
import { versionOf } from './versions.ts';

const GRADLE_FILES = ['settings.gradle', 'settings.gradle.kts', 'build.gradle', 'build.gradle.kts'];
const TEST_SOURCE = /(^|\/)(src\/\w*[tT]est|tests?)\/.*\.(java|kt|groovy|scala)$/;

const hasTests = ({ files }: Project): boolean => files.some((path) => TEST_SOURCE.test(path));

/** Through sh, since a wrapper that was committed on Windows is not executable. Earlier commits may have no wrapper. */
const toolOf = async (project: Project, wrapper: string, tool: string): Promise<string> =>
  (await project.hasThroughout(wrapper)) ? `sh ./${wrapper}` : tool;

const classOf = (test: string): string => posix.basename(test).replace(/\.(java|kt|groovy|scala)$/, '');

async function toolchain(project: Project): Promise<Toolchain> {
  const named = (await versionOf(project, ['.java-version'], /^java$/)) ?? '';
  // As in "graalvm-22.3.0+java17", "temurin64-17.0.9" and "1.8". Gradle before 8.5 does not run on a later one than the default.
  const version = (/java(\d+)/.exec(named) ?? /(?:^|-)(?:1\.)?(\d+)/.exec(named))?.[1] ?? '17';
  return {
    steps: [{ uses: 'actions/setup-java@v5', with: { distribution: 'temurin', 'java-version': version } }],
  };
}

/** The folders of the modules that a pom.xml lists, and of theirs. */
async function mavenModules(project: Project): Promise<Set<string>> {
  const folders = new Set(['.']);
  for (const folder of folders) {
    const path = posix.join(folder, 'pom.xml');
    // A profile's modules are built only when the profile is on.
    const text = project.find(path)
      ? (await project.read(path)).replace(/<!--[^]*?-->|<profiles>[^]*<\/profiles>/g, '')
      : '';
    for (const [, name = ''] of text.matchAll(/<module>\s*([^<]*?)(?:\/pom\.xml|\/)?\s*<\/module>/g))
      folders.add(posix.join(folder, name));
  }
  return folders;
}

export const maven: Preset = {
  name: 'maven',
  detect: (project) => project.find('pom.xml'),
  async stages(project) {
    const modules = await mavenModules(project);
    const skipped = project.skippedFolders('pom.xml').filter((folder) => modules.has(folder));
    const without =
      skipped.length > 0 ? ` -pl ${shellQuote(skipped.map((folder) => `!${folder}`).join())}` : '';
    const tool = `${await toolOf(project, 'mvnw', 'mvn')} -B${without}`;
    // Only "verify" runs integration tests. It is also where releases are signed.
    const goal = (await project.mentions('maven-failsafe-plugin', '*pom.xml')) ? 'verify -Dgpg.skip' : 'test';
    return {
      build: { command: `${tool} test-compile` },
      test: hasTests(project)
        ? {
            command: `${tool} --fail-at-end ${goal}`,
            junit: ['**/target/{surefire,failsafe}-reports/TEST-*.xml'],
            noTests: /No tests to run|Tests are skipped|Tests run: 0,/,
            someTests: /Tests run: [1-9]/,
          }
        : { noTests: true },
    };
  },
  oneTest: ({ test }) =>
    `mvn test -Dsurefire.failIfNoSpecifiedTests=false -Dtest=${shellQuote(classOf(test))}`,
  parts: {
    manifests: ['pom.xml'],
    sameCodeAs: GRADLE_FILES,
    scripts: ['pom.xml'],
    startedBy: 'mvnw? .*(test|verify|package|install)',
    hasTests,
    async covered(project) {
      const modules = await mavenModules(project);
      return (folder) => modules.has(folder);
    },
  },
  toolchain,
};

export const gradle: Preset = {
  name: 'gradle',
  detect: (project) => project.find(...GRADLE_FILES),
  async stages(project) {
    // A daemon would serve other commits too, and the build cache would answer in place of the tests.
    const tool = `${await toolOf(project, 'gradlew', 'gradle')} --no-daemon --no-build-cache --console=plain`;
    const skipped = project.skippedFolders(...GRADLE_FILES).filter(await gradleProjects(project));
    const isAndroid = await project.mentions(
      String.raw`com\.android`,
      '*.gradle',
      '*.gradle.kts',
      '*.versions.toml',
    );
    const run = (task: string) =>
      [
        tool,
        task,
        ...skipped.map((folder) => `-x ${shellQuote(`:${folder.replaceAll('/', ':')}:${task}`)}`),
      ].join(' ');
    return {
      build: { command: run(isAndroid ? 'assembleDebug' : 'testClasses') },
      test: hasTests(project)
        ? {
            command: `${run('check')} --continue`,
            junit: ['**/build/test-results/**/TEST-*.xml'],
            noTests: /^(> Task )?\S*:test (NO-SOURCE|SKIPPED)$/,
            someTests: /^(> Task )?\S*:(test|(?!compile|process|checkstyle|pmd|spotbugs)\w+Test)( FAILED)?$/,
          }
        : { noTests: true },
    };
  },
  parts: {
    manifests: GRADLE_FILES,
    sameCodeAs: ['pom.xml'],
    scripts: ['*.gradle', '*.gradle.kts'],
    startedBy: 'gradlew? .*(test|check|build)',
    hasTests,
    covered: gradleProjects,
  },
  toolchain,
};

/** A folder with a settings file of its own is another build. */
function gradleProjects(project: Project): Promise<(folder: string) => boolean> {
  const builds = project.foldersWith('settings.gradle', 'settings.gradle.kts');
  return Promise.resolve(
    (folder) => builds.includes('.') && !builds.some((each) => `${folder}/`.startsWith(`${each}/`)),
  );
}
