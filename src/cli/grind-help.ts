export const GRIND_HELP = `Usage: each-commit grind [options] [--] PERL[=LABEL] [--args=ARGS] [--env=NAME=VALUE] ...

Counts what Perl snippets cost under cachegrind. Takes the command lines and files of perl5's Porting/bench.pl.
LABEL names a column; =+TEXT appends TEXT to the executable's name. Options come before the first PERL.

Measuring:
  --benchfile=FILE     the snippets (default: t/perf/benchmarks)
  --tests=LIST         only these, as a,b or /regex/; also applies to --read
  --perlargs=ARGS      arguments for every perl, such as -Ilib
  --grindargs=ARGS     arguments for valgrind
  --autolabel          label columns by what differs between the executables' names
  -j, --jobs=N         processes at a time (default: all cores)
  --exact              start valgrind four times for each snippet, in place of forking

Files:
  -r, --read=FILE      add the columns of saved results; may be repeated
  -w, --write=FILE     save all columns, and print no table unless --show is given

Tables (PERL is a label, an executable, or a position: 0 is the first column, -1 the last):
  --show               print them even with --write or --bisect
  --norm=PERL          the column that counts as 100% (default: 0)
  --raw                counts in place of percentages
  --average            only the average over all snippets
  --fields=LIST        only these counters, such as Ir,Dr
  --sort=FIELD:PERL    order the snippets by this figure
  --compact=PERL       one line a snippet, for one column

Other:
  --bisect=FIELD,MIN,MAX   for one perl and one snippet, exit 0 if the count is in range and 1 if not
  --action=selftest        check this machine's cachegrind, and print TAP
  -v, --verbose            show progress
  --debug                  also show each command and program
  -h, --help               show this text
`;
