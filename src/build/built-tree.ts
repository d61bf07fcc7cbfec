import { UserError } from '../input/errors.ts';
import type { CommitResult } from '../report/schema.ts';
import { withShared } from '../report/sharing.ts';
import type { BuiltTree } from '../testing/test-runner.ts';
import { build, stageNamed, type Builder } from './builder.ts';
import { resetServices } from './reset.ts';
import { runSharing } from './sharing.ts';
import { afterStage } from './stage-result.ts';
import type { Invocation } from './stage.ts';

/** The commit that has just been built, for its tests. `needsCopy`: they are sure to run more than once, or to be recorded. */
export async function openBuiltTree(
  builder: Builder,
  built: CommitResult,
  stage: Invocation,
  needsCopy: boolean,
): Promise<BuiltTree> {
  const { context, keepsBuilds } = builder;
  const { workspace } = context;
  const takeSnapshot = async (withCopy: boolean) => {
    const taken = await workspace.snapshot({ withCopy });
    // Without a build command the test stage builds, and what it leaves is worth keeping.
    if (!stageNamed(builder, 'build')?.command) workspace.markBuilt();
    else if (taken) workspace.markBuilt(taken);
    else workspace.built = undefined;
    return taken;
  };
  let snapshot = await takeSnapshot(needsCopy || Boolean(keepsBuilds));
  let isUsed = false;

  const restore = async (): Promise<void> => {
    if (await snapshot?.restore()) return;
    const again = await build(builder, built);
    if (again.status !== 'passed')
      throw new UserError(`${built.commit} was built once, but not a second time. ${again.reason ?? ''}`);
    snapshot = await takeSnapshot(true);
  };
  const run: BuiltTree['run'] = async ({ watched, byName, namesOpenedIn, env, ...changes }) => {
    if (isUsed) await restore();
    isUsed = true;
    const unready = await resetServices(context, built, stage);
    if (unready) return { result: unready, seconds: 0, logFile: '', watched: false };
    const invocation = {
      ...stage,
      ...changes,
      env: { ...stage.env, ...env },
      ...(byName && { noTests: undefined, emptyFailure: undefined }),
    };
    const done = await runSharing(watched ? context : { ...context, unwatched: 'test' }, built, invocation);
    const result = withShared(await afterStage(context, built, done, namesOpenedIn(done.trace)), done.shared);
    return { result, seconds: done.seconds, logFile: done.logFile, watched: done.watched, trace: done.trace };
  };
  return {
    built,
    path: workspace.tree,
    scratch: workspace.dir,
    files: await workspace.files(),
    copy: snapshot?.copy,
    run,
  };
}
