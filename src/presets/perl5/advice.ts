import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Advice, FailedTests } from '../../diagnose/advice.ts';
import { EXTENSION } from './sources.ts';

type Adviser = (log: string, failed: FailedTests) => Advice[] | Promise<Advice[]>;

const all = (log: string, form: RegExp): string[][] => [...log.matchAll(form)].map((match) => [...match]);

/** The first line of a file of the tree that passes the test. */
async function lineOf({ tree, files }: FailedTests, path: string, test: (line: string) => boolean) {
  if (!files.includes(path)) return undefined;
  const text = await readFile(join(tree, path), 'latin1').catch(() => '');
  return text.split('\n').findIndex(test) + 1 || undefined;
}

/** The test also counts a change to a module's XS. */
async function whatChanged({ git, commit }: FailedTests, module: string): Promise<string> {
  const tag = await git.optional(['describe', '--abbrev=0', '--exclude=*-RC*', commit]);
  const sources = [
    `${EXTENSION.exec(module)?.[0] ?? module}/*.xs`,
    ...(module === 'lib/builtin.pm' ? ['builtin.c'] : []),
  ];
  const changed = async (paths: string[]) =>
    ((await git.optional(['diff', '--name-only', tag ?? '', commit, '--', ...paths])) ?? '').split('\n')[0];
  return (await changed([module])) || (await changed(sources)) || module;
}

const versions: Adviser = async (log, failed) => {
  const advice: Advice[] = [];
  for (const [, path = '', version = ''] of all(log, /# not ok \d+ - (\S+) version (\S+)$/gm)) {
    const changed = await whatChanged(failed, path);
    const message =
      changed === path
        ? `${path} changed, and its $VERSION is still ${version}`
        : `${changed} changed, and the $VERSION of ${path} is still ${version}`;
    const line = await lineOf(
      failed,
      path,
      (each) => /^[^#]*(VERSION|\bpackage\b)/.test(each) && each.includes(version),
    );
    advice.push({ path, line, message });
  }
  for (const [, dist = ''] of all(log, /# not ok \d+ - in (\S+) \d+ files? \w+ modified but no versions/g))
    advice.push({
      path: dist,
      message: `C code in ${dist} changed, and no $VERSION there did. Raise its module's.`,
    });
  for (const [, path = '', was = ''] of all(
    log,
    /# not ok \d+ - in (\S+) version was (\S+), now unparsable/g,
  ))
    advice.push({ path, message: `The $VERSION of ${path} was ${was}, and cannot be read any more` });
  return advice;
};

const manifest: Adviser = async (log, failed) => {
  const listed = (label: string) =>
    all(log, new RegExp(`# +got ["']${label}: (.+)["']$`, 'gm')).flatMap(([, names = '']) =>
      names.split(' '),
    );
  const replaces = /same number of files|^Nothing (added to the repo|in the MANIFEST)|^File \S+ exists/;
  const advice: Advice[] = listed('not in MANIFEST').map((path) => ({
    path,
    line: 1,
    message: `${path} is not in MANIFEST. Add a line for it, and run: make manisort`,
    replaces,
  }));
  for (const name of listed('should not be in MANIFEST')) {
    const line = await lineOf(failed, 'MANIFEST', (each) => each.split(/\s/)[0] === name);
    advice.push({
      path: 'MANIFEST',
      line,
      name,
      message: `MANIFEST lists ${name}, which git does not have. Remove that line.`,
      replaces,
    });
  }
  for (const [, name = '', line] of all(
    log,
    /# Failed test \d+ - .* in entry for (\S+) in MANIFEST at line (\d+)/g,
  )) {
    const message = `The line for ${name} must use tabs alone. Run: make manisort`;
    advice.push({
      path: 'MANIFEST',
      line: Number(line),
      name: `The line for ${name}`,
      message,
      replaces: / in entry for /,
    });
  }
  if (/# Failed test \d+ - MANIFEST sorted properly/.test(log))
    advice.push({
      path: 'MANIFEST',
      line: 1,
      message: 'MANIFEST is not sorted. Run: make manisort',
      replaces: /sorted properly/,
    });
  return advice;
};

const generated: Adviser = (log) => {
  const commands = /commands to update these files:\n\n([^]*?)\n\n/.exec(log)?.[1]?.split('\n') ?? [];
  const run = commands.map((each) => each.replace(/^\S*\/perl /, './perl ')).join('; ') || 'make regen';
  const byHand = all(log, /# Note: (\S+) must be run manually/g).map(
    ([, script = '']) => `./perl -Ilib ${script}`,
  );
  const stale = (path: string, command: string): Advice => ({
    path,
    line: 1,
    message: `${path} is generated, and is out of date. Run: ${command}`,
    replaces: /is up to date|^Bad plan|^Dubious/,
  });
  return [
    ...all(log, /'\S+' and '(\S+)' differ$/gm).map(([, path = '']) => stale(path, run)),
    ...all(log, /# Failed test \d+ - generated (\S+) is up to date/g).map(([, path = '']) =>
      stale(path, byHand.join('; ') || run),
    ),
  ];
};

const pods: Adviser = (log) => {
  const advice: Advice[] = [];
  let problem = '';
  for (const [, heading, detail, line, path] of all(
    log,
    /^# {2,3}"(.+)"(?: +\(.*\))? *$|^# {4,}(.*?) ?near line (\d+) of (\S+)/gm,
  )) {
    problem = heading ?? problem;
    if (!path || !problem) continue;
    const message =
      `${problem} in ${path}${detail?.trim() ? `: ${detail.trim()}` : ''}. Mend the pod, or accept it with: ` +
      'cd t; ./perl -I../lib porting/podcheck.t --regen';
    advice.push({ path, line: Number(line), name: `${problem} in ${path}`, message, replaces: /^POD of / });
  }
  return advice;
};

const diagnostics: Adviser = (log) =>
  all(log, /# +Message '(.*)'\n# +from (\S+) line (\d+) is not listed in (\S+)$(?!\n# +\(but it)/gm).map(
    ([, text = '', path = '', line, pod = '']) => ({
      path,
      line: Number(line),
      name: text,
      message: `The message "${text}" is not in ${pod}. Add an entry there, "=item ${text}", with its severity.`,
    }),
  );

const authors: Adviser = (log) =>
  all(log, /Failed test (?:\d+ - |')Is \w+_file '(?:.*\/)?(AUTHORS|\.mailmap)' up to date\?/g).map(
    ([, path = '']) => ({
      path,
      line: 1,
      message: `${path} does not agree with the commits' authors. Run: perl Porting/updateAUTHORS.pl`,
      replaces: /up to date\?/,
    }),
  );

const customized: Adviser = (log) =>
  all(log, /# Failed test \d+ - SHA for (\S+) matches stashed SHA/g).map(([, path = '']) => ({
    path,
    line: 1,
    message: `${path} is customized from CPAN, and has changed. If that is meant, run: cd t; ./perl -I../lib porting/customized.t --regen`,
    replaces: /matches stashed SHA/,
  }));

/** Each knows its test by words that no other prints, since a parallel harness mixes their output. */
export const PORTING_ADVISERS: Record<string, Adviser> = {
  't/porting/cmp_version.t': versions,
  't/porting/manifest.t': manifest,
  't/porting/regen.t': generated,
  't/porting/podcheck.t': pods,
  't/porting/diag.t': diagnostics,
  't/porting/authors.t': authors,
  't/porting/customized.t': customized,
};
