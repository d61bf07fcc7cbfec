import { arch, type } from 'node:os';
import type { Git } from '../git/git.ts';
import { digest } from '../input/digest.ts';
import type { Env } from '../process/capture.ts';
import { folderOf, pathOf, READ, type Sight } from '../watch/sight.ts';
import { States } from '../watch/states.ts';
import {
  countedVariables,
  filesNaming,
  idleChanges,
  noteVariables,
  type Variables,
} from '../watch/variables.ts';
import { roughFingerprint } from './fingerprint.ts';

/** What a process is given without reading a file. */
export const PLATFORM = [type(), arch(), process.getuid?.()];

/** Compares the machine and the environment of this run with those of an earlier one. */
export class Surroundings {
  private readonly states = new States();
  private readonly counted: [string, string][];
  private readonly variables: Variables;
  private readonly searches = new Map<string, Promise<boolean>>();
  private fingerprint: string | undefined;

  constructor(
    private readonly git: Git,
    private readonly commands: string,
    private readonly env: Env,
  ) {
    this.counted = countedVariables(env, commands);
    this.variables = noteVariables(this.counted);
  }

  get rough(): string {
    return (this.fingerprint ??= roughFingerprint(this.commands, this.env));
  }

  isUnchanged(seen: Iterable<[Sight, string]>): boolean {
    for (const [sight, state] of seen) if (this.states.of(sight) !== state) return false;
    return true;
  }

  /** The variables, for work that had these sights outside the tree. */
  noteVariables(sights: Iterable<Sight>): Variables {
    const visited = new Set<string>();
    for (const sight of sights)
      for (let at: string | undefined = pathOf(sight); at && !visited.has(at); at = folderOf(at))
        visited.add(at);
    return noteVariables(this.counted, visited);
  }

  /** Whether the commands or a file of the commit hold one of these names. */
  async commitNames(names: string[], commit: string): Promise<boolean> {
    if (names.length === 0) return false;
    if (names.some((name) => this.commands.includes(name))) return true;
    const grep = ['grep', '-qwF', ...names.flatMap((name) => ['-e', name]), commit, '--'];
    return this.once([names, commit], async () => (await this.git.optional(grep)) !== undefined);
  }

  /** Whether work on `commit` with these sights would be given the same variables, as far as it can tell. */
  async hasSameVariables(before: Variables, sights: () => Sight[], commit: string): Promise<boolean> {
    const names = idleChanges(before, this.variables);
    if (!names || names.length === 0) return names !== undefined;
    const files = sights()
      .filter((sight) => sight.startsWith(`${READ}/`))
      .map(pathOf);
    const search = async () => {
      const naming = await filesNaming(
        names,
        files.map((path) => this.states.fileOf(path)),
      );
      return naming.size > 0;
    };
    return !(await this.commitNames(names, commit)) && !(await this.once([names, files], search));
  }

  private once(question: unknown, search: () => Promise<boolean>): Promise<boolean> {
    const key = digest(question);
    const answer = this.searches.get(key) ?? search();
    this.searches.set(key, answer);
    return answer;
  }
}
