import { context } from '@actions/github';
import type { RangeSpec } from '../git/range.ts';
import { resolveCommit } from '../git/revisions.ts';
import { subjectOf } from '../github/events.ts';
import { Requests, type Request } from '../github/requests.ts';
import { LIMITS } from '../input/limits.ts';
import { parseCount } from '../input/values.ts';
import { formatEntry, FROM_COMMENT } from '../settings/named-code.ts';
import type { RawOptions } from '../settings/options.ts';
import { describePlan, makePlan, type Plan, headOf, squashedIn } from '../pipeline/plan.ts';

import { abortOnSignals } from '../process/interrupt.ts';
import { withScratch } from '../process/scratch.ts';
import { fetchRange } from './checkout.ts';
import { formatHandover, type Handover } from './handover.ts';
import { input, optionInputs } from './inputs.ts';
import type { Job } from './job.ts';
import { print } from './log.ts';
import { setOutputs } from './results.ts';
import { restIsUnsettled, scopeOf } from './scope.ts';
import { jobName, sharesOf } from './matrix.ts';
import { expectedCosts } from '../pipeline/costs.ts';
import { isWithheld } from '../settings/quoting.ts';

/** The command that this attempt was started for. The first attempt is never one. */
async function currentRequest(job: Job, head: string | undefined): Promise<Request | undefined> {
  if (context.eventName !== 'pull_request' || !head || context.runAttempt === 1) return undefined;
  const requests = await new Requests(job.repository, job.name, head).ofRun(context.runId);
  return requests.find(({ attempt }) => attempt === context.runAttempt);
}

function inputsFor(request: Request | undefined): RawOptions {
  const order = request?.order;
  if (order?.kind === 'retest') return { retest: 'all' };
  const configuration = request?.standing?.configuration;
  const whereItFails = configuration ? { configuration } : {};
  if (order?.kind === 'bisect') return whereItFails;
  // A plan is for the commits as they are.
  if (order?.kind === 'mend') return { 'onto-base': '' };
  if (order?.kind !== 'bench') return {};
  const { tests, against, block } = order;
  const alone = block && {
    ...{ bench: '', 'bench-tests': '', 'bench-size': '', 'bench-command': '', 'bench-snippet': '' },
    [block.language === 'perl' ? 'bench-snippet' : 'bench-command']: formatEntry(
      FROM_COMMENT + (request?.key ?? ''),
      block.code,
    ),
  };
  return {
    ...(alone ?? { bench: 'true' }),
    ...((tests ?? against ?? block) && { 'perf-scripts': '' }),
    ...(tests && { 'bench-tests': tests }),
    ...(against && { 'bench-base': against }),
  };
}

async function pinned(plan: Plan, spec: RangeSpec): Promise<RangeSpec> {
  const [{ git }, head] = [plan, headOf(plan)];
  if ('base' in spec) return { base: await resolveCommit(git, spec.base, `${head}^`), head };
  return { start: await resolveCommit(git, spec.start), end: head };
}

export async function planMode(job: Job): Promise<void> {
  const most = parseCount('shards', input('shards'), LIMITS.shards);
  const subject = subjectOf(context.eventName, context.payload);
  const request = await currentRequest(job, subject?.head);
  const inputs = { ...optionInputs(), ...inputsFor(request) };

  await withScratch(async (scratch) => {
    const { git, range, settings } = await fetchRange(job, inputs, {
      subject,
      scratch,
      signal: abortOnSignals(),
      withoutFiles: true,
    });
    const plan = await makePlan(git, { ...settings, range });
    print(describePlan(plan).join('\n'));

    const { commits } = plan.range;
    const kind = request?.order.kind;
    const [bisect, mend] = [kind === 'bisect', kind === 'mend'];
    const scope = request
      ? scopeOf(request, commits, squashedIn(plan))
      : { positions: [...commits.keys()], benchmarks: Boolean(plan.benchBase ?? plan.timing) };
    const shares = sharesOf(plan, scope.positions, await expectedCosts(plan), most);
    const include = [
      ...(scope.benchmarks ? [{ name: 'benchmarks', shard: 'bench' }] : []),
      ...shares.map((share, at) => ({ name: jobName(share), shard: `${at + 1}/${shares.length}` })),
    ];
    // GitHub refuses an empty matrix.
    if (include.length === 0)
      include.push({ name: bisect || mend ? (kind ?? '') : 'nothing to test', shard: '1/1' });

    const handover: Handover = {
      version: 1,
      inputs: settings.raw,
      withheld: Object.entries(settings.raw).flatMap(([name, value]) => (isWithheld(value) ? name : [])),
      range: await pinned(plan, range),
      ...(request && { positions: scope.positions, requestedAttempt: context.runAttempt }),
      shares,
      bisect,
      mend,
      restUnsettled: request ? restIsUnsettled(request, scope, commits) : false,
    };
    setOutputs({ matrix: JSON.stringify({ include }), plan: formatHandover(handover) });
  }, job.temp);
}
