import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { decodeLine } from '../input/text.ts';
import { capture, type Env } from '../process/capture.ts';
import { shell } from '../process/group.ts';
import type { Cachegrind } from './cachegrind.ts';
import { withLayout } from './layouts.ts';
import type { Measurement } from './profile.ts';
import type { Pass, SnippetRunner } from './snippets/runner.ts';
import { perlBytes, type Perl, type Snippet } from './snippets/snippet.ts';
import type { BenchCommand } from '../settings/settings.ts';

export type Case = Snippet | BenchCommand;
export const isSnippet = (each: Case): each is Snippet => !('command' in each);

export function describeCase(each: Case): string {
  return isSnippet(each) ? decodeLine(perlBytes(each.desc ?? '')) : each.command;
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

/** Measures snippets and commands alike, in whichever build is at `tree`. */
export class Suite {
  private readonly env: Env;

  constructor(
    readonly tree: string,
    env: Env,
    private readonly tools: { cachegrind: Cachegrind; snippets: SnippetRunner; timeoutMs?: number },
  ) {
    this.env = { ...env, PWD: tree, PERL_HASH_SEED: '0', PYTHONHASHSEED: '0' };
  }

  async measure(cases: Case[], layout: number, pass: Pass = {}): Promise<Map<string, Measurement>> {
    const env = withLayout(this.env, layout);
    const results = await this.measureSnippets(cases.filter(isSnippet), env, pass);
    // One at a time, since commands may write to the same files.
    for (const each of cases) {
      if (isSnippet(each)) continue;
      const { cachegrind, timeoutMs } = this.tools;
      const invocation = {
        argv: shell(each.command),
        cwd: this.tree,
        env,
        timeoutMs,
        withChildren: true,
      };
      results.set(each.name, await cachegrind.count(invocation, pass.withLines ?? false));
    }
    return results;
  }

  private async measureSnippets(
    snippets: Snippet[],
    env: Env,
    pass: Pass,
  ): Promise<Map<string, Measurement>> {
    const perl = snippets.length > 0 ? builtPerl(this.tree, env) : undefined;
    if (!perl) return new Map(snippets.map(({ name }) => [name, { error: 'the build left no ./perl' }]));
    return this.tools.snippets.measure(pass.withLines ? perl : await withoutDebugInfo(perl), snippets, pass);
  }
}
