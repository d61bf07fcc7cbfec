import { mapPool } from '../../process/pool.ts';
import { wholeOf, type Invocation } from '../launch.ts';
import type { Valgrind } from '../valgrind/valgrind.ts';
import type { FourRuns, Measurement, Pass, Profile } from '../profile.ts';
import { buildForkServer, serve, type Served } from './fork-server.ts';
import { hasBareLoop, LOOP_COUNTS, measurementOf, program } from './snippet.ts';
import type { LoopCounts, Perl, Snippet } from './snippet.ts';

export interface RunnerSettings {
  jobs: number;
  /** Start valgrind four times for each snippet, as bench.pl does. */
  exact: boolean;
  timeoutMs?: number;
  loopCounts?: LoopCounts;
  valgrindOptions?: string[];
  /** Told why the slow method had to be used. */
  onFallback: (reason: string) => void;
}

const DEFAULT_TIMEOUT_MS = 600_000;
// A worker costs about as much to start as this many snippets cost to measure.
const FEWEST_PER_WORKER = 8;
// Until a batch ends, its profiles are all in memory.
const MOST_PER_BATCH = { withLines: 24, totalsOnly: 1000 };

// Start-up cancels anyway, and has nearly all of a profile's paths.
const WITHOUT_START_UP = ['--zero-before=perl_run'];

export class SnippetRunner {
  private readonly loopCounts: LoopCounts;
  private readonly timeoutMs: number;

  constructor(
    private readonly valgrind: Valgrind,
    private readonly settings: RunnerSettings,
  ) {
    this.loopCounts = settings.loopCounts ?? LOOP_COUNTS;
    this.timeoutMs = settings.timeoutMs ?? DEFAULT_TIMEOUT_MS;
  }

  async measure(perl: Perl, snippets: Snippet[], pass: Pass = {}): Promise<Map<string, Measurement>> {
    const env = { PERL_HASH_SEED: '0', ...perl.env };
    const options = pass.withCallers ? WITHOUT_START_UP : this.settings.valgrindOptions;
    const invocation = { ...perl, env, options };
    const results = this.settings.exact
      ? new Map<string, Measurement>()
      : await this.fork(invocation, snippets, pass);

    // This also gets the error message of a snippet that failed in the fork server.
    const rest = snippets.filter(({ name }) => !results.has(name));
    await mapPool(rest, this.settings.jobs, async (snippet) => {
      results.set(snippet.name, await this.fourProcesses(invocation, snippet, pass));
      pass.onProgress?.(results.size, snippets.length);
    });
    return results;
  }

  private async fourProcesses(perl: Invocation, snippet: Snippet, pass: Pass): Promise<Measurement> {
    const profiles: Profile[] = [];
    for (const input of [program(snippet, 'active'), program(snippet, 'empty')]) {
      for (const count of this.loopCounts) {
        const argv = [...perl.argv, '-', String(count)];
        const run = wholeOf(
          await this.valgrind.run({ ...perl, argv, input, timeoutMs: this.timeoutMs }, pass),
        );
        if ('error' in run) return { error: run.error, wasStopped: run.wasStopped };
        profiles.push(run.profile);
      }
    }
    return this.fromRuns(profiles.slice(2), profiles.slice(0, 2)) ?? { error: 'left no counts' };
  }

  private fromRuns(empty: Served = [], active: Served = []): Measurement | undefined {
    const [a, b, c, d] = [empty[0], empty[1], active[0], active[1]];
    if (a === 'timed-out' || b === 'timed-out' || c === 'timed-out' || d === 'timed-out')
      return { error: 'timed out', wasStopped: true };
    if (!a || !b || !c || !d) return undefined;
    const runs: FourRuns<Profile> = [
      [a, b],
      [c, d],
    ];
    return measurementOf(runs, this.loopCounts);
  }

  private async fork(perl: Invocation, snippets: Snippet[], pass: Pass): Promise<Map<string, Measurement>> {
    const results = new Map<string, Measurement>();
    if (snippets.length === 0) return results;
    const server = await buildForkServer(this.valgrind.scratch, perl.env);
    if ('reason' in server) {
      this.settings.onFallback(server.reason);
      return results;
    }

    const { withLines = false } = pass;
    const workers = Math.min(this.settings.jobs, Math.ceil(snippets.length / FEWEST_PER_WORKER));
    const count = Math.max(
      workers,
      Math.ceil(snippets.length / MOST_PER_BATCH[withLines ? 'withLines' : 'totalsOnly']),
    );
    // Dealt out like cards, because neighbours in the file cost about the same.
    const hands = Array.from({ length: count }, (_, hand) => snippets.filter((_, at) => at % count === hand));
    const batches = hands.map((hand) => arrange(hand, pass.shareEmptyLoop ?? false));
    const total = batches.reduce((sum, { programs }) => sum + 2 * programs.length, 0);
    let done = 0;

    await mapPool(batches, workers, async ({ programs, slots }) => {
      const attempt = (warm: boolean) => {
        const batch = { programs, warm, pass, loopCounts: this.loopCounts, timeoutMs: this.timeoutMs };
        return serve(this.valgrind, server.path, perl, batch, () => pass.onProgress?.(++done, total));
      };
      // The warm-up cannot put back DHAT's heap, nor a perl that loads XS as it starts, as with -MPOSIX.
      const served = (pass.tool === 'dhat' ? undefined : await attempt(true)) ?? (await attempt(false));
      if (!served) this.settings.onFallback('it cannot be loaded into this perl');
      for (const { name, empty, active } of slots) {
        const measurement = this.fromRuns(served?.[empty], served?.[active]);
        if (measurement) results.set(name, measurement);
      }
    });
    return results;
  }
}

/** The programs that a set of snippets needs, and where each snippet's two are among them. */
function arrange(snippets: Snippet[], shareEmptyLoop: boolean) {
  // The first child is thrown away: only after it are the server's own instructions in the simulated caches.
  const programs: Buffer[] = [Buffer.alloc(0)];
  const add = (text: Buffer): number => programs.push(text) - 1;
  let shared: number | undefined;
  const slots = snippets.map((snippet) => ({
    name: snippet.name,
    empty:
      shareEmptyLoop && hasBareLoop(snippet)
        ? (shared ??= add(program({ name: 'empty' }, 'empty')))
        : add(program(snippet, 'empty')),
    active: add(program(snippet, 'active')),
  }));
  return { programs, slots };
}
