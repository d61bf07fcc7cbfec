import { createHash } from 'node:crypto';

export const digest = (facts: unknown): string =>
  createHash('sha256').update(JSON.stringify(facts)).digest('hex');
