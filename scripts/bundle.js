// Rebuilds dist/: one self-contained file for each entry, and the licences of what they hold.
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build, transform } from 'esbuild';

rmSync('dist', { recursive: true, force: true });
const pageInputs = [];
/** The script of the HTML report runs in a browser, so it is bundled by itself and imported as text. */
const pageScript = {
  name: 'page-script',
  setup: ({ onLoad }) =>
    onLoad({ filter: /html\/page\.ts$/ }, async ({ path }) => {
      const page = await build({
        entryPoints: [path],
        bundle: true,
        minify: true,
        // page.css styles the flame graph, in both colour schemes.
        loader: { '.css': 'empty' },
        write: false,
        metafile: true,
        legalComments: 'inline',
      });
      pageInputs.push(...Object.keys(page.metafile.inputs));
      return { contents: page.outputFiles[0].text, loader: 'text' };
    }),
};

/** This script runs in the project's vitest, so it too is imported as text. */
const vitestScript = {
  name: 'vitest-script',
  setup: ({ onLoad }) =>
    onLoad({ filter: /frameworks\/vitest-script\.ts$/ }, async ({ path }) => {
      const { code } = await transform(readFileSync(path, 'utf8'), { loader: 'ts', format: 'esm' });
      return { contents: code, loader: 'text' };
    }),
};

const { metafile } = await build({
  plugins: [pageScript, vitestScript],
  entryPoints: { cli: 'src/cli/main.ts', action: 'src/action/main.ts', index: 'src/api/index.ts' },
  outdir: 'dist',
  bundle: true,
  platform: 'node',
  target: 'node20.20',
  format: 'esm',
  loader: { '.c': 'text', '.h': 'text', '.pl': 'text', '.py': 'text', '.sh': 'text', '.css': 'text' },
  legalComments: 'none',
  // write-file-atomic reads this name, which only CommonJS defines.
  define: { __filename: 'import.meta.filename' },
  metafile: true,
  logLevel: 'warning',
  banner: {
    js: [
      '#!/usr/bin/env node',
      // The CommonJS libraries inside still call require for Node's own modules.
      "import { createRequire as createBundleRequire } from 'node:module';",
      'const require = createBundleRequire(import.meta.url);',
    ].join('\n'),
  },
});
chmodSync('dist/cli.js', 0o755);
writeFileSync('dist/package.json', '{ "type": "module" }\n');

const packages = [...Object.keys(metafile.inputs), ...pageInputs].flatMap(
  (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
);
const notices = [...new Set(packages)].sort().map((dir) => {
  const { name, version, license } = JSON.parse(readFileSync(`${dir}/package.json`, 'utf8'));
  const file = readdirSync(dir)
    .sort()
    .find((entry) => /^licen[sc]e/i.test(entry));
  const text = file ? readFileSync(`${dir}/${file}`, 'utf8').replaceAll('\r', '').trim() : '';
  return `${name} ${version} (${license ?? 'see below'})\n\n${text}\n`;
});
writeFileSync('dist/licenses.txt', notices.join(`\n${'-'.repeat(80)}\n\n`));
