// Runs in the browser. The build bundles it, with the plotting library, into a string for render.ts.
import type { PageBenchmark, PageData } from './data.ts';
import { make } from './elements.ts';
import { addFlameGraph } from './flame-graph.ts';
import { plotCosts, plotFunctions } from './plots.ts';

const PAGE_SIZE = 100;
const OPEN_AT_FIRST = 3;

const data = JSON.parse(document.getElementById('data')?.textContent ?? '') as PageData;
let charts: { destroy(): void }[] = [];

function table(
  className: string,
  titles: string[],
  rows: { cells: string[]; failed?: boolean }[],
): HTMLElement {
  const head = make('tr', '', ...titles.map((title) => make('th', '', title)));
  const body = rows.map(({ cells, failed }) =>
    make('tr', failed ? 'failed' : '', ...cells.map((cell) => make('td', '', cell))),
  );
  return make('div', 'scrolls', make('table', className, head, ...body));
}

function addDetails(row: HTMLElement, benchmark: PageBenchmark): void {
  const rowsOf = (rows: string[][]) => rows.map((cells) => ({ cells }));
  if (benchmark.metrics.length > 1)
    row.append(table('metrics', ['Figure', 'Base', 'Head', 'Change', 'Verdict'], rowsOf(benchmark.metrics)));
  if (benchmark.paths.length > 0)
    row.append(table('paths', ['Call path', 'Change'], rowsOf(benchmark.paths)));
  if (benchmark.callTree.length > 1) charts.push(addFlameGraph(row, benchmark));
  const plots = make('div', 'plots');
  row.append(plots);
  const canvas = (label: string) => {
    const element = Object.assign(make('canvas', ''), {
      role: 'img',
      ariaLabel: `${benchmark.name}: ${label}`,
    });
    plots.append(make('div', '', element));
    return element;
  };
  // Both are placed before either is drawn, since each takes its width from its place.
  const costs = benchmark.costs.length > 1 && canvas('instructions by commit');
  const functions = benchmark.functions.length > 0 && canvas('change by function');
  if (costs) charts.push(plotCosts(costs, benchmark, data.commits));
  if (functions) charts.push(plotFunctions(functions, benchmark));
  if (benchmark.lines.length > 0)
    row.append(table('lines', ['Line', 'Source', 'Before', 'After', 'Change'], rowsOf(benchmark.lines)));
}

/** Its plots are drawn when it is first opened. */
function rowOf(benchmark: PageBenchmark, isOpen: boolean): HTMLElement {
  const {
    name,
    verdict,
    why,
    figures: [base, head, change = ''],
  } = benchmark;
  const summary = make(
    'summary',
    '',
    make('b', '', name),
    make('span', verdict, change),
    make('span', '', `${base ?? ''} → ${head ?? ''}`),
    make('span', 'faint', why),
  );
  const row = make('details', '', summary);
  row.addEventListener('toggle', () => addDetails(row, benchmark), { once: true });
  row.open = isOpen;
  return row;
}

function benchmarkList(): HTMLElement[] {
  const filter = Object.assign(make('input', ''), {
    type: 'search',
    placeholder: 'Filter by name',
    ariaLabel: 'Filter by name',
  });
  const [count, list, more] = [
    make('span', 'faint'),
    make('div', 'benchmarks'),
    make('button', '', 'Show more'),
  ];
  let matching: PageBenchmark[] = [];
  const showMore = () => {
    const shown = list.children.length;
    list.append(
      ...matching
        .slice(shown, shown + PAGE_SIZE)
        .map((each, at) => rowOf(each, shown + at < OPEN_AT_FIRST && each.verdict !== 'unchanged')),
    );
    more.hidden = list.children.length === matching.length;
    count.textContent = `${list.children.length} of ${matching.length} shown`;
  };
  const showAnew = () => {
    for (const chart of charts) chart.destroy();
    charts = [];
    matching = data.benchmarks.filter(({ name }) =>
      name.toLowerCase().includes(filter.value.trim().toLowerCase()),
    );
    list.replaceChildren();
    showMore();
  };
  filter.addEventListener('input', showAnew);
  more.addEventListener('click', showMore);
  // A canvas does not follow the style sheet.
  matchMedia('(prefers-color-scheme: dark)').addEventListener('change', showAnew);
  showAnew();
  return [make('h2', '', 'Benchmarks'), make('p', 'faint', data.legend), filter, count, list, more];
}

document
  .querySelector('main')
  ?.append(
    make('h1', '', data.title),
    make('p', 'faint', data.facts),
    ...data.warnings.map((warning) => make('p', 'warning', warning)),
    ...data.sections.flatMap(({ heading, items }) => [
      make('h2', '', heading),
      make('ul', '', ...items.map((item) => make('li', '', item))),
    ]),
    ...(data.scores.rows.length > 0
      ? [make('h2', '', 'Scores'), table('scores', data.scores.titles, data.scores.rows)]
      : []),
    ...(data.benchmarks.length > 0 ? benchmarkList() : []),
  );
