// What tox.ini or noxfile.py says of how the tests are run.
import type { Project } from '../../git/project.ts';

export interface Recipe {
  file: string;
  tool: 'tox' | 'nox';
  /** What it adds to pytest's command line. Undefined if it does more than we can follow. */
  pytest?: { options: string[]; paths: string[] };
}

const STARTS_PYTEST =
  /^(?:(?:poetry|uv) run )?(?:(?:\{envpython\}|python3?)(?: -[bBIE]+)* -I?m )?(?:coverage run(?: -\S+)* -m )?py\.?test(?: |$)/;
/** Commands that test nothing. */
const REPORTS =
  /^(-|poetry install|uv sync|(?:(?:\{envpython\}|python3?) -I?m )?(coverage (?!run|.*--fail-under)|pip (list|freeze)|coveralls|codecov)|\S+ (--version|-V)$)/;
/** These options of pytest's own choose the tests, or can fail one. */
const FOLLOWED =
  /^(--doctest-(modules|ignore-import-errors)|--strict(-markers|-config)?|--pyargs|--runxfail)$/;
const FOLLOWED_WITH_VALUE =
  /^(-[mkWocp]|--(doctest-glob|ignore|ignore-glob|deselect|import-mode|override-ini))/;
/** These change only how the tests are shown, measured or shared out. */
const DROPPED = /^(-[vqslx]+|-r\w+|--(verbose|quiet|showlocals|cov-append|cov-branch|no-cov|cov))$/;
const DROPPED_WITH_VALUE =
  /^(-n|--(cov(-report|-config|-context)?|tb|color|durations|basetemp|junit-?xml|maxfail|numprocesses|dist|capture))/;

function followed(words: string[], project: Project): Recipe['pytest'] {
  const found: Recipe['pytest'] = { options: [], paths: [] };
  const rest = [...words];
  for (let word; (word = rest.shift()) !== undefined;) {
    const path = word.replace(/^\.\/|\/$/g, '');
    const kept = FOLLOWED_WITH_VALUE.exec(word)?.[0];
    const dropped = DROPPED_WITH_VALUE.exec(word)?.[0];
    const value = (kept ?? dropped) === word && !rest[0]?.startsWith('-') ? rest.splice(0, 1) : [];
    if (kept ?? FOLLOWED.test(word)) found.options.push(word, ...value);
    else if (path === '.' || project.files.some((file) => `${file}/`.startsWith(`${path}/`)))
      found.paths.push(path);
    else if (!dropped && !DROPPED.test(word)) return undefined;
    if (word.startsWith('--cov-fail')) return undefined;
  }
  return found.options.some((word) => word.includes('{')) ? undefined : found;
}

const wordsOf = (line: string): string[] =>
  (line.match(/(?:[^\s"']|"[^"]*"|'[^']*')+/g) ?? []).map((word) =>
    word.replace(/"([^"]*)"|'([^']*)'/g, '$1$2'),
  );

async function ofTox(project: Project): Promise<Recipe | undefined> {
  const text = (await project.read('tox.ini'))
    .replace(/\r/g, '')
    .replace(/^\s*[#;].*\n/gm, '')
    .replace(/\\\n/g, ' ')
    .replace(/ #.*/g, '');
  const section = /^\[testenv\][^]*?(?=^\[|$(?![^]))/m.exec(text)?.[0] ?? '';
  const lines = (/^commands *=(.*(?:\n(?:[ \t].*)?$)*)/m.exec(section)?.[1] ?? '')
    .replace(/\{posargs:?([^{}]*)\}|\[\]/g, '$1')
    .replace(/\{toxinidir\}\//g, '')
    .split('\n')
    .map((line) => line.trim().replace(/\s+/g, ' '))
    .filter((line) => line && !REPORTS.test(line));
  // A line with a condition, such as "lint: flake8", belongs to some environments only.
  const always = lines.filter((line) => !/^[\w!{},.-]+: /.test(line));
  const [command = '', other] = always;
  if (lines.length === 0) return undefined;
  const otherSections = text.replace(section, '');
  const variables = /^set_?env *=(.*(?:\n[ \t].*)*)/m.exec(section)?.[1]?.match(/\w+(?= *=)/g) ?? [];
  const doesMore =
    other !== undefined ||
    lines.some((line) => line !== command && /\bpy\.?test\b/.test(line)) ||
    /^commands *=(.*\n[ \t])*.*\bpy\.?test\b/m.test(otherSections) ||
    /^change_?dir/m.test(section) ||
    variables.some((name) => !/^(COVERAGE|PIP_|PYTHON(PATH|UNBUFFERED|DONTWRITE|HASHSEED))/.test(name));
  const isFollowed = !doesMore && STARTS_PYTEST.test(command);
  const pytest = isFollowed ? followed(wordsOf(command.replace(STARTS_PYTEST, '')), project) : undefined;
  // The preset finds unittest's tests too.
  return /^\S+ -m unittest( discover| -v| -s \S+)*$/.test(always.join('\n'))
    ? undefined
    : { file: 'tox.ini', tool: 'tox', pytest };
}

async function ofNox(project: Project): Promise<Recipe | undefined> {
  const text = (await project.read('noxfile.py')).replace(/^\s*#.*/gm, '');
  const session = /^def (?:unit_?)?tests?\([^]*?(?=^[^\s)]|$(?![^]))/m.exec(text)?.[0];
  if (!session) return undefined;
  const calls = [...session.matchAll(/\.run\(((?:"[^"]*"|'[^']*'|[^)"'])*)\)/g)].map(([, list = '']) =>
    list
      .replace(/\*\w+\.posargs/, '')
      .replace(/("[^"]*"|'[^']*')|,/g, '$1 ')
      .trim()
      .replace(/\s+/g, ' '),
  );
  const [call = '', other] = calls.filter((each) => !REPORTS.test(wordsOf(each).join(' ')));
  const isLiteral = /^(("[^"]*"|'[^']*') ?)+$/.test(call);
  const words = wordsOf(call);
  const doesMore =
    other !== undefined ||
    /\.(chdir|cd|env)\b/.test(session) ||
    /\.run\([^)]*pytest/.test(text.replace(session, ''));
  const isFollowed = !doesMore && isLiteral && STARTS_PYTEST.test(words.join(' '));
  const pytest = isFollowed ? followed(words.slice(words.indexOf('pytest') + 1), project) : undefined;
  return { file: 'noxfile.py', tool: 'nox', pytest };
}

export async function recipeOf(project: Project): Promise<Recipe | undefined> {
  const fromTox = project.find('tox.ini') ? await ofTox(project) : undefined;
  const recipe = fromTox ?? (project.find('noxfile.py') ? await ofNox(project) : undefined);
  // Head's command serves all commits, and pytest fails for a path that one lacks.
  for (const path of recipe?.pytest?.paths ?? [])
    if (recipe && path !== '.' && !(await project.baseHas(path))) return { ...recipe, pytest: undefined };
  return recipe;
}
