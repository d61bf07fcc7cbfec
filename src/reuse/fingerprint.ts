import { readdirSync, readFileSync, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { digest } from '../input/digest.ts';
import type { Env } from '../process/capture.ts';

/** These change with any library or header that the system's package manager installs. */
const SYSTEM_FILES = ['/etc/os-release', '/var/lib/dpkg/status', '/lib/apk/db/installed'];

function orNull<T>(work: () => T): T | null {
  try {
    return work();
  } catch {
    return null;
  }
}

function identify(path: string): unknown {
  const file = orNull(() => statSync(path));
  return file?.isFile() ? [path, file.size, file.mtimeMs] : null;
}

/** Stands in for what a command reads outside the tree, where that cannot be watched. */
export function roughFingerprint(commands: string, env: Env): string {
  const expanded = commands.replace(
    /\$\{?(\w+)\}?|~(?=\/)/g,
    (_, name: string | undefined) => env[name ?? 'HOME'] ?? '',
  );
  const named = [
    ...expanded.replace(/["']/g, '').split(/[\s;&|()<>=]+/),
    ...[...expanded.matchAll(/(["'])(\/.*?)\1/g)].map(([, , path = '']) => path),
  ];
  const programs = (env.PATH ?? '')
    .split(delimiter)
    .flatMap((dir) => (orNull(() => readdirSync(dir)) ?? []).map((name) => join(dir, name)));
  return digest([
    [...programs, ...named].filter((path) => path.startsWith('/')).map(identify),
    SYSTEM_FILES.map((path) => orNull(() => readFileSync(path, 'latin1'))),
  ]);
}
