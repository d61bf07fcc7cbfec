import { setTimeout as sleep } from 'node:timers/promises';
import { defaults } from '@actions/github/lib/utils';
import { retry } from '@octokit/plugin-retry';
import { throttling } from '@octokit/plugin-throttling';
import { Octokit } from '@octokit/rest';
import { messageOf, UserError } from '../input/errors.ts';
import { writePacing } from './pacing.ts';

export interface Repository {
  api: Octokit;
  /** Spread into each request. */
  at: { owner: string; repo: string };
}

const RETRIES = 3;
const LONGEST_WAIT_SECONDS = 15 * 60;
const silent = (): void => undefined;

export function statusOf(error: unknown): number | undefined {
  return error instanceof Error && 'status' in error && typeof error.status === 'number'
    ? error.status
    : undefined;
}

/** The throttling plugin knows a secondary limit only by its wording, which GitHub does not promise. */
function markRateLimits(octokit: Pick<Octokit, 'hook'>): void {
  octokit.hook.error('request', (error) => {
    const headers = 'response' in error ? error.response?.headers : undefined;
    const primary = headers?.['x-ratelimit-remaining'] === '0';
    const told = statusOf(error) === 403 || statusOf(error) === 429 ? headers?.['retry-after'] : undefined;
    if (told !== undefined || (statusOf(error) === 429 && !primary))
      error.message += ' (secondary rate limit)';
    throw error;
  });
}

export function connect(
  { token, apiUrl }: { token: string; apiUrl: string },
  at: Repository['at'],
  note: (text: string) => void,
): Repository {
  const wait = (seconds: number, _request: unknown, _octokit: unknown, retries: number): boolean => {
    const worthIt = retries < RETRIES && seconds <= LONGEST_WAIT_SECONDS;
    if (worthIt) note(`GitHub's rate limit was reached; waiting ${seconds} s.`);
    return worthIt;
  };
  const api = new (Octokit.plugin(markRateLimits, throttling, retry))({
    baseUrl: apiUrl,
    // The runner's proxy settings.
    request: defaults.request,
    auth: token,
    userAgent: 'each-commit',
    log: { debug: silent, info: silent, warn: silent, error: silent },
    throttle: { ...writePacing(), onRateLimit: wait, onSecondaryRateLimit: wait },
    retry: { doNotRetry: [400, 401, 403, 404, 409, 410, 422, 429, 451] },
  });
  return { api, at };
}

/** Turns GitHub's refusal into an error that says what to grant. */
export async function withPermission<T>(
  permission: string,
  doing: string,
  work: () => Promise<T>,
): Promise<T> {
  try {
    return await work();
  } catch (error) {
    const status = statusOf(error);
    if (status === undefined) throw error;
    const denied = status === 403 && /not accessible|must have/i.test(messageOf(error));
    throw new UserError(
      denied
        ? `Cannot ${doing}: the token lacks the permission "${permission}". Add it under "permissions:".`
        : `Cannot ${doing}: GitHub answered ${status} (${messageOf(error).slice(0, 300)}).`,
    );
  }
}

/** For a request that must not take effect twice. Use it inside `carefully`. */
export const ONCE = { request: { retries: 0 } };

/**
 * Retries after a server error, which may have come after the write took effect. So `step` must look at
 * what is there before it writes, at least when told that it is running again.
 */
export async function carefully<T>(step: (again: boolean) => Promise<T>): Promise<T> {
  for (let attempt = 0; ; attempt++) {
    try {
      return await step(attempt > 0);
    } catch (error) {
      if (attempt === RETRIES || (statusOf(error) ?? 0) < 500) throw error;
      await sleep(1000 * 2 ** attempt);
    }
  }
}
