import picocolors from 'picocolors';
import { clip, oneLine } from '../input/text.ts';
import { advice, bareNames, blameList, underText } from './blame-view.ts';
import { whatFails, type Breakage } from './causes.ts';
import { fateOf, warningsByCommit } from './new-warnings.ts';
import { applyCommand } from './mend-script.ts';
import { changesNothing, mendedReport, planListing, planOf, planSummary } from './mend-view.ts';
import { clipToWidth, columns, fitColumns, widthOf } from './columns.ts';
import { STAGES, type CommitResult, type Report, type StageName } from './schema.ts';
import {
  messageText,
  placeText,
  scoreLegend,
  scoreText,
  stageCell,
  configurationCell,
  configurationColumns,
  totalTimeText,
  type Mark,
} from './score-view.ts';
import { notableTests, timedTests, TIMING_LEGEND, TIMING_TITLES, timingCells } from './timing-view.ts';
import { outcomeOf, shortId, verdictLine, warningsOf } from './verdict.ts';
import { benchmarkSections } from './terminal-benchmarks.ts';

type Colours = ReturnType<typeof picocolors.createColors>;
const LINES_SHOWN = 5;
const WARNINGS_SHOWN = 20;

const SUBJECT_WIDTHS = { most: 50, least: 16 };

function scores(report: Report, colours: Colours, width: number): string[] {
  const marks: Record<Mark, (detail: string) => string> = {
    passed: (detail) => colours.green(`ok ${detail}`.trim()),
    failed: (detail) => colours.red(`FAIL ${detail}`.trim()),
    'timed-out': colours.red,
    skipped: () => colours.yellow('skip'),
    none: (detail) => `- ${detail}`.trim(),
  };
  const cell = (result: CommitResult, stage: StageName): string => {
    const { mark, detail } = stageCell(report, result, stage);
    return marks[mark](detail);
  };
  const configurations = configurationColumns(report);
  const titles =
    configurations.length > 0 ? configurations.map(({ name }) => name) : ['Configure', 'Build', 'Test'];
  const cellsOf = (result: CommitResult): string[] =>
    configurations.length > 0
      ? configurations
          .map((column) => configurationCell(report, column, result.commit))
          .map(({ mark, detail }) => marks[mark](detail))
      : STAGES.map((stage) => cell(result, stage));
  const wide = (subjectWidth: number) => {
    const rows = report.commits.map((result) => [
      shortId(report, result.commit),
      clipToWidth(oneLine(result.subject), subjectWidth),
      ...cellsOf(result),
      scoreText(result),
      totalTimeText(result, configurations),
    ]);
    return columns(
      [['Commit', 'Subject', ...titles, 'Score', 'Time'].map(colours.bold), ...rows],
      [titles.length + 2, titles.length + 3],
    );
  };
  // Only the stage that decided.
  const narrow = (subjectWidth: number) => {
    const rows = report.commits.map((result) => {
      const stage = result.stages.at(-1)?.name ?? 'configure';
      const failed = colours.red(`FAIL ${stage}${result.restNotRun ? '†' : ''}`);
      const others =
        result.status === 'passed' ? cell(result, result.noTests ? 'test' : stage) : result.status;
      const subject = clipToWidth(oneLine(result.subject), subjectWidth);
      return [
        shortId(report, result.commit),
        subject,
        result.status === 'failed' ? failed : others,
        String(result.score ?? '-'),
      ];
    });
    return columns([['Commit', 'Subject', 'Result', 'Score'].map(colours.bold), ...rows], [3]);
  };
  if (report.commits.length === 0) return [];
  const roomIn = (layout: typeof wide) =>
    Math.min(SUBJECT_WIDTHS.most, width - widthOf(layout(1)) + 'Subject'.length);
  const layout = roomIn(wide) >= SUBJECT_WIDTHS.least ? wide : narrow;
  return [...layout(Math.max(1, roomIn(layout))), ...scoreLegend(report).map(colours.dim)];
}

function detailsOf(breakage: Breakage): string[] {
  const { findings, shownBy } = breakage;
  const found = findings.map((each) => [placeText(each), messageText(each)].filter(Boolean).join(': '));
  const names = bareNames(breakage);
  if (names.length > 0) return names.slice(0, LINES_SHOWN);
  if (findings.some(({ vague }) => !vague)) return found.slice(0, LINES_SHOWN);
  const logEnd = (shownBy.log ?? '').split('\n').filter(Boolean).slice(-LINES_SHOWN);
  return [shownBy.reason ?? '', ...(shownBy.firstError?.split('\n') ?? logEnd)];
}

function failures(report: Report, colours: Colours): string[][] {
  const name = (commit: string) => shortId(report, commit);
  return blameList(report).map(({ heading, commit, breakages }) => {
    const lines = [
      colours.bold(commit ? `${heading} ${name(commit.commit)} ${oneLine(commit.subject)}` : heading),
    ];
    let hasShownLog = false;
    for (const breakage of breakages) {
      const what = whatFails(breakage, oneLine);
      lines.push(`  ${what}${underText(breakage)}. ${advice(report, breakage, name)}`.trimEnd());
      const onlyHasLog = breakage.findings.length === 0 && bareNames(breakage).length === 0;
      if (onlyHasLog && hasShownLog) continue;
      hasShownLog ||= onlyHasLog;
      lines.push(...detailsOf(breakage).map((line) => `    ${clip(oneLine(line), 400)}`));
    }
    return lines;
  });
}

function newWarnings(report: Report, colours: Colours): string[][] {
  const name = (commit: string) => shortId(report, commit);
  return warningsByCommit(report).map(({ row, heading, warnings }) => [
    colours.bold(`${heading} ${name(row.commit)} ${oneLine(row.subject)}`),
    ...warnings
      .slice(0, WARNINGS_SHOWN)
      .map(
        (each) =>
          `  ${clip(oneLine(`${placeText(each)}: ${each.message}`), 400)}${fateOf(each, name, oneLine)}`,
      ),
    ...(warnings.length > WARNINGS_SHOWN ? [`  and ${warnings.length - WARNINGS_SHOWN} more`] : []),
  ]);
}

function mending(report: Report, colours: Colours, width: number): string[][] {
  const plan = planOf(report);
  if (!plan) return report.mendRefusal ? [[colours.bold(oneLine(report.mendRefusal))]] : [];
  const summary = [colours.bold(planSummary(plan, report))];
  if (changesNothing(plan, report)) return [summary];
  return [
    summary,
    planListing(plan, report)
      .split('\n')
      .map((line) => clipToWidth(`  ${line}`, width)),
    scores(mendedReport(plan, report), colours, width),
    [
      `To apply it, with your branch checked out at ${shortId(report, report.head)}:`,
      `  ${applyCommand(plan, report)}`,
    ],
  ];
}

function timing(report: Report, colours: Colours, width: number): string[] {
  const rows = [...notableTests(report), ...timedTests(report, 'unchanged')].map((test) =>
    timingCells(test).map((cell) => clip(oneLine(cell), 60)),
  );
  if (rows.length === 0) return [];
  return [
    ...fitColumns([TIMING_TITLES.map(colours.bold), ...rows], [1, 2, 3, 4], width),
    colours.dim(TIMING_LEGEND),
  ];
}

export function renderTerminal(
  report: Report,
  useColour: boolean,
  width = Infinity,
  isQuiet = false,
): string {
  const colours = picocolors.createColors(useColour);
  const tints = {
    passed: colours.green,
    failed: colours.red,
    inconclusive: colours.yellow,
    incomplete: colours.yellow,
  };
  const verdict = [colours.bold(tints[outcomeOf(report)](verdictLine(report)))];
  const briefly = () => [
    ...failures(report, colours),
    ...(report.failOnWarning ? newWarnings(report, colours) : []),
    ...(report.failOnRegression && outcomeOf(report) === 'failed'
      ? benchmarkSections(report, colours, width)
      : []),
    report.incomplete ? [colours.yellow(oneLine(report.incomplete))] : [],
    verdict,
  ];
  const inFull = () => [
    scores(report, colours, width),
    ...failures(report, colours),
    ...newWarnings(report, colours),
    ...benchmarkSections(report, colours, width),
    timing(report, colours, width),
    warningsOf(report).map((warning) => colours.yellow(`Warning: ${oneLine(warning)}`)),
    verdict,
  ];
  const sections = [...(isQuiet ? briefly() : inFull()), ...mending(report, colours, width)];
  return `${sections.flatMap((lines) => (lines.length > 0 ? lines.join('\n') : [])).join('\n\n')}\n`;
}
