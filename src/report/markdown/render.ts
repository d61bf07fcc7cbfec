import type { Report } from '../schema.ts';
import { blameList } from '../blame-view.ts';
import { outcomeOf, verdictLine, warningsOf, type Outcome } from '../verdict.ts';
import { Context, type Detail, type Links } from './context.ts';
import { perfDiff } from './benchmarks.ts';
import { mendSection } from './mend.ts';
import { failureList, scoreTable } from './scores.ts';
import { blocks, code, codeBlock, folded, text } from './syntax.ts';
import { timingSection } from './timing.ts';
import { trendSection } from './trend.ts';
import { warningList } from './warnings.ts';

export interface MarkdownOptions {
  maxBytes?: number;
  links?: Links;
  /** The publisher's own Markdown for the footer. */
  footer?: string;
  /** Set while commits are still being tested: untested rows are then no cause for a warning. */
  progress?: string;
}

const ICONS: Record<Outcome, string> = { passed: '✅', inconclusive: '⚠️', failed: '❌', incomplete: '⚠️' };

const EVERYTHING: Detail = {
  unchanged: true,
  counters: true,
  logs: true,
  functions: true,
  passingRows: true,
  links: true,
  rows: Infinity,
};

/** What goes when the text is too long, in order. */
const CUTS: Partial<Detail>[] = [
  { unchanged: false },
  { counters: false },
  { logs: false },
  { functions: false },
  { passingRows: false },
  { links: false },
  ...[400, 200, 100, 50, 20, 10, 3, 1, 0].map((rows) => ({ rows })),
];

const REPRODUCTIONS_SHOWN = 3;

function reproduction(report: Report): string {
  const single = [
    ...new Set(blameList(report).flatMap(({ breakages }) => breakages[0]?.shownBy.reproduce ?? [])),
  ];
  if (single.length === 0) return report.reproduce;
  return [...single.slice(0, REPRODUCTIONS_SHOWN), `# All commits\n${report.reproduce}`].join('\n\n');
}

function compose(report: Report, detail: Detail, options: MarkdownOptions): string {
  const context = new Context(report, detail, options.links ?? {});
  const [warnings, moreWarnings] = context.limited(
    options.progress ? [] : warningsOf(report),
    'warnings',
    10,
  );
  const base = report.base ? ` against base ${context.commit(report.base)}` : '';
  const release = report.release ? `, which builds on ${code(report.release, 80)}` : '';
  const run = options.links?.run;
  const footer = [
    text(report.tools.join(', ')),
    run && `[run and full logs](${run})`,
    options.links?.page && `[report.html, with plots](${options.links.page})`,
    options.footer,
  ];

  return blocks([
    `### ${options.progress ? `⏳ ${options.progress}` : `${ICONS[outcomeOf(report)]} ${verdictLine(report)}`}`,
    `Head ${context.commit(report.head)}${base}${release}.${report.onto ? ` Each commit is merged with ${context.commit(report.onto)}.` : ''}`,
    warnings.length > 0 &&
      ['[!WARNING]', ...warnings.map((warning) => text(warning, 600)), moreWarnings]
        .filter(Boolean)
        .map((line) => `> ${line}`)
        .join('\n'),
    // First, because on a long pull request the table would push what to do off the screen.
    failureList(context),
    warningList(context),
    mendSection(context),
    scoreTable(context),
    trendSection(context),
    perfDiff(context),
    report.aside && perfDiff(context.of({ ...report, ...report.aside })),
    timingSection(context),
    detail !== EVERYTHING && '_Shortened to fit; the JSON report has everything._',
    detail.rows > 0 && report.reproduce && folded('Reproduce locally', codeBlock(reproduction(report), 'sh')),
    `<sub>${footer.filter(Boolean).join(' · ')}</sub>\n`,
  ]);
}

export function renderMarkdown(report: Report, options: MarkdownOptions = {}): string {
  let detail = EVERYTHING;
  let markdown = compose(report, detail, options);
  for (const cut of CUTS) {
    if (Buffer.byteLength(markdown) <= (options.maxBytes ?? Infinity)) break;
    detail = { ...detail, ...cut };
    markdown = compose(report, detail, options);
  }
  return markdown;
}
