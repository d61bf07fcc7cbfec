# Runs the commonly used parts of the interpreter once, so that valgrind has translated them before the
# fork server starts. Nothing here is measured or kept. Each piece is compiled by itself, so a perl that
# rejects one still runs the others. No piece may load XS or change the process (signals, files, folder).
package warm::up;
BEGIN { srand(0) }
for my $__loop__ (1..$ARGV[0]) { _PRE_: 1; _CODE_: 1; _POST_: 1; _CXT_: 1; }

for my $piece (split /\n/, <<'PIECES') { eval "for my \$turn (1..3) { _CODE_: $piece; _CXT_: 1; }" }
sub none { } sub some { my ($l, $m) = @_; my $n = shift; return $l + $m } none(); &none; my @r = some(1, 2); my $r = some(3, 4)
sub down { my $n = shift; $n ? down($n - 1) : wantarray } down(3); sub hop { goto &none } hop(1); my $c = sub { $turn }; $c->()
my $object = bless {}; $object->none; warm::up->none; eval { die "x\n" }; eval q{sub { _CODE_: my $v = 1; }}; do { 1; 2 }
my ($i, $j, $k) = (1, 2, 3); $k = $i + $j; $k = $i - $j; $k = $i * $j; $k = $i / $j; $k %= 7; $k++; --$k; $k += 1.5; $k = -$k
my ($f, $g) = (1.25, 2.5); my $h = $f * $g + $f - $g; $h = $f < $g; $h = $f == $g; $h = $f <=> $g; $h = int $g; $h = "$f"
($one, $two) = (1, 'b'); $three = $one; ($one, $two) = ($two, $one); local $one = 2; local ($two, @many); our $four = $one . $two
my @a = (1, 'b', 3); my @b = @a; my ($x, $y, @z) = @a; @a = (); ($x, $y) = ($y, $x); @b[0, 1] = @b[1, 0]; (undef, $x) = @b; @many = @b
my %h = (a => 1, b => 2); my %g = %h; $h{c} = $h{a}; exists $h{b}; delete $h{b}; my @k = keys %h; @k = values %h; my $n = keys %h; %h = ()
my $r = { a => [[1, 2], { b => 3 }] }; my ($i, $k) = (0, 'a'); $r->{a}[0][1]; $r->{$k}[$i][$i] = $$r{a}[1]{b}; $table{$k}{x} = $list[$i]
my (@a, %h, $s); @a = (1); if (@a && !%h) { $s = 1 } elsif ($s) { $s = 2 } else { $s = 3 } $s = !$s || ref \$s; $s = defined $s ? 1 : 0; undef $s
my ($s, $t) = ('abc', 'def'); my $u = $s . $t; $u .= "-$s-$t"; $u = "$u$turn"; $u = $s x 3; $u = length $u; $u = $s eq $t; $u = $s cmp $t
my ($s, $w) = ("ab\xe9", "\x{100}cd"); my $u = "$s$w"; $u .= $s; $u = length $w; $u = index $w, 'c'; $u = substr $w, 1, 1; utf8::upgrade($s)
my $s = 'abcdef'; my $n = index $s, 'cd'; $n = rindex $s, 'c'; $n = substr $s, 1, 2; substr($s, 0, 1) = 'x'; $n = uc lc $s; $s =~ tr/a-c/x-z/
my $s = sprintf '%s-%d-%5s-%x-%c', 'a', 1, 'b', 2, 65; $s = sprintf 'a%sb%s', $s, $turn; $s = sprintf '%g %.2f %.0f', 1.5, 2.5, 3.5
my @a = (3, 1, 2); my @b = sort @a; @b = sort { $a <=> $b } @a; @a = sort { $b + 0 <=> $a } @a; @b = reverse @a; my $s = join ',', @b
my @a = split /:/, 'a:b:c'; my ($x, $y) = split ' ', 'a b'; push @a, 1; unshift @a, 2; pop @a; shift @a; splice @a, 1, 1; $x = $#a
my @a = qw(a b c); my @b = map { $_ . 1 } @a; @b = grep { $_ } @a; my $n = grep $_, @a; for (@a) { next } for my $e (1, 2) { last } for $one (reverse @a) { 1 }
my $i = 0; while ($i < 3) { my $x = $i++ } 1 until ++$i > 5; for (my $j = 0; $j < 2; $j++) { 1 } { 1 } do { $i-- } while $i; for ('a'..'c') { 1 }
$_ = 'aaab cd12'; /b/; /^a+b\s(\w)(.)\d{2}$/; my $c = $1; /[a-c]*?d/i; /(?:ab|cd)+1/; /(a|xy)*b/; 1 while /\w/g; s/a/x/; s/(\d)/<$1>/g; my $q = qr/c/; /$q/
my @a = (1..3); my ($l, $h) = (1, 3); @a = ($l..$h); @a = (1) x 3; my $r = []; $r = {}; $r = [1, 2]; @a = sort { $a <=> $b } 1..20
$_ = "a\x{100}b"; /\x{100}/; /[^a]b/; /a.*b/; /\w+$/
package warm::overloaded; use overload '.' => sub { $_[0] }, '""' => sub { 'x' }; my $o = bless []; my $s = "a${o}b"; $s .= $o
use strict; use warnings; use feature 'state'; use integer; state $n = 1; $n = $n + 1
PIECES
