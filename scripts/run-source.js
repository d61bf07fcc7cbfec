// Runs a script that imports from src/, which Node 20 cannot load by itself: node scripts/run-source.js SCRIPT ...
import { mkdirSync, rmSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';

const [script] = process.argv.splice(2, 1);
// Inside node_modules, so that the bundle finds the packages that it imports.
const cache = new URL('../node_modules/.cache/', import.meta.url).pathname;
const outfile = `${decodeURIComponent(cache)}script-${process.pid}.mjs`;
mkdirSync(decodeURIComponent(cache), { recursive: true });
await build({
  entryPoints: [script],
  outfile,
  bundle: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  loader: { '.c': 'text', '.h': 'text', '.pl': 'text', '.py': 'text', '.sh': 'text' },
});
process.on('exit', () => rmSync(outfile, { force: true }));
await import(pathToFileURL(outfile).href);
