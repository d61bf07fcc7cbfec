import { createHash } from 'node:crypto';
import { secrets } from './secrets.ts';

const withoutSecrets = (_key: string, value: unknown): unknown =>
  typeof value === 'string' ? secrets.withoutValues(value) : value;

/** A secret counts as present, never by its value: a stored digest would confirm a guess, and change with each new token. */
export const digest = (facts: unknown): string =>
  createHash('sha256')
    .update(JSON.stringify(facts, secrets.areHeld ? withoutSecrets : undefined))
    .digest('hex');
