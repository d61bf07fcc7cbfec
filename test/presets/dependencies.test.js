// Dependencies are fetched and built once, and each commit's own code anew.
import { execaSync } from 'execa';
import { describe, test } from 'vitest';
import { repoOf, tracedSession } from '../support/mini-perl.js';
import { tempDir, writeFiles } from '../support/repo.js';

const json = JSON.stringify;
const distinct = (values) => new Set(values).size;

describe.concurrent('Cargo', () => {
  const crate = (name, more = '') =>
    `[package]\nname = "${name}"\nversion = "1.0.0"\nedition = "2021"\n${more}`;
  /** It holds the time at which it was built. */
  const stamped = (name) => ({
    [`${name}/Cargo.toml`]: crate(name),
    [`${name}/.cargo-checksum.json`]: json({ files: {}, package: '0'.repeat(64) }),
    [`${name}/build.rs`]:
      'fn main() { std::fs::write(std::env::temp_dir().join("probe"), "").unwrap(); println!("cargo:rustc-env=STAMP={:?}", std::time::UNIX_EPOCH.elapsed().unwrap()); }',
    [`${name}/src/lib.rs`]: 'pub const STAMP: &str = env!("STAMP");',
  });
  const library = (body) => ({
    'src/lib.rs': `#[test] fn works() {
      use std::io::Write;
      let mut trace = std::fs::OpenOptions::new().create(true).append(true).open(std::env::var("TRACE").unwrap()).unwrap();
      writeln!(trace, "{} {}", dep::STAMP, for_tests::STAMP).unwrap();
      ${body}
    }`,
  });
  function project(more = {}, dependencies = '') {
    const registry = writeFiles(tempDir(), { ...stamped('dep'), ...stamped('for_tests') });
    const files = {
      '.cargo/config.toml': `[source.crates-io]\nreplace-with = "local"\n[source.local]\ndirectory = "${registry}"\n`,
      'Cargo.toml': crate(
        'own',
        `[lib]\ndoctest = false\n[dev-dependencies]\nfor_tests = "1"\n[dependencies]\ndep = "1"\n${dependencies}`,
      ),
      ...library(''),
      ...more,
    };
    const cwd = writeFiles(tempDir(), files);
    execaSync('cargo', ['generate-lockfile', '--offline'], { cwd });
    return {
      ...files,
      'Cargo.lock': execaSync('cat', ['Cargo.lock'], { cwd, stripFinalNewline: false }).stdout,
    };
  }

  test('builds them once for all commits and runs, and still finds a break', async ({ expect }) => {
    const again = tracedSession(
      repoOf(project({ 'tests/old.rs': '' }), library('();'), library('panic!();'), {
        'tests/new.rs': '',
        ...library(''),
      }),
    );
    const first = await again();
    const second = await again({ range: 'HEAD^..HEAD' });
    expect([first.scores, second.scores]).toEqual([[3, 2, 3], [3]]);
    expect(distinct([...first.trace, ...second.trace])).toBe(1);
  });

  test('does not use one that a test has altered', async ({ expect }) => {
    const spoils = library(
      'std::process::Command::new("sh").args(["-c", "for f in target/debug/deps/libdep*; do cp -p $f old; : > $f; touch -r old $f; done"]).status().unwrap();',
    );
    const { scores, trace } = await tracedSession(repoOf(project(), spoils, library('')))();
    expect([scores, distinct(trace)]).toEqual([[3, 3], 1]);
  });

  test("builds a crate of the commit's anew, though it is no member of the workspace", async ({ expect }) => {
    const inner = (value) => ({ 'inner/src/lib.rs': `pub const N: u8 = ${value};` });
    const base = project(
      { 'inner/Cargo.toml': crate('inner'), ...inner(1), ...library('assert_eq!(inner::N, 1);') },
      'inner = { path = "inner" }\n[workspace]\nexclude = ["inner"]\n',
    );
    expect((await tracedSession(repoOf(base, { README: '' }, inner(2), inner(1)))()).scores).toEqual([
      3, 2, 3,
    ]);
  });
});

describe.concurrent('npm', () => {
  /** Its install script makes a hard link, as esbuild's does, and notes the time. */
  function project(scripts = {}) {
    const install = 'ln package.json link && date +%s%N > stamp';
    const packed = writeFiles(tempDir(), {
      'package/package.json': json({ name: 'dep', version: '1.0.0', scripts: { install } }),
    });
    execaSync('tar', ['-czf', 'dep.tgz', 'package'], { cwd: packed });
    const check =
      'cat node_modules/dep/stamp >> $TRACE && test node_modules/dep/link -ef node_modules/dep/package.json && sh check';
    const files = {
      'package.json': json({
        dependencies: { dep: `file:${packed}/dep.tgz` },
        scripts: { test: check, ...scripts },
      }),
      check: '',
    };
    const cwd = writeFiles(tempDir(), files);
    execaSync('npm', ['install', '--package-lock-only', '--offline', '--no-audit', '--ignore-scripts'], {
      cwd,
    });
    const lock = execaSync('cat', ['package-lock.json'], { cwd }).stdout;
    return {
      ...files,
      'package-lock.json': lock.replaceAll(/file:\.\.[^"]*dep.tgz/g, `file:${packed}/dep.tgz`),
    };
  }
  const CHECKS = [{ check: 'echo spoilt > node_modules/dep/stamp' }, { check: 'false' }, { check: 'true' }];

  test('installs once for all commits and runs, whatever the tests do to the packages', async ({
    expect,
  }) => {
    const again = tracedSession(repoOf(project(), ...CHECKS), {}, { npm_config_cache: tempDir() });
    const first = await again();
    const second = await again({ range: 'HEAD^..HEAD' });
    expect([first.scores, second.scores]).toEqual([[3, 2, 3], [3]]);
    expect(distinct([...first.trace, ...second.trace])).toBe(1);
  });

  test("installs anew before it believes a failure on an earlier run's packages", async ({ expect }) => {
    const repo = repoOf(project(), { check: 'true' });
    const again = tracedSession(repo, {}, { npm_config_cache: tempDir() });
    const [stamp] = (await again()).trace;
    repo.commit('Fail with the stored packages', { check: `! grep ${stamp} node_modules/dep/stamp` });
    const { scores, trace } = await again({ range: 'HEAD^..HEAD' });
    expect([scores, trace[0] === stamp, trace.at(-1) === stamp]).toEqual([[3], true, false]);
  });

  test("runs the project's own prepare script for each commit, on packages that are installed once", async ({
    expect,
  }) => {
    const base = project({ prepare: 'cp source check', postinstall: 'test ! -e once && touch once' });
    const repo = repoOf({ ...base, source: '' }, { source: 'true' }, { source: 'false' }, { source: ':' });
    const again = tracedSession(repo, {}, { npm_config_cache: tempDir() });
    const first = await again();
    const second = await again({ range: 'HEAD^..HEAD' });
    expect([first.scores, second.scores]).toEqual([[3, 2, 3], [3]]);
    expect(distinct([...first.trace, ...second.trace])).toBe(1);
  });

  test("runs an install script that only a middle commit has, and none that the user's npm ignores", async ({
    expect,
  }) => {
    const base = project({ prepare: 'false' });
    const manifest = (scripts) => ({
      'package.json': json({ ...JSON.parse(base['package.json']), scripts: { test: 'true', ...scripts } }),
    });
    const repo = repoOf(base, manifest({ preinstall: 'false' }), manifest({ prepare: 'false' }));
    const scoresWith = async (env) =>
      (await tracedSession(repo, {}, { npm_config_cache: tempDir(), ...env })()).scores;
    expect([await scoresWith({}), await scoresWith({ npm_config_ignore_scripts: 'true' })]).toEqual([
      [0, 1],
      [3, 3],
    ]);
  });

  test("installs anew for head if a script of the project's has to run first", async ({ expect }) => {
    const again = tracedSession(
      repoOf(project({ preinstall: 'true' }), { README: '' }),
      {},
      { npm_config_cache: tempDir() },
    );
    const traces = [(await again()).trace, (await again()).trace, (await again()).trace];
    expect(distinct(traces.flat())).toBe(3);
  });
});

describe.concurrent('Python', () => {
  /** A folder of wheels that stands in for the index. It has two versions of a package, and a backend that needs nothing. */
  function wheels() {
    const dir = tempDir();
    const sources = {
      'dep-1': { 'dep.py': 'VERSION = 1\n' },
      'dep-2': { 'dep.py': 'VERSION = 2\n' },
      'backend-1': {
        'backend.py': `import os, re, zipfile
def build_editable(folder, *args, **more):
    version = re.search('version = "(.*)"', open("pyproject.toml").read())[1]
    needs = re.search(r'dependencies = \\["(.*)"', open("pyproject.toml").read())
    open("src/own/stamp.py", "w").write("VERSION = %r" % version)
    name = "own-%s" % version
    with zipfile.ZipFile("%s/%s-py3-none-any.whl" % (folder, name), "w") as wheel:
        wheel.writestr("own.pth", os.path.abspath("src"))
        wheel.writestr(name + ".dist-info/METADATA", "Metadata-Version: 2.1\\nName: own\\nVersion: %s\\n%s" % (version, "Requires-Dist: " + needs[1] if needs else ""))
        wheel.writestr(name + ".dist-info/WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n")
        wheel.writestr(name + ".dist-info/entry_points.txt", "[console_scripts]\\nown-tool = own:main\\n")
        wheel.writestr(name + ".dist-info/RECORD", "")
    return name + "-py3-none-any.whl"
`,
      },
    };
    for (const [name, files] of Object.entries(sources)) {
      const [project, version] = name.split('-');
      const cwd = writeFiles(tempDir(), {
        ...files,
        [`${name}.dist-info/METADATA`]: `Metadata-Version: 2.1\nName: ${project}\nVersion: ${version}\n`,
        [`${name}.dist-info/WHEEL`]: 'Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n',
        [`${name}.dist-info/RECORD`]: '',
      });
      execaSync(
        'python3',
        [
          '-m',
          'zipfile',
          '-c',
          `${dir}/${name}-py3-none-any.whl`,
          ...Object.keys(files),
          `${name}.dist-info`,
        ],
        { cwd },
      );
    }
    return dir;
  }
  const manifest = (version, needs) => ({
    'pyproject.toml': `[build-system]\nrequires = ["backend"]\nbuild-backend = "backend"\n[project]\nname = "own"\nversion = "${version}"\n${needs ? `dependencies = ["${needs}"]\n` : ''}`,
  });
  const BASE = {
    ...manifest('1', 'dep==1'),
    'src/own/__init__.py': 'def main(): print("tool")\n',
    'test_own.py': `import importlib.metadata, os, subprocess, dep, own.stamp
def test_installed():
    assert subprocess.check_output("own-tool") == b"tool\\n"
    assert own.stamp.VERSION == importlib.metadata.version("own")
    print(own.stamp.VERSION, dep.VERSION, os.stat(dep.__file__).st_ctime_ns, file=open(os.environ["TRACE"], "a"))
`,
  };

  test("tests a package as installed, with the commit's own dependencies", async ({ expect }) => {
    const repo = repoOf(BASE, { README: '' }, { README: 'two' }, manifest('2', 'dep==2'), manifest('3'));
    const { scores, trace, report } = await tracedSession(
      repo,
      {},
      { PIP_NO_INDEX: '1', PIP_FIND_LINKS: wheels() },
    )();
    expect([scores, report.commits.flatMap(({ sharedFiles = [] }) => sharedFiles)]).toEqual([
      [3, 3, 3, 2],
      [],
    ]);
    expect([trace.map((line) => line.slice(0, 3)), trace[1]]).toEqual([['1 1', '1 1', '2 2'], trace[0]]);
  });

  test('names the line that raises an exception', async ({ expect }) => {
    const repo = repoOf(
      { 'own.py': 'def f():\n    return 1\n', 'test_own.py': 'import own\n\n\ndef test_f():\n    own.f()\n' },
      { 'own.py': 'def f():\n    return missing\n' },
    );
    const { report } = await tracedSession(repo)();
    expect(report.commits[0].findings).toMatchObject([{ path: 'own.py', line: 2 }]);
  });

  test('leaves out the tools for development where the tests have a list of their own', async ({
    expect,
  }) => {
    const repo = repoOf(
      { ...BASE, 'requirements/tests.txt': 'dep==1\n', 'requirements/dev.txt': 'absent\n' },
      { README: '' },
    );
    expect((await tracedSession(repo, {}, { PIP_NO_INDEX: '1', PIP_FIND_LINKS: wheels() })()).scores).toEqual(
      [3],
    );
  });

  test("runs a test command of the user's in that environment", async ({ expect }) => {
    const again = tracedSession(
      repoOf(BASE, { README: '' }),
      {},
      { PIP_NO_INDEX: '1', PIP_FIND_LINKS: wheels() },
    );
    expect((await again({ preset: 'pytest', 'test-command': 'pytest -x' })).scores).toEqual([3]);
  });

  test("installs nothing after a configure command of the user's", async ({ expect }) => {
    const repo = repoOf({ ...BASE, 'test_own.py': 'def test_it(): import own\n' }, { README: '' });
    const again = tracedSession(repo, {}, { PIP_NO_INDEX: '1' });
    expect((await again({ preset: 'pytest', 'configure-command': 'true' })).scores).toEqual([3]);
  });
});
