import fc from 'fast-check';
import { expect, test } from 'vitest';
import { changedNames, parseHeader, codeOf } from '../../src/presets/perl5/declarations.ts';
import { MINI_PERL, repoOf, tracedSession } from '../support/mini-perl.js';

const changed = (before, after) => changedNames(parseHeader(before), parseHeader(after));
const PROTOTYPE = 'PERL_CALLCONV OP *\tPerl_a(pTHX_ OP *o)\n\t__attribute__pure__;\n';

test.for([
  ['a new prototype', '', `${PROTOTYPE}#define A\t\\\n\tassert(o)\n`, ['Perl_a', 'A']],
  ['one with its type on a line of its own', '', 'PERL_CALLCONV OP *\nPerl_a(pTHX_ OP *o);\n', ['Perl_a']],
  ['an edited one', PROTOTYPE, PROTOTYPE.replace('pure', 'const'), ['Perl_a']],
  ['a comment', '#define A 1 /* one */\n', '/*\n#define B\n*/\n#define A 1\n', []],
  ['a comment inside a string', '#define A "/* a */"\n', '#define A "/* b */"\n', ['A']],
  ['a move past a condition', '#define A\n#if X\n#endif\n', '#if X\n#define A\n#endif\n', ['A']],
  ['a condition', '#if X\n#endif\n', '#if Y\n#endif\n', undefined],
  ['a structure', 'struct a { int b; };\n', 'struct a { long b; };\n', undefined],
  ['a function', 'STATIC int a(void) { b(); }\n', 'STATIC int a(void) { c(); }\n', undefined],
  ['a comment left open', '#define A\n', '#define A\n/* ', undefined],
])('the names that %s changes', ([, before, after, names]) => {
  expect(changed(before, after)).toEqual(names);
});

test('a new macro changes its own name alone, and other code changes everything', () => {
  const lines = fc.array(fc.constantFrom(PROTOTYPE, '#if X\n', '#define B(c) c\n', '/* ; */\n', 'int d;\n'));
  fc.assert(
    fc.property(lines, lines, (above, below) => {
      const withLine = (line) => [...above, line, ...below].join('');
      expect(changed(withLine(''), withLine('#define NEW 1\n'))).toEqual(['NEW']);
      expect(changed(withLine(''), withLine('int added;\n'))).toBeUndefined();
    }),
    { seed: 1 },
  );
});

test('comments, empty lines and indentation are no code, and all else is', () => {
  const lines = fc.array(fc.constantFrom(PROTOTYPE, '#if X\n', 'char *a = "/* b */";\n', "int c = '\"';\n"));
  fc.assert(
    fc.property(lines, lines, (above, below) => {
      const isSame = (text) =>
        codeOf([...above, text, ...below].join('')) === codeOf([...above, ...below].join(''));
      expect(['/* a\n#define B\n*/\n', "// don't\n", '\r\n  '].map(isSame)).toEqual([true, true, true]);
      expect(['"/**/"\n', '/* a */ b\n', '/*\n', '\u00a0', '// a \\ \n'].filter(isSame)).toEqual([]);
    }),
    { seed: 1 },
  );
});

test('--incremental compiles only the sources that a changed declaration can reach', async () => {
  const rules = `miniperl: a.o b.o globals.o
%.o: %.c proto.h embed.h op.h
\techo $< >> "$$TRACE"; cc -include proto.h -include embed.h -include op.h -c $<
test_prep: lib/Config_git.pl
lib/Config_git.pl: miniperl
\techo stamp >> "$$TRACE"; touch $@
depend:`;
  const proto = (text) => ({ 'proto.h': `#define PERL_CALLCONV\n${text}\n` });
  const base = {
    ...MINI_PERL,
    'Makefile.SH': MINI_PERL['Makefile.SH'].replace('depend:', () => rules),
    ...proto('PERL_CALLCONV int Perl_a(int n);'),
    'embed.h': '#define a Perl_a\n',
    'op.h': '',
    'ext/Opcode/Makefile.PL': '# Reads op.h\n',
    'a.c': 'int f(void) { return a(1); }\n',
    'b.c': '/* Does not call Perl_a */\n',
    'utils/h2xs.PL': '# Only speaks of proto.h\n',
    'globals.c': '',
    README: '',
  };
  const steps = [
    [{ README: '1' }, 'a.c b.c globals.c'],
    [proto('PERL_CALLCONV int Perl_a(int n);\nPERL_CALLCONV int Perl_new(void);'), 'globals.c'],
    [{ 'pod/perlop.pod': '3' }, ''],
    [proto('PERL_CALLCONV int Perl_a(long n);'), 'a.c globals.c'],
    [{ 'op.h': '#define CONSTANT 1\n' }, 'a.c b.c globals.c'],
    [proto('PERL_CALLCONV int Perl_a(long n);\nstruct s;'), 'a.c b.c globals.c'],
    // It fails on the old tree, then twice on a clean one, and so does head.
    [proto('PERL_CALLCONV int Perl_a(void);\nstruct s;'), 'a.c a.c a.c'],
    [{ README: '8' }, 'a.c'],
  ];
  const { scores, trace, count } = await tracedSession(repoOf(base, ...steps.map(([files]) => files)))({
    incremental: true,
    'skip-tests': true,
    jobs: 1,
  });
  expect(scores).toEqual([2, 2, 2, 2, 2, 2, 1, 1]);
  // A new stamp would have every extension compiled again.
  expect(count('stamp')).toBe(1);
  expect(trace.filter((step) => step.endsWith('.c'))).toEqual(
    steps.flatMap(([, compiled]) => compiled.match(/\S+/g) ?? []),
  );
});
