import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, test } from 'vitest';
import which from 'which';
import { cli } from '../support/cli.js';
import { tempDir } from '../support/repo.js';
import { benchmark, id, reportOf, row } from '../support/reports.js';

const MARKUP = '</script><img src=x onerror="document.title=1"><!--';

/** Opens the report's page offline. `troubles` gathers errors and requests. */
async function withPage(report, look) {
  const [json, html] = ['report.json', 'report.html'].map((name) => join(tempDir(), name));
  writeFileSync(json, JSON.stringify(report));
  await cli(['merge', json, '--html', html], { stdout: 'ignore' });
  const browser = await chromium.launch({ executablePath: which.sync('chromium') });
  try {
    const page = await browser.newPage({ offline: true });
    const troubles = [];
    page.on('pageerror', (error) => troubles.push(error.message));
    page.on('console', (message) => message.type() === 'error' && troubles.push(message.text()));
    page.on('request', (request) => request.url().startsWith('file:') || troubles.push(request.url()));
    await page.goto(`file://${html}`);
    await look(page, troubles);
  } finally {
    await browser.close();
  }
}

test('the page plots, filters and keeps text as text, with 5,000 benchmarks, in light and dark', async () => {
  const details = {
    culprit: id(2),
    costs: [0, 1, 2].map((at) => ({ commit: id(at), Ir: at < 2 ? 100 : 150 })),
    functions: [
      { name: MARKUP, delta: 60 },
      { name: 'less', delta: -10 },
    ],
    lines: [{ path: 'a.c', line: 7, text: MARKUP, base: 10, head: 70 }],
  };
  const benchmarks = Array.from({ length: 5000 }, (_, at) =>
    benchmark(at ? `name::${at}` : MARKUP, 'regressed', 100, at ? 150 : 200, details),
  );
  await withPage(
    reportOf([row(1, 'build', { subject: MARKUP }), 'pass'], { benchmarks }),
    async (page, troubles) => {
      await page.waitForSelector('.lines');
      expect(await page.locator('.scores .failed td').allTextContents()).toEqual([
        id(1).slice(0, 7),
        MARKUP,
        'ok',
        'FAIL',
        '–',
        '1',
      ]);
      expect((await page.locator('.lines td').allTextContents()).slice(0, 5)).toEqual([
        'a.c:7',
        MARKUP,
        '10',
        '70',
        '+60',
      ]);
      expect([await page.locator('details').count(), await page.locator('img').count()]).toEqual([100, 0]);

      // The colour of a rise, which the style sheet gives for each scheme.
      const plotsHave = (rgb) =>
        page.waitForFunction((wanted) => {
          const canvases = [...globalThis.document.querySelectorAll('canvas')].slice(0, 2);
          const has = (canvas) =>
            canvas
              .getContext('2d')
              .getImageData(0, 0, canvas.width, canvas.height)
              .data.join()
              .includes(wanted);
          return canvases.length === 2 && canvases.every(has);
        }, rgb);
      await plotsHave('194,65,12,255');
      await page.emulateMedia({ colorScheme: 'dark' });
      await plotsHave('255,149,88,255');

      await page.getByRole('button').click();
      expect(await page.locator('details').count()).toBe(200);
      await page.getByRole('searchbox').fill(' NAME::4999');
      expect([await page.locator('summary b').allTextContents(), troubles]).toEqual([['name::4999'], []]);
    },
  );
});

test('a timed test is on the page', async () => {
  const tests = [
    { name: '0001.1', title: 'its title', kind: 'time', base: [1], head: [2], verdict: 'slower' },
  ];
  await withPage(reportOf(['pass'], { timing: { state: 'done', tests } }), async (page) => {
    expect(await page.locator('summary').textContent()).toBe('0001.1, elapsed time+100.0%1 s → 2 sits title');
  });
});

test('the flame graph has cost for width and change for colour, zooms, searches, and fits a narrow window', async () => {
  const callTree = [
    ['all', 0, 100, 200],
    ['main', 1, 100, 200],
    [MARKUP, 2, 10, 150],
    ['less', 2, 90, 50],
  ].map(([name, depth, base, head]) => ({ name, depth, base, head }));
  const paths = [{ frames: ['main', MARKUP], delta: 140 }];
  const benchmarks = [benchmark('b', 'regressed', 100, 200, { callTree, paths })];
  await withPage(reportOf(['pass'], { benchmarks }), async (page, troubles) => {
    const frame = (name) => page.locator('.flame g', { hasText: name }).locator('rect');
    const widthOf = async (name) => (await frame(name).boundingBox()).width;
    const shareOf = (name) =>
      expect.poll(async () => (await widthOf(name)) / (await widthOf('main')), { timeout: 30_000 });
    await shareOf('less').toBeCloseTo(0.25, 1);
    expect([await frame('onerror').getAttribute('fill'), await frame('less').getAttribute('fill')]).toEqual([
      expect.stringContaining('--worse'),
      expect.stringContaining('--better'),
    ]);
    await page.getByLabel('Find a function').fill('LES');
    expect(await frame('less').getAttribute('fill')).toBe('var(--found)');
    await page.getByLabel('Find a function').fill('(');

    await frame('less').click();
    await shareOf('less').toBeCloseTo(1, 1);
    await page.getByRole('button', { name: 'Reset zoom' }).click();
    await shareOf('less').toBeCloseTo(0.25, 1);
    await page.getByRole('button', { name: 'Show base' }).click();
    await shareOf('less').toBeCloseTo(0.9, 1);

    await page.setViewportSize({ width: 360, height: 700 });
    await page.waitForFunction(() => globalThis.document.documentElement.scrollWidth <= 360);
    expect(await page.locator('.paths td').allTextContents()).toEqual([`main > ${MARKUP}`, '+140']);
    expect([await page.locator('img').count(), troubles]).toEqual([0, []]);
  });
});
