import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { decodeLine } from '../input/text.ts';
import { capture, type Env } from '../process/capture.ts';
import { shell } from '../process/group.ts';
import type { Valgrind } from './valgrind.ts';
import { withLayout } from './layouts.ts';
import type { Measurement, Pass } from './profile.ts';
import type { SnippetRunner } from './snippets/runner.ts';
import { perlBytes, type Perl, type Snippet, LOOP_COUNTS, program } from './snippets/snippet.ts';
import { writeFile } from 'node:fs/promises';
import { CommandRunner, type Command } from './commands.ts';
import type { BenchTree, RunInTree, Tryout } from './tree.ts';

export type Case = Snippet | Command;
export const isSnippet = (each: Case): each is Snippet => !('command' in each);

export const isCommand = (each: Case): each is Command => 'command' in each;

export function describeCase(each: Case): string {
  return isSnippet(each) ? decodeLine(perlBytes(each.desc ?? '')) : (each.description ?? each.command);
}

/** The perl that a build leaves at the top of its tree. */
export function builtPerl(tree: string, env: Env): Perl | undefined {
  const name = ['perl', 'miniperl'].find((file) => existsSync(join(tree, file)));
  // A perl configured with -Duseshrplib needs the libperl beside it.
  const libraries = [tree, env.LD_LIBRARY_PATH].filter(Boolean).join(':');
  const shared = existsSync(join(tree, 'libperl.so')) ? { LD_LIBRARY_PATH: libraries } : {};
  return name ? { argv: [`./${name}`, '-Ilib'], cwd: tree, env: { ...env, ...shared } } : undefined;
}

/** Without debug information cachegrind writes a third as much. The copy's name has the same length. */
async function withoutDebugInfo(perl: Perl): Promise<Perl> {
  const [executable = '', ...options] = perl.argv;
  const copy = `${executable.slice(0, -1)}1`;
  const made =
    existsSync(join(perl.cwd, copy)) ||
    (await capture('objcopy', ['--strip-debug', executable, copy], { cwd: perl.cwd, env: perl.env })).ok;
  return made ? { ...perl, argv: [copy, ...options] } : perl;
}

/** Measures snippets and commands alike, in whichever build is in the tree. */
export class Suite {
  private readonly env: Env;
  private readonly commands: CommandRunner;

  constructor(
    readonly tree: BenchTree,
    env: Env,
    private readonly tools: { valgrind: Valgrind; snippets: SnippetRunner; timeoutMs?: number },
  ) {
    this.env = { ...env, PWD: tree.path, PERL_HASH_SEED: '0', PYTHONHASHSEED: '0' };
    this.commands = new CommandRunner(tree, tools.valgrind, tools.timeoutMs);
  }

  /** Each case's measurements, in the order of `layouts`. */
  async measure(cases: Case[], layouts: number[], pass: Pass = {}): Promise<Map<string, Measurement[]>> {
    const envs = layouts.map((layout) => withLayout(this.env, layout));
    const results = await this.commands.measure(cases.filter(isCommand), envs, pass);
    for (const [at, env] of envs.entries()) {
      const onProgress = (done: number, total: number) =>
        pass.onProgress?.(at * total + done, envs.length * total);
      for (const [name, measurement] of await this.measureSnippets(cases.filter(isSnippet), env, {
        ...pass,
        onProgress,
      }))
        results.set(name, [...(results.get(name) ?? []), measurement]);
    }
    return results;
  }

  /** Lets `work` run commands without valgrind, and then puts the tree back. */
  async inTree<T>(work: (run: RunInTree) => Promise<T>): Promise<T> {
    const asBuilt = await this.tree.snapshot('built');
    try {
      return await work((command, env) => this.tree.run(shell(command), { ...this.env, ...env }));
    } finally {
      await asBuilt.restore();
    }
  }

  /** Runs each case once without valgrind. The snippets share one answer. */
  async tryOut(cases: Case[]): Promise<Map<string, Tryout>> {
    const results = await this.commands.tryOut(cases.filter(isCommand), this.env);
    const [snippets, perl] = [cases.filter(isSnippet), builtPerl(this.tree.path, this.env)];
    if (!perl || snippets.length === 0) return results;
    const tryout = await this.tools.valgrind.withFolder(async (dir) => {
      for (const [at, snippet] of snippets.entries())
        await writeFile(join(dir, String(at)), program(snippet, 'active'));
      const script = `for file in "$0"/*; do "$@" - ${LOOP_COUNTS[1]} <"$file" || exit; done`;
      return this.tree.tryOut(['sh', '-c', script, dir, ...perl.argv], perl.env);
    });
    for (const { name } of snippets) results.set(name, { ...tryout, reads: [] });
    return results;
  }

  private async measureSnippets(
    snippets: Snippet[],
    env: Env,
    pass: Pass,
  ): Promise<Map<string, Measurement>> {
    const perl = snippets.length > 0 ? builtPerl(this.tree.path, env) : undefined;
    if (!perl) return new Map(snippets.map(({ name }) => [name, { error: 'the build left no ./perl' }]));
    return this.tools.snippets.measure(pass.withLines ? perl : await withoutDebugInfo(perl), snippets, pass);
  }
}
