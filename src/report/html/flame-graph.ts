import flamegraph, { type FlameGraph, type Frame } from 'd3-flame-graph';
import { select } from 'd3-selection';
import type { PageBenchmark } from './data.ts';
import { make } from './elements.ts';

type Side = 'base' | 'head';
type Node = PageBenchmark['callTree'][number] & { value: number; children: Node[] };

const ROW_PIXELS = 20;
const NUMBER = new Intl.NumberFormat('en-US', { maximumFractionDigits: 1 });

/** The cost of a turn is a difference, and can be negative. Such a frame is drawn by its size, or the change would not show. */
function nest(callTree: PageBenchmark['callTree'], side: Side): Node | undefined {
  const widthOf = (costs: Record<Side, number>) => Math.max(costs[side], -costs.base, -costs.head);
  const nodes = callTree.map((each): Node => ({ ...each, value: widthOf(each), children: [] }));
  const open: Node[] = [];
  for (const node of nodes) {
    open.length = Math.min(open.length, node.depth);
    open.at(-1)?.children.push(node);
    open.push(node);
  }
  for (const node of nodes.toReversed())
    node.value = Math.max(
      node.value,
      node.children.reduce((sum, { value }) => sum + value, 0),
    );
  return nodes[0];
}

function describe({ name, base, head }: Node, unit: string): string {
  const change = head === base ? 'no change' : `${head > base ? '+' : ''}${NUMBER.format(head - base)}`;
  return `${name}: ${NUMBER.format(base)} → ${NUMBER.format(head)} ${unit} (${change})`;
}

/** Width is for cost, on the side that is chosen. Colour is for change, with all that a function calls. */
export function addFlameGraph(
  row: HTMLElement,
  { callTree, verdict, unit, name }: PageBenchmark,
): { destroy(): void } {
  const search = Object.assign(make('input', ''), {
    type: 'search',
    placeholder: 'Find a function',
    ariaLabel: 'Find a function',
  });
  const [otherSide, reset] = [make('button', ''), make('button', '', 'Reset zoom')];
  const [legend, picture, details] = [make('p', 'faint'), make('div', ''), make('p', '')];
  Object.assign(picture, { role: 'img', ariaLabel: `${name}: flame graph` });
  row.append(make('div', 'flame', search, otherSide, reset, legend, picture, details));

  const largest = Math.max(...callTree.map(({ base, head }) => Math.abs(head - base))) || 1;
  const colourOf = ({ data: { base, head }, highlight }: Frame<Node>): string => {
    // Never the full colour, so that the label stays readable.
    const strength = Math.round(60 * Math.sqrt(Math.abs(head - base) / largest));
    const tint = `color-mix(in srgb, var(--${head > base ? 'worse' : 'better'}) ${strength}%, var(--same))`;
    return highlight ? 'var(--found)' : tint;
  };
  const tell = ({ data }: Frame<Node>) => (details.textContent = describe(data, unit));
  // What a gain has removed shows only on the base.
  let side: Side = verdict === 'improved' ? 'base' : 'head';
  let [chart, width]: [FlameGraph<Node> | undefined, number] = [undefined, 0];

  const draw = () => {
    width = picture.clientWidth;
    legend.textContent = `Width: ${unit} on ${side}. Orange costs more, blue less. Click to zoom.`;
    otherSide.textContent = side === 'head' ? 'Show base' : 'Show head';
    chart = flamegraph<Node>()
      .width(width)
      .height(ROW_PIXELS * (1 + Math.max(...callTree.map(({ depth }) => depth))))
      .cellHeight(ROW_PIXELS)
      .minFrameSize(0.5)
      .inverted(true)
      .transitionDuration(0)
      .label(({ data }) => describe(data, unit))
      .setColorMapper(colourOf)
      .setSearchMatch(({ data }, term) => term !== '' && data.name.toLowerCase().includes(term.toLowerCase()))
      .onHover(tell)
      .onClick(tell);
    picture.replaceChildren();
    chart(select(picture).datum(nest(callTree, side)));
    chart.search(search.value.trim());
  };
  search.addEventListener('input', () => chart?.search(search.value.trim()));
  reset.addEventListener('click', () => chart?.resetZoom());
  otherSide.addEventListener('click', () => {
    side = side === 'head' ? 'base' : 'head';
    draw();
  });
  const resizes = new ResizeObserver(() => {
    if (picture.clientWidth > 0 && picture.clientWidth !== width) draw();
  });
  resizes.observe(picture);
  return { destroy: () => resizes.disconnect() };
}
