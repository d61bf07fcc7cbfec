// C files with warnings, the edits that they undergo, and what a report has to say of them. Each warning has a name of its own.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { traceWarnings } from '../../../src/report/new-warnings.ts';
import { writeFiles } from '../repo.js';

export const WARNING_FILES = {
  'steps/build-0-warnings': 'for file in warn/*.c; do cc -Wall -c "$file" -o "${file%.c}.o" || exit; done\n',
  'warn/shared.h': '#define USE(name) (void)name\n',
  'warn/one.c': '#include "shared.h"\nstatic int old;\nvoid one(void) { int hidden; USE(hidden); }\n',
  'warn/two.c': '#include "shared.h"\n',
};

export function editWarnings(repo, random) {
  const file = `warn/${random.pick(readdirSync(join(repo.dir, 'warn')))}`;
  const change = (path, edit) =>
    writeFiles(repo.dir, { [path]: edit(readFileSync(join(repo.dir, path), 'utf8')) });
  const name = `w${random.below(1e9)}`;
  const add = () => change(file, (text) => `${text}static int ${name};\n`);
  const [used, unused] = ['(void)name', '(void)0'];
  random.pick([
    add,
    add,
    () => change(file, (text) => text.replace(/^static int \w+;\n/m, '')),
    () => change(file, (text) => `/* ${name} */\n\n${text}`),
    () =>
      change('warn/shared.h', (text) =>
        text.includes(used) ? text.replace(used, unused) : text.replace(unused, used),
      ),
    () => file.endsWith('.c') && repo.git('mv', file, `warn/${name}.c`),
  ])();
}

/** By name, each warning's place. */
export const warningsIn = (log) =>
  new Map(
    [...log.matchAll(/^(warn\/\S+?:\d+):\d+: warning: .*?[‘'](\w+)[’']/gm)].map(([, place, name]) => [
      name,
      place,
    ]),
  );

/** Every way in which the report's new warnings differ from those of clean builds. */
export async function wrongWarnings(report, truthOf) {
  const traced = traceWarnings(report);
  const faults = [];
  for (const { commit, parents, subject, sharedFiles } of report.commits) {
    const [own, ...before] = await Promise.all([commit, ...parents].map(truthOf));
    if (sharedFiles || [own, ...before].some(({ score }) => score < 2)) continue;
    const expected = [...own.warnings].filter(([name]) => !before.some(({ warnings }) => warnings.has(name)));
    const said = traced.filter(({ row }) => row.commit === commit);
    const nameOf = ({ message }) => /'(\w+)'/.exec(message)[1];
    const [got, wanted] = [said.map((each) => [nameOf(each), `${each.path}:${each.line}`]), expected].map(
      (list) => list.sort().join(' '),
    );
    if (got !== wanted) faults.push(`"${subject}" brings the warnings [${got}], and in clones [${wanted}]`);
    for (const each of said.filter(({ removedBy }) => removedBy))
      if ((await truthOf(each.removedBy)).warnings.has(nameOf(each)))
        faults.push(`${nameOf(each)} is said to be removed, and is not`);
  }
  return faults;
}
