const main = (status) => ({ 'main.c': `int main(void) { return ${status}; }\n` });
const C = { good: main(0), broken: { 'main.c': '#error\n' }, failing: main(1) };
const CMAKE = 'cmake_minimum_required(VERSION 3.14)\nproject(a C)\nadd_executable(a main.c)\n';
const MESON = "project('a', 'c')\na = executable('a', 'main.c')\n";
const AUTOCONF =
  'AC_INIT([a], [1])\nAM_INIT_AUTOMAKE([foreign no-dependencies])\nAC_CONFIG_FILES([Makefile])\nAC_OUTPUT\n';
const PERL = {
  base: { 'lib/A.pm': 'package A; our $VERSION = 1; sub one { 1 } 1;\n' },
  tests: { 't/a.t': 'use A; use Test::More tests => 1; is A::one(), 1;\n' },
  failing: { 'lib/A.pm': 'package A; our $VERSION = 1; sub one { 2 } 1;\n' },
};
const manifest = (scripts) => ({ 'package.json': JSON.stringify({ name: 'a', version: '1.0.0', scripts }) });
const nodeWith = (lockFile) => ({
  preset: 'node',
  base: {
    ...lockFile,
    ...manifest({ build: 'node --check a.js', test: 'node --test' }),
    'a.js': 'exports.one = 1;\n',
  },
  tests: { 'a.test.js': "require('assert').equal(require('./a.js').one, 1);\n" },
  broken: { 'a.js': '}' },
  failing: { 'a.js': 'exports.one = 2;\n' },
});
const JAVA = {
  base: { 'src/main/java/a/A.java': 'package a;\nclass A { static int one() { return 1; } }\n' },
  tests: {
    'src/test/java/a/ATest.java':
      'package a;\npublic class ATest {\n  @org.junit.Test public void one() { org.junit.Assert.assertEquals(1, A.one()); }\n}\n',
  },
  broken: { 'src/main/java/a/A.java': 'package a;\nclass A { static int one() { return absent; } }\n' },
  failing: { 'src/main/java/a/A.java': 'package a;\nclass A { static int one() { return 2; } }\n' },
  places: ['src/main/java/a/A.java:2', 'src/test/java/a/ATest.java:3'],
};
const POM = `<project><modelVersion>4.0.0</modelVersion><groupId>x</groupId><artifactId>a</artifactId><version>1</version>
<properties><maven.compiler.source>8</maven.compiler.source><maven.compiler.target>8</maven.compiler.target></properties>
<dependencies><dependency><groupId>junit</groupId><artifactId>junit</artifactId><version>4.13.2</version></dependency></dependencies>
</project>`;
const GRADLE =
  "apply plugin: 'java'\nrepositories { mavenCentral() }\ndependencies { testImplementation 'junit:junit:4.13.2' }\n";

/** For each kind: a project without tests, its tests, and edits that break its build and its tests. */
export const PROJECTS = {
  'Makefile.PL': {
    ...PERL,
    preset: 'cpan',
    base: { ...PERL.base, 'Makefile.PL': 'use ExtUtils::MakeMaker; WriteMakefile(NAME => "A");' },
  },
  'Build.PL': {
    ...PERL,
    preset: 'cpan',
    base: {
      ...PERL.base,
      'Build.PL':
        'use Module::Build; Module::Build->new(module_name => "A", dist_abstract => "a")->create_build_script;',
    },
  },
  'dist.ini': { ...PERL, preset: 'cpan', base: { ...PERL.base, 'dist.ini': 'name = A\n' } },
  cmake: {
    ...C,
    base: { ...C.good, 'CMakeLists.txt': CMAKE },
    tests: { 'CMakeLists.txt': `${CMAKE}enable_testing()\nadd_test(a a)\n` },
  },
  meson: {
    ...C,
    base: { ...C.good, 'meson.build': MESON },
    tests: { 'meson.build': `${MESON}test('a', a)\n` },
  },
  autotools: {
    base: { 'configure.ac': AUTOCONF, 'Makefile.am': 'TESTS =\n', one: '#!/bin/sh\n' },
    tests: { 'Makefile.am': 'TESTS = one\n' },
    failing: { one: '#!/bin/sh\nexit 1\n' },
  },
  make: {
    ...C,
    base: { ...C.good, Makefile: 'main:\n' },
    tests: { Makefile: 'main:\ntest: main\n\t./main\n' },
  },
  npm: nodeWith({ 'package-lock.json': '{ "lockfileVersion": 3, "packages": { "": {} } }' }),
  pnpm: nodeWith({ 'pnpm-lock.yaml': "lockfileVersion: '9.0'\nimporters:\n  .: {}\n" }),
  yarn: nodeWith({ 'yarn.lock': '# yarn lockfile v1\n' }),
  pytest: {
    base: { 'pyproject.toml': '', 'src/a.py': 'one = 1\n' },
    tests: { 'tests/test_a.py': 'import a\ndef test_one(): assert a.one == 1\n' },
    failing: { 'src/a.py': 'one = 2\n' },
  },
  maven: { ...JAVA, base: { ...JAVA.base, 'pom.xml': POM } },
  gradle: { ...JAVA, base: { ...JAVA.base, 'build.gradle': GRADLE } },
  go: {
    base: { 'go.mod': 'module a\ngo 1.19\n', 'a.go': 'package a\nconst One = 1\n' },
    tests: {
      'a_test.go':
        'package a\nimport "testing"\nfunc TestOne(t *testing.T) { if One != 1 { t.Error("not one") } }\n',
    },
    broken: { 'a.go': 'package a\nconst One = absent\n' },
    failing: { 'a.go': 'package a\nconst One = 2\n' },
  },
  cargo: {
    base: {
      'Cargo.toml': '[package]\nname = "a"\nversion = "0.1.0"\nedition = "2021"\n[lib]\ndoctest = false\n',
      'src/lib.rs': 'pub const ONE: u8 = 1;\n',
    },
    tests: { 'tests/one.rs': '#[test]\nfn one() { assert_eq!(a::ONE, 1); }\n' },
    broken: { 'src/lib.rs': 'pub const ONE: u8 = absent;\n' },
    failing: { 'src/lib.rs': 'pub const ONE: u8 = 2;\n' },
  },
};
