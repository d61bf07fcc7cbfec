// Checks that bench.pl and `each-commit grind` print the same tables for saved results, in every view.
// Usage: node scripts/compare-views.js PATH/TO/bench.pl SAVED.json...   (the files are read side by side)
import { readFileSync } from 'node:fs';
import { execa } from 'execa';

const [benchPl, ...files] = process.argv.slice(2);
const cli = new URL('../dist/cli.js', import.meta.url);
const columns = files.flatMap((file) => JSON.parse(readFileSync(file, 'utf8')).perls).length;

const choices = [
  columns > 1 ? [[], ['--raw'], ['--norm=-1']] : [['--raw']],
  [[], ['--fields=Ir'], ['--fields=Dr,Ir,IND_m'], ['--fields=Dw_mm,Ir,COND_m,Dr,Ir_m1']],
  [[], ['--compact=-1']],
  [[], ['--average'], ['--sort=Ir:-1']],
];
const views = choices.reduce(
  (all, options) => all.flatMap((view) => options.map((option) => [...view, ...option])),
  [[]],
);

// The legends are worded differently, and bench.pl sorts ties in hash order.
function table(output, view) {
  const lines = output.slice(output.search(/\n\n(Results for|AVERAGE|\w+(::\w+)*\n)/)).split('\n');
  if (lines.length < 6) throw new Error(`No table for ${view.join(' ')}`);
  const sorted = view.some((option) => option.startsWith('--sort'));
  const tiesHide =
    sorted && view.includes('--fields=Ir') ? lines.map((line) => line.match(/[\d.]+(?=$| {2}\w)/)?.[0]) : [];
  return JSON.stringify([sorted ? lines.toSorted() : lines, tiesHide]);
}

let differing = 0;
for (const view of views) {
  const args = [...files.map((file) => `--read=${file}`), ...view];
  const [theirs, ours] = await Promise.all([
    execa('perl', [benchPl, ...args]),
    execa('node', [cli.pathname, 'grind', ...args]),
  ]);
  if (table(theirs.stdout, view) === table(ours.stdout, view)) continue;
  differing++;
  console.log(`differs: ${view.join(' ')}`);
}
console.log(`${views.length - differing} of ${views.length} views agree`);
process.exitCode = differing > 0 ? 1 : 0;
