/// <reference lib="dom" />
import {
  BarController,
  BarElement,
  CategoryScale,
  Chart,
  LinearScale,
  LineController,
  LineElement,
  PointElement,
  Title,
  Tooltip,
} from 'chart.js';
import type { PageBenchmark, PageData } from './data.ts';

Chart.register(
  BarController,
  BarElement,
  CategoryScale,
  LinearScale,
  LineController,
  LineElement,
  PointElement,
  Title,
  Tooltip,
);

export const colour = (name: string): string =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

function optionsFor(title: string) {
  [Chart.defaults.color, Chart.defaults.borderColor] = [colour('faint'), colour('rule')];
  return {
    animation: false as const,
    maintainAspectRatio: false,
    plugins: { title: { display: true, text: title } },
  };
}

export function plotCosts(
  canvas: HTMLCanvasElement,
  { costs, verdict }: PageBenchmark,
  commits: PageData['commits'],
): { destroy(): void } {
  const options = optionsFor('Instructions by commit');
  const tint = colour(verdict === 'improved' ? 'better' : 'worse');
  const title = ([point]: { dataIndex: number }[]) =>
    Object.values(commits[costs[point?.dataIndex ?? 0]?.at ?? 0] ?? {}).join(' ');
  return new Chart(canvas, {
    type: 'line',
    data: {
      datasets: [
        {
          data: costs.map(({ at, Ir }) => ({ x: at, y: Ir })),
          borderColor: tint,
          backgroundColor: tint,
          // Dashed over the commits that were not measured.
          segment: {
            borderDash: ({ p0DataIndex: at }) =>
              (costs[at + 1]?.at ?? 0) - (costs[at]?.at ?? 0) > 1 ? [4, 4] : undefined,
          },
        },
      ],
    },
    options: {
      ...options,
      interaction: { intersect: false, mode: 'nearest', axis: 'x' },
      plugins: { ...options.plugins, tooltip: { callbacks: { title } } },
      scales: {
        x: {
          type: 'linear',
          min: 0,
          max: commits.length - 1,
          ticks: { precision: 0, includeBounds: false, callback: (at) => commits[Number(at)]?.id },
        },
      },
    },
  });
}

export function plotFunctions(canvas: HTMLCanvasElement, { functions }: PageBenchmark): { destroy(): void } {
  return new Chart(canvas, {
    type: 'bar',
    data: {
      labels: functions.map(({ name }) => name),
      datasets: [
        {
          data: functions.map(({ delta }) => delta),
          backgroundColor: functions.map(({ delta }) => colour(delta > 0 ? 'worse' : 'better')),
          maxBarThickness: 24,
        },
      ],
    },
    options: {
      ...optionsFor('Change by function'),
      indexAxis: 'y',
      scales: {
        y: {
          ticks: {
            autoSkip: false,
            callback: (at) => functions[Number(at)]?.name.replace(/^(.{28}).{2,}/u, '$1…'),
          },
        },
      },
    },
  });
}
