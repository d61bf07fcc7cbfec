import { arch, type } from 'node:os';
import type { Git } from '../git/git.ts';
import { grep } from '../git/grep.ts';
import { digest } from '../input/digest.ts';
import type { Env } from '../process/capture.ts';
import type { Miss } from '../report/misses.ts';
import { folderOf, isOutside, pathOf, READ, type FileAccess } from '../watch/access.ts';
import { FileStates } from './states.ts';
import { check, type Inputs, type World } from './check.ts';
import { EXEMPT } from './exemptions.ts';
import type { Work } from './gaps.ts';
import { roughFingerprint } from './fingerprint.ts';
import {
  ALL_PATHS,
  changedVariables,
  countedVariables,
  digestVariables,
  inherited,
  namesIn,
  type Variables,
} from './variables.ts';

/** What a process is given without reading a file. */
export const PLATFORM = [type(), arch(), process.getuid?.()];

export interface Comparison extends Pick<World, 'key'> {
  commit: string;
  /** Default: the files outside any tree. */
  states?: FileStates;
  /** The accesses in whose files a variable's name is looked for. Default: those of the inputs. */
  accesses?: () => FileAccess[];
}

/** This run's files and variables. It gathers the facts that `check` needs. */
export class Machine {
  private readonly counted: [string, string][];
  private readonly variables: Variables;
  private readonly searches = new Map<string, Promise<string[]>>();
  private knownFingerprint: string | undefined;

  constructor(
    private readonly git: Git,
    private readonly commands: string,
    private readonly env: Env,
    /** Of the files outside any tree. */
    readonly states = new FileStates(),
    /** From `checkoutSettings`. */
    gitSettings: [string, string][] = [],
  ) {
    const checkout = gitSettings.map(([name, value]): [string, string] => [`=${name}`, value]);
    this.counted = [...countedVariables(env, commands), ...inherited(), ...checkout];
    this.variables = digestVariables(this.counted);
  }

  /** Stands in for the files outside the tree, for work that was not watched. */
  get fingerprint(): string {
    return (this.knownFingerprint ??= roughFingerprint(this.commands, this.env));
  }

  /** The variables to record for work with these accesses. Without them, any path may have been used. */
  variablesFor(accesses: Iterable<FileAccess> | undefined): Variables {
    if (!accesses) return digestVariables(this.counted, ALL_PATHS);
    const visited = new Set<string>();
    for (const access of accesses)
      for (let at: string | undefined = pathOf(access); at && !visited.has(at); at = folderOf(at))
        visited.add(at);
    return digestVariables(this.counted, visited);
  }

  async check(
    work: Work,
    recorded: Inputs,
    { commit, key, states = this.states, accesses }: Comparison,
  ): Promise<Miss | undefined> {
    const world = { key, stateOf: (access: FileAccess) => states.of(access), variables: this.variables };
    const { variables } = recorded;
    // Searching for names is slow, so it is left until nothing else differs.
    const miss = check(work, recorded, world);
    const changed = variables && !miss ? changedVariables(variables, this.variables) : [];
    if (changed.length === 0) return miss;

    const all = accesses?.() ?? [...(recorded.files ?? [])].map(([access]) => access);
    const read = all.filter((access) => access.startsWith(READ) && isOutside(access)).map(pathOf);
    const inFiles = () =>
      namesIn(
        read.map((path) => states.fileOf(path)),
        changed,
      );
    const named = [...(await this.namedBy(commit, changed)), ...(await this.once([changed, read], inFiles))];
    return check(work, { variables, gaps: recorded.gaps }, { ...world, named: new Set(named) });
  }

  /** Those of the names that occur in the commands or in a file of the commit. */
  async namedBy(commit: string, names: string[]): Promise<string[]> {
    const options = ['-ohawF', ...names.flatMap((name) => ['-e', name])];
    const search = async () => {
      const lines = await grep(this.git, options, commit, [`:(top,exclude)${EXEMPT.workflows}`]);
      // A file that cannot be searched may hold any name.
      return lines === undefined ? names : [...new Set(lines.split('\n'))];
    };
    const found = await this.once([names, commit], search);
    return names.filter((name) => found.includes(name) || this.commands.includes(name));
  }

  private once(question: unknown, search: () => Promise<string[]>): Promise<string[]> {
    const key = digest(question);
    const answer = this.searches.get(key) ?? search();
    this.searches.set(key, answer);
    return answer;
  }
}
