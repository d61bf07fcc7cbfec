import { createHash } from 'node:crypto';
import { oneLine, printable } from '../../input/text.ts';
import {
  changedBenchmarks,
  changesIn,
  changeText,
  countText,
  deltaText,
  figureText,
  functionText,
  mainChange,
  pathText,
  perfLegend,
  stepText,
} from '../benchmark-view.ts';
import { linesOfRow, plainStyle } from '../perf-table.ts';
import { timedRows } from '../timing-view.ts';
import { advice, bareNames, blameList, underText } from '../blame-view.ts';
import { whatFails } from '../causes.ts';
import { coverageTexts } from '../coverage.ts';
import { fateOf, warningsByCommit } from '../new-warnings.ts';
import { allRows } from '../rows.ts';
import { STAGES, type Benchmark, type Report } from '../schema.ts';
import {
  configurationCell,
  configurationColumns,
  messageText,
  placeText,
  scoreText,
  stageCell,
  type Mark,
} from '../score-view.ts';
import { creepOf, trendSteps, trendSummary } from '../trend-view.ts';
import { shortId, verdictLine, warningsOf } from '../verdict.ts';
import type { PageBenchmark, PageData } from './data.ts';
import style from './page.css?raw';
import script from './page.ts?raw';

const MARKS: Record<Mark, string> = {
  passed: 'ok',
  failed: 'FAIL',
  'timed-out': 'FAIL',
  skipped: 'skip',
  none: '–',
};

function scoresOf(report: Report): PageData['scores'] {
  const configurations = configurationColumns(report);
  const rows = report.commits.map((row) => {
    const cells =
      configurations.length > 0
        ? configurations.map((column) => configurationCell(report, column, row.commit))
        : STAGES.map((stage) => stageCell(report, row, stage));
    return {
      cells: [
        shortId(report, row.commit),
        oneLine(row.subject),
        ...cells.map(({ mark, detail }) => `${MARKS[mark]} ${detail}`.trim()),
        scoreText(row),
      ],
      failed: row.status === 'failed',
    };
  });
  const stages =
    configurations.length > 0 ? configurations.map(({ name }) => name) : ['Configure', 'Build', 'Test'];
  return { titles: ['Commit', 'Subject', ...stages, 'Score'], rows };
}

function sectionsOf(report: Report): PageData['sections'] {
  const name = (commit: string) => shortId(report, commit);
  const failures = blameList(report).map(({ heading, commit, breakages }) => ({
    heading: commit ? `${heading} ${name(commit.commit)} ${commit.subject}` : heading,
    items: breakages.map((each) =>
      [
        `${whatFails(each, oneLine)}${underText(each)}. ${advice(report, each, name)}`,
        ...each.findings.slice(0, 5).map((finding) => `${placeText(finding)} ${messageText(finding)}`),
        ...bareNames(each).slice(0, 5),
      ].join('\n'),
    ),
  }));
  const steps = (report.trend ? trendSteps(report) : []).map(({ step, subject = '', effects }) => ({
    heading: `${step.commits > 1 ? 'Somewhere in' : 'Step at'} ${stepText(step, name)} ${subject}`,
    items: [
      ...effects
        .slice(0, 5)
        .map((each) => `${each.name} ${each.change}${each.where ? ` in ${each.where}` : ''}`),
      ...(effects.length > 5 ? [`and ${effects.length - 5} more`] : []),
    ],
  }));
  const creep = {
    heading: 'Slow creep',
    items: (report.trend ? creepOf(report) : []).map((each) => `${each.name} ${each.change}`),
  };
  const warnings = warningsByCommit(report).map(({ row, heading, warnings: all }) => ({
    heading: `${heading} ${name(row.commit)} ${row.subject}`,
    items: all.map((each) => `${placeText(each)} ${each.message}${fateOf(each, name, oneLine)}`),
  }));
  return [...failures, ...warnings, ...steps, creep]
    .filter(({ items }) => items.length > 0)
    .map(({ heading, items }) => ({ heading: oneLine(heading), items: items.map(printable) }));
}

/** The plots and tables are those of the change that gives the row its verdict. */
function benchmarkOf(report: Report, row: Benchmark, positions: Map<string, number>): PageBenchmark {
  const change = mainChange(row);
  const lines = linesOfRow(report, row, plainStyle(report));
  const line = lines.find(({ metric }) => metric === change?.metric) ?? lines[0];
  const measured = (row.costs ?? []).flatMap(({ commit, Ir }) =>
    positions.has(commit) ? { at: positions.get(commit) ?? 0, Ir } : [],
  );
  const ends =
    row.base && row.head
      ? [
          { at: 0, Ir: row.base.Ir },
          { at: positions.size - 1, Ir: row.head.Ir },
        ]
      : [];
  return {
    name: line?.name ?? '',
    verdict: change?.verdict ?? row.verdict,
    figures: line?.figures ?? [],
    why: lines.flatMap(({ why }) => why || []).join('; '),
    costs: [...ends.filter(({ at }) => !measured.some((each) => each.at === at)), ...measured].sort(
      (a, b) => a.at - b.at,
    ),
    functions: (change?.functions ?? []).map(({ name, delta }) => ({
      name: oneLine(functionText(name)),
      delta,
    })),
    paths: (change?.paths ?? []).map((path) => [oneLine(pathText(path)), deltaText(path.delta)]),
    unit: change?.label ?? '',
    callTree: (change?.callTree ?? []).map((node) => ({ ...node, name: oneLine(functionText(node.name)) })),
    metrics: changesIn(row).map((each) => [
      each.label,
      figureText(each, each.base),
      figureText(each, each.head),
      changeText(each),
      each.verdict,
    ]),
    lines: (change?.lines ?? []).map((each) => [
      oneLine(placeText(each)),
      oneLine(each.text),
      countText(each.base),
      countText(each.head),
      deltaText(each.head - each.base),
    ]),
  };
}

function pageData(report: Report): PageData {
  const base = report.benchBase?.commit ?? report.base ?? '';
  const starts = new Set([base, allRows(report)[0]?.parents[0] ?? base]);
  const commits = [...[...starts].map((commit) => ({ commit, subject: 'base' })), ...allRows(report)];
  const positions = new Map(commits.map(({ commit }, at) => [commit, at]));
  const benchmarks = [...report.benchmarks, ...timedRows(report)];
  const rows = new Set([...changedBenchmarks({ benchmarks }), ...benchmarks]);
  return {
    title: verdictLine(report),
    facts: `Head ${shortId(report, report.head)}${report.base ? ` against base ${shortId(report, report.base)}` : ''}. ${report.trend ? trendSummary(report) : ''}`,
    warnings: warningsOf(report).map(oneLine),
    scores: scoresOf(report),
    sections: sectionsOf(report),
    legend:
      report.benchmarks.length > 0
        ? [perfLegend(report), ...coverageTexts(report, plainStyle(report))].join(' ')
        : '',
    commits: commits.map(({ commit, subject }) => ({
      id: shortId(report, commit),
      subject: oneLine(subject),
    })),
    benchmarks: [...rows].map((row) => benchmarkOf(report, row, positions)),
  };
}

/** One file that needs no network. Users' text reaches it only as JSON, and the script sets it only as text. */
export function renderHtml(report: Report): string {
  const hash = createHash('sha256').update(script).digest('base64');
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${hash}'">
<title>each-commit: ${verdictLine(report)}</title>
<style>${style}</style>
<noscript>This page needs JavaScript. The Markdown and JSON reports hold the same figures.</noscript>
<main></main>
<script type="application/json" id="data">${JSON.stringify(pageData(report)).replaceAll('<', '\\u003c')}</script>
<script>${script}</script>
</html>
`;
}
