import fc from 'fast-check';
import { marked } from 'marked';
import stringWidth from 'string-width';
import { expect, test } from 'vitest';
import { renderMarkdown } from '../../src/report/markdown/render.ts';
import { renderTerminal } from '../../src/report/terminal.ts';
import { benchmark, id, reportOf, row } from '../support/reports.js';

const short = (number) => id(number).slice(0, 7);

function reportWith(text) {
  const findings = [{ path: text, line: 3, message: text, test: text }];
  const functions = [{ name: text, delta: 5 }];
  return reportOf(
    [
      row(1, [text], { subject: text, findings, log: text }),
      row(2, 'build', { subject: text, reason: text }),
    ],
    {
      benchmarks: [
        benchmark(text, 'regressed', 10, 20, {
          note: text,
          functions,
          hotLine: { path: text, line: 1, delta: 1 },
        }),
      ],
      ...{ release: text, warnings: [text], reproduce: text, tools: [text] },
    },
  );
}

const tags = (html) => html.match(/<\/?(?!span|code)\b[a-z]\w*|<!--/g);
const prose = (html) => html.replace(/<code[^]*?<\/code>/g, '');

test("users' text stays text: no markup, mention, reference or link, and the tables keep their shape", () => {
  const shape = tags(marked.parse(renderMarkdown(reportWith('plain'))));
  const pieces = [
    '|',
    '\\',
    '`',
    '```',
    '\n',
    '\r',
    '*',
    '_',
    '~~',
    '<img>',
    '</details>',
    '<!--',
    '@all',
    '#12',
    '[a](b)',
    'https://a.example',
    'www.a.example',
    '# ',
    '- ',
    '1. ',
    '$',
    ':tada:',
    '&#64;',
    '\x1b[2J',
    ' ',
  ];
  const texts = fc
    .array(fc.oneof({ arbitrary: fc.constantFrom(...pieces), weight: 4 }, fc.string()))
    .map((parts) => `${parts.join('')}x`);
  fc.assert(
    fc.property(texts, (text) => {
      const html = marked.parse(renderMarkdown(reportWith(text)));
      expect(tags(html)).toEqual(shape);
      expect(prose(html)).not.toMatch(/@\w|(?<!&)#\d|:tada:(?!:)/);
      expect(renderTerminal(reportWith(text), false)).not.toContain('\x1b');
    }),
    { numRuns: 400 },
  );
});

test('ordinary subjects read as they were written', () => {
  const markdown = renderMarkdown(
    reportOf([row(1, 'pass', { subject: "Add 'isa' to B::Deparse, see sv_isa_sv()" })]),
  );
  expect(markdown).toContain("| Add 'isa' to B::Deparse, see sv_isa_sv() |");
});

test('the perf diff has the worst first, and labels what has no percentage', () => {
  const benchmarks = [
    benchmark('gain', 'improved', 200, 100),
    benchmark('same', 'unchanged', 0, 0),
    benchmark('small', 'regressed', 100, 103),
    benchmark('new', 'added', null, 5),
    benchmark('zero', 'regressed', 0, 7),
    benchmark('old', 'removed', null, null),
    benchmark('crash', 'error', 9, null),
  ];
  const markdown = renderMarkdown(reportOf(['pass'], { benchmarks }));
  const table = marked.lexer(markdown).filter(({ type }) => type === 'table')[1];
  expect(table.rows.map((cells) => `${cells[0].text} ${cells[3].text}`)).toEqual([
    '`zero` from zero',
    '`small` +3.0%',
    '`crash` error',
    '`gain` -50.0%',
    '`new` added',
    '`old` removed',
  ]);
  expect(markdown).toContain('+ means more.');
  expect(markdown).not.toMatch(/NaN|Infinity|undefined/);
});

test('when it is too long, folded parts go first, then passing rows; verdict and failures stay', () => {
  const states = Array.from({ length: 300 }, (_, at) =>
    at === 250 ? row(251, 'build', { log: 'noise\n'.repeat(600) }) : 'pass',
  );
  const benchmarks = Array.from({ length: 400 }, (_, at) => benchmark(`quiet${at}`, 'unchanged', 5, 5));
  const seen = [Infinity, 25_000, 18_000, 3000].map((maxBytes) => {
    const markdown = renderMarkdown(reportOf(states, { benchmarks }), { maxBytes });
    expect(Buffer.byteLength(markdown)).toBeLessThanOrEqual(maxBytes);
    expect(markdown).toContain('1 of 300 commits fails');
    expect(markdown).toContain(`No longer fails at \`${short(252)}\`.`);
    return ['quiet7', 'noise', 'Commit 7 '].filter((part) => markdown.includes(part));
  });
  expect(seen).toEqual([['quiet7', 'noise', 'Commit 7 '], ['noise', 'Commit 7 '], ['Commit 7 '], []]);
});

test('the worst report still fits a comment', () => {
  const long = '界<'.repeat(400);
  const states = Array.from({ length: 500 }, (_, at) =>
    row(at + 1, [`${at}${long}`], { subject: long, log: long }),
  );
  const benchmarks = states.map((_, at) => benchmark(`${at}${long}`, 'error', 1, null, { note: long }));
  const report = reportOf(states, {
    benchmarks,
    warnings: Array(50).fill(long),
    tools: Array(30).fill(long),
  });
  expect(Buffer.byteLength(renderMarkdown(report, { maxBytes: 65_000 }))).toBeLessThanOrEqual(65_000);
});

test('what a narrow table says of a benchmark is wrapped, and none of it is lost', () => {
  const functions = ['first', 'second', 'third'].map((name) => ({
    name: `Perl_${name}_long_name`,
    delta: 4000,
  }));
  const name = `name::${'long'.repeat(13)}`;
  const benchmarks = [benchmark(name, 'regressed', 12_000, 24_000, { culprit: id(1), functions })];
  const text = renderTerminal(reportOf([row(1, 'pass')], { benchmarks }), false, 50);
  const table = /^Benchmark[^]*?(?=^0 unchanged)/m.exec(text)[0];
  expect(table.split('\n').filter((line) => stringWidth(line) > 50)).toEqual([]);
  expect(table.replace(/\s/g, '')).toMatch(
    new RegExp(`${name}.*since${id(1).slice(0, 7)},inPerl_first_long_name`),
  );
});

test('tables fit a terminal of 50 columns', () => {
  const subject = 'A long subject, 日本語 too, that needs more room than there is';
  const benchmarks = [
    benchmark(`name::${'long'.repeat(9)}`, 'regressed', 12_000_000, 24_000_000, { culprit: id(1) }),
  ];
  const report = reportOf([row(1, 'configure', { subject }), row(2, 'pass', { subject })], { benchmarks });
  const rows = renderTerminal(report, false, 50)
    .split('\n')
    .filter((line) => / {2}\S+$/.test(line));
  expect(rows.filter((line) => stringWidth(line) > 50)).toEqual([]);
  expect(rows.join('\n')).toMatch(/A long sub.*FAIL configure +0\n.* ok +3\n[^]*24,000,000 +\+100/);
});
