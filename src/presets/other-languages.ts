import { posix } from 'node:path';
import type { UntestedPart } from '../report/schema.ts';
import type { Project } from '../git/project.ts';

interface Language {
  name: string;
  manifest: RegExp;
  /** The path of a file of tests. */
  test: RegExp;
  /** How another build system would start its tests, as an extended regular expression. */
  startedBy: string;
}

const LANGUAGES: Language[] = [
  {
    name: 'dotnet',
    manifest: /\.(slnx?|[cf]sproj|vbproj)$/,
    test: /(Test|Spec)s?\.(cs|fs|vb)$/,
    startedBy: 'dotnet test',
  },
  {
    name: 'ruby',
    manifest: /^Gemfile$|\.gemspec$/,
    test: /(_(spec|test)|(^|\/)test_[^/]*)\.rb$/,
    startedBy: String.raw`\b(rspec|rake)\b`,
  },
  {
    name: 'php',
    manifest: /^composer\.json$/,
    test: /Test\.php$|\.phpt$/,
    startedBy: 'phpunit|composer.* test',
  },
  { name: 'swift', manifest: /^Package\.swift$/, test: /Tests?\.swift$/, startedBy: 'swift test' },
  // Zig's tests stand among its code.
  { name: 'zig', manifest: /^build\.zig$/, test: /(?<!(^|\/)build)\.zig$/, startedBy: 'zig (build )?test' },
  { name: 'elixir', manifest: /^mix\.exs$/, test: /_test\.exs$/, startedBy: 'mix test' },
  { name: 'erlang', manifest: /^rebar\.config$/, test: /_(SUITE|tests?)\.erl$/, startedBy: 'rebar3|REBAR' },
  { name: 'dart', manifest: /^pubspec\.yaml$/, test: /_test\.dart$/, startedBy: '(dart|flutter) test' },
  {
    name: 'haskell',
    manifest: /\.cabal$|^stack\.yaml$/,
    test: /(^|\/)tests?\/.*\.hs$/,
    startedBy: '(cabal|stack) test',
  },
  { name: 'scala', manifest: /^build\.sbt$/, test: /(^|\/)src\/test\/.*\.scala$/, startedBy: 'sbt.* test' },
  {
    name: 'clojure',
    manifest: /^(deps\.edn|project\.clj)$/,
    test: /_test\.clj[cs]?$/,
    startedBy: '(lein|clojure).*test',
  },
  {
    name: 'ocaml',
    manifest: /^dune-project$/,
    test: /(^|\/)tests?\/(.*\/)?dune$/,
    startedBy: 'dune (run)?test',
  },
  {
    name: 'julia',
    manifest: /^Project\.toml$/,
    test: /(^|\/)runtests\.jl$/,
    startedBy: 'Pkg.test|runtests.jl',
  },
  { name: 'r', manifest: /^DESCRIPTION$/, test: /^tests\/.*\.[Rr]$/, startedBy: 'R CMD check|testthat' },
  { name: 'lua', manifest: /\.rockspec$/, test: /_spec\.lua$/, startedBy: 'busted' },
];

/** The parts that have tests, in languages for which there is no preset. */
export async function partsWithoutPreset(
  project: Project,
  isStarted: (pattern: string) => Promise<boolean>,
): Promise<UntestedPart[]> {
  const parts: UntestedPart[] = [];
  const names = [...new Set(project.files.map((path) => posix.basename(path)))];
  for (const { name, manifest, test, startedBy } of LANGUAGES) {
    const manifests = names.filter((each) => manifest.test(each));
    if (manifests.length === 0 || (await isStarted(startedBy))) continue;
    const named: string[] = [];
    for (const folder of project.partsWith(...manifests).sort((a, b) => a.length - b.length)) {
      if (named.some((outer) => outer === '.' || folder.startsWith(`${outer}/`))) continue;
      const part = project.within(folder);
      const file = part.find(...manifests) ?? '';
      if (!part.files.some((path) => test.test(path))) continue;
      named.push(folder);
      if (!part.skips(file)) parts.push({ path: part.prefix + file, preset: name });
    }
  }
  return parts;
}
