import { readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import type { Place } from '../clue.ts';

/** Where the functions of a package's test files begin, by name. Go's log names no file for a test that prints nothing. */
export function goDefinitions(root: string, folder: string): Map<string, Place> {
  const places = new Map<string, Place>();
  try {
    for (const entry of readdirSync(join(root, folder), { withFileTypes: true })) {
      if (!entry.isFile() || !entry.name.endsWith('_test.go')) continue;
      const file = posix.join(folder, entry.name);
      for (const [at, text] of readFileSync(join(root, file), 'utf8').split('\n').entries()) {
        const name = /^func (\w+)\(/.exec(text)?.[1];
        if (name) places.set(name, { file: join(root, file), line: at + 1 });
      }
    }
  } catch {
    // The tests may have removed the folder. The failure then has no place.
  }
  return places;
}
