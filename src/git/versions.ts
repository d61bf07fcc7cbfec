export interface Version {
  /** As people write it, without a tag's prefix. */
  name: string;
  numbers: number[];
  /** Such as ["rc", 2], for a version that comes before the release of its numbers. */
  pre?: [kind: string, number: number];
  /** For one that comes after it, as 5.003_97a and 1.1.1w do. */
  letter: string;
}

const FORM =
  /^(\d{1,9}(?:[._]\d{1,9}){0,5})(?:[-._~]?(dev|alpha|beta|pre|preview|trial|rc|[ab](?=\d))[-._]?(\d{0,9})|([a-z]{1,2}))?(?:\+[\w.-]+)?$/i;
const STAGES = ['dev', 'a', 'alpha', 'b', 'beta', 'pre', 'preview', 'trial', 'rc'];
/** Before 5.6, perl wrote 5.5.3 as 5.005_03. */
const OLD_PERL = /^5\.00\d/;

export function parseVersion(text: string): Version | undefined {
  // Perl's $] spelling, in which 5.010001 is 5.10.1.
  const [, digits, kind, number, letter = ''] =
    FORM.exec(text.replace(/^5\.(0\d\d)(\d{3})$/, '5.$1.$2')) ?? [];
  if (!digits) return undefined;
  const name = /^5\.00[45]$/.test(text)
    ? `${text}_00`
    : text.includes('.')
      ? text
      : text.replaceAll('_', '.');
  const numbers = digits.split(/[._]/).map(Number);
  return {
    name,
    numbers,
    letter: letter.toLowerCase(),
    ...(kind && { pre: [kind.toLowerCase(), Number(number)] }),
  };
}

export function compareVersions(a: Version, b: Version): number {
  for (let at = 0; at < Math.max(a.numbers.length, b.numbers.length); at++) {
    const difference = (a.numbers[at] ?? 0) - (b.numbers[at] ?? 0);
    if (difference !== 0) return difference;
  }
  const stage = ({ pre }: Version) => (pre ? STAGES.indexOf(pre[0]) : STAGES.length);
  const letters = Number(a.letter > b.letter) - Number(a.letter < b.letter);
  return stage(a) - stage(b) || (a.pre?.[1] ?? 0) - (b.pre?.[1] ?? 0) || letters;
}

export const sameSeries = (a: Version, b: Version): boolean =>
  [0, 1].every((at) => (a.numbers[at] ?? 0) === (b.numbers[at] ?? 0));

/** The first version of its series: 5.9.0 for 5.9.5. */
export function seriesOf({ name, numbers: [major = 0, minor = 0] }: Version): string {
  return OLD_PERL.test(name) ? `${name.slice(0, 5)}_00` : `${major}.${minor}.0`;
}

export function tarballName(project: string, { name, numbers: [major = 0, minor = 0] }: Version): string {
  const isOldPerl = project === 'perl' && (major < 5 || (major === 5 && minor < 6));
  return isOldPerl ? `perl${name.replace(/_00$/, '')}.tar.gz` : `${project}-${name}.tar.gz`;
}
