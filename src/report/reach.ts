// A runner's summary shows that the runner ran all its tests. A script may have had more runners to start after it.
// So a failed stage clears a test only if it got as far as the stage in which that test was seen to fail.
import type { TestStep } from './schema.ts';

export type StepsByScope = Map<string, TestStep[]>;

export function byScope(steps: TestStep[]): StepsByScope {
  const scopes: StepsByScope = new Map();
  for (const step of steps) scopes.set(step.scope, [...(scopes.get(step.scope) ?? []), step]);
  return scopes;
}

/** The steps that may have run `test`: those of the test itself, and of each folder above it. */
export function stepsTo(test: string, steps: StepsByScope): TestStep[] {
  const parts = test.split('/');
  const scopes = new Set(['.', ...parts.map((_, at) => parts.slice(0, at + 1).join('/'))]);
  return [...scopes].flatMap((scope) => steps.get(scope) ?? []).filter(({ unrelated }) => !unrelated);
}

export const hasReached = (steps: StepsByScope, needed: TestStep[]): boolean =>
  needed.every(({ runner, scope, runs }) =>
    steps.get(scope)?.some((step) => step.runner === runner && step.runs >= runs),
  );

/** The runner of a step that stands for one test's own line of success. Only a log that names no failure has such steps. */
export const SEEN_TO_PASS = 'pass';

export const wasSeenToPass = (test: string, steps: StepsByScope): boolean =>
  steps.get(test)?.some(({ runner }) => runner === SEEN_TO_PASS) ?? false;
