/** A problem that the user can mend. It is shown without a stack trace, so it gives cause and remedy. */
export class UserError extends Error {
  override name = 'UserError';
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function errorCode(error: unknown): string | undefined {
  // Not by instanceof, which fails for errors from a VM context.
  const code = typeof error === 'object' && error !== null && 'code' in error ? error.code : undefined;
  return typeof code === 'string' ? code : undefined;
}

const SYSTEM_REMEDIES: Record<string, string> = {
  ENOSPC: 'Free some disk space, or point TMPDIR at a larger disk.',
  EDQUOT: 'Free some disk space, or point TMPDIR at a larger disk.',
  EACCES: 'Check the permissions of that path.',
  EROFS: 'Choose a path that can be written.',
};

/** What to print for an error that ends the job. Only our own bugs get a stack trace. */
export function explain(error: unknown): string {
  if (error instanceof UserError) return error.message;
  const remedy = SYSTEM_REMEDIES[errorCode(error) ?? ''];
  if (remedy) return `${messageOf(error)}. ${remedy}`;
  const detail = error instanceof Error ? (error.stack ?? error.message) : String(error);
  return `Unexpected error; please report it as a bug in each-commit.\n${detail}`;
}
