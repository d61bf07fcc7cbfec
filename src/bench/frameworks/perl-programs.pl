# The programs of perl-programs.ts. Each has one subject, uses no XS and no chance, and runs on any perl from 2019 on.
# One that needs a newer perl exits with 127 on the others. Warnings are silenced by a handler, since to load
# warnings.pm would cost more than the program.
### start-up: start and end, with the usual pragmas
use strict;
use warnings;
use feature ':all';
use utf8;
use overload;
use constant NAME => "$0 $^V $]";
my %copy = map { $_ => $ENV{$_} } 'PATH';
### compile::syntax: compile each kind of statement, many times
use strict;
use warnings;
use feature qw(say state current_sub fc);
my $source = <<'END';
package Shape::NUMBER 1.02;
use v5.20;
use warnings;
use constant { SIDES => 4, NAME => 'square' };
our (@ISA, %SIZES, $COUNT);
sub area($$) { my ($width, $height) = @_; return $width * $height + 0x1f - 0b11 + 1_000.5e-3 - 017 }
sub label :lvalue { $SIZES{label} }
sub describe {
    my ($self, %options) = @_;
    state $calls = 0;
    local ($_, $SIZES{depth}) = ($self->{name} // NAME, $calls++);
    my @parts = map { ucfirst lc } grep { length && !/^\s*#/ } split /\s*,\s*/, $options{list} || '';
    my sub twice { $_[0] x 2 }
    PART: for my $part (reverse sort { $a cmp $b or length $a <=> length $b } @parts) {
        next PART unless defined $part and exists $SIZES{$part}{sides}[0];
        last if $part =~ s/^(\w+)-(\d+)$/$2: \u$1/ xor wantarray;
        $part =~ tr/a-f//d;
        $COUNT += $part eq 'a' ? -1 : $part lt 'm' ? SIDES ** 2 : ~$calls & 0xff;
    }
    for (my $at = $#parts; $at >= 0; $at--) { @SIZES{qw(a b)} = @parts[$at, 0]; delete local $SIZES{c} }
    while (my ($key, $value) = each %options) { say STDERR "$key=@{[ twice($value) ]} $$self{id} $parts[-1]" }
    until (eof STDIN) { chomp(my $line = <STDIN>); redo if -d $line or substr($line, 0, 1) = '' } continue { $calls-- }
    eval { require Shape::Missing; $self->SUPER::describe(\@parts, \&area, \*STDOUT); 1 } or do { warn $@; goto &area };
    open my $file, '<', __FILE__ or die "line ${\ __LINE__} of ", __PACKAGE__;
    printf {$file} "%s\n", join '-', $self->{list}->@*, %options{'a'}, 'a' .. 'e';
    return sub { __SUB__->(@_, fc $self), { %$self, text => <<~TEXT }, [ v1.2.3, "\x{263a}\N{U+e9}\t\Q$self\E" ] };
        Shape $self->{name} has ${\ SIDES} sides.
        TEXT
}
1;
END
eval $source =~ s/NUMBER/N$_/r or die $@ for 1 .. 20;
### patterns::compile: compile patterns of each kind
my @patterns = (
    '^(?<year>\d{4})-(?<month>\d\d?)-\k<month>$', '\b(?:alpha|beta|gamma|delta|epsilon)s?\b', '(?i)stra\x{df}e|\x{1e9e}|[k-s]+',
    '[^\W\d_][[:alnum:]\x{100}-\x{17f}]*+', '(\((?:[^()]++|(?1))*\))', '(?<=\s)(?!un)\w+?(?<!ly)(?=[.,])', '(?x) a {2,5} \s* \# (?: b | c ){3} # text',
    '(?|(a)|(b))(?(1)c|d)\g{-1}', '\A\h*\R\X\K\N{U+263A}\z', '(*PRUNE)a(*SKIP)b(*FAIL)|c(*ACCEPT)', '(?a)[\w\s-]\B\o{101}\cA', '(?u)\b{wb}\p{Upper}\P{Digit}',
    "(?i)\x{3b1}\x{3b2}|\x{3b3}\x{3b4}|\x{430}[\x{431}-\x{44f}]", '(?l)\w[[:upper:]]', '(?s).*?(?>x+)(?m:^y$)', "(?i)\x{e9}t\x{e9}|\x{fc}ber|\x{ff}\x{100}", '[^\s\S]',
);
for my $turn (1 .. 12) { my @compiled = map { qr/$_(?#$turn)/ } @patterns }
### patterns::match: match, substitute and split ASCII text
my $text = join ' ', map { "On 2024-0$_-1$_ (the (inner) day) alpha$_ wrote to Beta\@example.org, slowly: key$_ = 'value $_';\n" } 1 .. 9;
my $count = 0;
for (1 .. 12) {
    $count += length $+{year} while $text =~ /(?<year>\d{4})-(\d\d)-(\d\d)/g;
    $count += () = $text =~ /\b(?:alpha|beta|gamma|delta)\d?\b/gi;
    $count += () = $text =~ /(\((?:[^()]++|(?1))*\))/g;
    $count += $+[0] - $-[1] + length "$`$&" if $text =~ /^(.*?)(['"])(.+?)\2;$/m;
    $count += () = $text =~ /(?<=\s)(?:[a-z]{2}){1,3}?(?=ly)|(?:\w+\.)+org/g;
    (my $copy = $text) =~ s/(\w+) = '([^']*)'/$2 => \U$1/g;
    $copy =~ s/(\d+)/$1 + 1/ge;
    $copy =~ s/\s+$//mg;
    $count += () = (split(' ', $copy), split(/([,;])\s*/, $copy), split(/^/, $copy));
}
### patterns::unicode: match text in UTF-8, also without regard to case
my $text = "Stra\x{df}e \x{3a3}\x{3bf}\x{3c6}\x{3af}\x{3b1} caf\x{e9} e\x{301} \x{41c}\x{438}\x{440} \x{4e16}\x{754c} 42. " x 12;
my $latin = "na\x{ef}ve caf\x{e9} " x 12;
my $count = 0;
for (1 .. 12) {
    $count += () = $text =~ /\b\w+\b/g;
    $count += () = $text =~ /strasse|\x{3c3}\x{3bf}\x{3c6}|\x{43c}\x{438}\x{440}/gi;
    $count += () = $text =~ /\p{Upper}\p{Lower}+|[\x{4e00}-\x{9fff}]+/g;
    $count += () = $text =~ /\X/g;
    $count += () = $text =~ /(*script_run:\w+)/g;
    $count += () = $text =~ /\b{wb}/g;
    $count += () = $text =~ /(?<=\x{e9})\s.*?\d/g;
    $count += () = ($text =~ /caf\x{e9}/g, $latin =~ /CAF\x{c9}|\x{100}/gi, $latin =~ /\x{ef}ve \x{100}?/g);
    $count += () = split //, $text;
}
### utf8: change case, index, encode and compare strings in UTF-8
use feature qw(fc unicode_strings);
my $text = "Stra\x{df}e \x{3a3}\x{3bf}\x{3c6}\x{3af}\x{3b1} caf\x{e9} \x{41c}\x{438}\x{440} \x{4e16}\x{754c} \x{1f600} plain words " x 6;
my $latin = "na\x{ef}ve caf\x{e9} and plain words " x 6;
my $count = 0;
for my $turn (1 .. 60) {
    $count += length for uc $text, lc $text, fc $text, ucfirst $text, lcfirst $text, quotemeta $text, uc $latin, scalar reverse $text;
    $count += index($text, "\x{754c}", $turn) + rindex($text, "caf\x{e9}") + index($latin, substr $text, 15, 3) + ord substr $text, -$turn, 1;
    utf8::encode(my $bytes = $text);
    utf8::decode($bytes);
    utf8::upgrade(my $wide = $latin);
    $count += ($wide eq $latin) + ($text cmp $latin) + utf8::valid($wide);
    my %seen = ($wide => 1, $text => 2);
    $count += exists $seen{$latin};
    utf8::downgrade($wide);
    substr($bytes, $turn, 2) = chr(0x100 + $turn) . $latin;
    chop $bytes;
}
### tr: transliterate bytes and UTF-8
my $bytes = 'The quick  brown fox, 42 times; ' x 8;
my $wide = "The quick  caf\x{e9}, \x{3b1}\x{3b2}\x{3b3} 42 times; " x 8;
my $count = 0;
for (1 .. 60) {
    for my $text ($bytes, $wide) {
        $count += $text =~ tr/a-z//;
        $count += length for $text =~ tr/a-zA-Z/n-za-mN-ZA-M/r, $text =~ tr/ a-c/_A/sr, $text =~ tr/0-9//dr, $text =~ tr/a-z/?/cr;
        $count += length $text =~ tr/\x{3b1}-\x{3c9}\x{e9}/\x{391}-\x{3a9}e/r;
    }
}
### io: write, read and seek in a file
my $count = 0;
for my $layer (':raw', ':crlf', ':utf8') {
    open my $file, '+>', undef or die $!;
    binmode $file, $layer;
    for my $line (1 .. 500) {
        print $file "line $line of caf\x{e9}", "\n" x (1 + $line % 10 == 1);
        printf $file "%5d\n", $line;
    }
    for my $separator ("\n", '', \64, undef) {
        local $/ = $separator;
        seek $file, 0, 0;
        while (my $record = <$file>) { chomp $record; $count += $. }
    }
    seek $file, 0, 0;
    $count += tell($file) + ord getc $file while read $file, my $buffer, 100;
    open my $copy, '<&', $file or die $!;
    $count += (stat $copy)[7] + -f _ + eof $copy;
    close $file or die $!;
}
### io::folders: list and enter folders, and test files
my $count = 0;
my $path = ($ENV{TMPDIR} // '/tmp') . sprintf '/each-commit-folder-%010d', $$;
mkdir $_ or die $! for $path, map { "$path/$_" } 'a' .. 'j';
for (1 .. 200) {
    opendir my $folder, $path or die $!;
    $count += () = readdir $folder;
    rewinddir $folder;
    chdir $path or die $!;
    $count += (-d 'a') + (-e 'missing' || 0) + (() = lstat 'b');
    closedir $folder;
}
rmdir for 'a' .. 'j', $path;
### bits: bitwise operators on strings and integers
my ($mask, $count) = ("\x0f\xf0" x 100, 0);
utf8::upgrade(my $wide = "caf\x{e9}" x 50);
for my $turn (1 .. 600) {
    $count += length(($mask & $wide) | ($mask ^ ~$mask));
    $count += ($turn << 3 ^ $turn >> 1) % -7 + -$turn % 5 + vec $mask, $turn % 50, 16;
}
### pack: pack and unpack records
my $count = 0;
for my $turn (1 .. 300) {
    my $record = pack 'n N v V c w a8 Z* A6 H4 b8 f d q> (s<)3 N/a* x2 U', ($turn) x 4, -3, $turn ** 3, 'name', 'text', 'pad', 'beef', '1011',
        1.5, $turn / 7, -$turn, 1, 2, 3, 'counted', 65;
    $count += () = unpack 'n N v V c w a8 Z* A6 H4 b8 f d q> (s<)3 N/a* x2 U', $record;
    $count += unpack('%32C*', $record) + length unpack 'u', pack 'u', $record;
    $count += () = unpack 'U0 C* ', pack 'U*', 0xe9, 0x3b1, 0x4e16, $turn;
    $count += () = unpack 'a2 W n', pack 'a2 W n', "\x{e9}\x{100}", 0x3b1, $turn;
    vec($record, $turn % 32, 4) = 3;
}
### sprintf: format numbers and strings, and read numbers
my $count = 0;
for my $turn (1 .. 300) {
    $count += length sprintf '%d %5s %-8s| %03x %#o %b %c %+.2f %e %g %a %vd %*d %2$s %%', $turn, 'ab', "\x{3b1}", ($turn) x 4, ($turn / 7) x 4, '1.22', 6, $turn;
    $count += length($turn / 3) + "$turn.5e1" + hex("ff$turn") + oct("0b101") + int("  $turn") + abs(-$turn) % 7;
    formline "@<<<< @>>>> @##.## @*\n", 'left', 'right', $turn / 3, 'rest';
    $^A = '';
}
### sort: sort numbers, strings and records
my @numbers = map { $_ * 7919 % 1009 } 1 .. 600;
my @words = map { "word$_" } @numbers;
sub by_length { length $a <=> length $b or $a cmp $b }
my @sorted = sort { $a <=> $b } @numbers;
@sorted = sort { $b <=> $a } map { $_ / 3 } @numbers;
@sorted = reverse sort @words;
@sorted = sort by_length @words;
@sorted = map { $_->[1] } sort { $a->[0] <=> $b->[0] } map { [ substr($_, 4), $_ ] } @words;
@words = sort @words;
### data: build, copy and free nested arrays and hashes
my $count = 0;
for my $turn (1 .. 12) {
    my (%index, @queue);
    for my $id (1 .. 100) {
        push @{ $index{ $id % 13 }{members} }, { id => $id, tags => [ ('tag') x 3 ], name => "item $id" };
        unshift @queue, $id;
    }
    splice @queue, 10, 20, reverse 1 .. 5;
    my %copy = %index;
    while (my ($key, $group) = each %copy) { $count += grep { $_->{id} & 1 } @{ $group->{members} } }
    local @index{ 1, 2 } = delete @copy{ 3, 4 };
    $count += length join ',', keys %index, @queue[ 0 .. 9 ], shift @queue, pop @queue;
    $#queue = 3;
    undef %copy;
}
### objects: call methods, overloaded operators and ties, and catch exceptions
package Base { sub new { bless { value => $_[1] }, $_[0] } sub value { $_[0]{value} } sub DESTROY { } }
package Amount {
    our @ISA = 'Base';
    use overload '+' => sub { Amount->new($_[0]->value + (ref $_[1] ? $_[1]->value : $_[1])) }, '""' => sub { $_[0]->SUPER::value }, fallback => 1;
    sub AUTOLOAD { our $AUTOLOAD; die { method => $AUTOLOAD, line => (caller 0)[2] } }
}
package Counter { sub TIEHASH { bless {} } sub STORE { $_[0]{ $_[1] } = $_[2] } sub FETCH { $_[0]{ $_[1] } } }
tie my %tied, 'Counter';
my $total = Amount->new(0);
local $SIG{__WARN__} = sub { $tied{warnings}++ };
for my $turn (1 .. 300) {
    $total = $total + $turn if $total->isa('Base') && $total->can('value');
    $tied{total} = "is $total";
    eval { $total->missing; 1 } or warn "no $@->{method}";
    local *Base::extra = sub { $turn };
    $total->extra;
}
### signatures: compile and call subroutines with signatures
use feature 'signatures';
BEGIN { $SIG{__WARN__} = sub { } }
my $source = <<'END';
my $scale = sub ($value, $factor = 2, $offset = $value % 3) { $value * $factor + $offset };
my $total = sub ($first, $, @rest) { $first + @rest };
my $named = sub ($self, %options) { $options{size} // $self };
sub ($turn) { $scale->($turn) + $scale->($turn, 3, 1) + $total->(1 .. 5) + $named->(1, size => $turn) }
END
for (1 .. 20) {
    my $call = eval $source or die $@;
    $call->($_) for 1 .. 60;
}
### control: try, defer, isa, loops over pairs, and the builtin functions of 5.36
BEGIN { exit 127 if $] < 5.036 }
use v5.36;
use feature qw(try defer);
BEGIN { $SIG{__WARN__} = sub { } }
use builtin qw(true false blessed reftype ceil floor trim indexed weaken is_bool created_as_number);
my $count = 0;
my $object = bless [], 'Thing';
my @words = qw(one two three four);
for my $turn (1 .. 600) {
    defer { $count++ }
    try { die "odd\n" if $turn & 1; $count += $object isa Thing } catch ($error) { $count += length trim $error } finally { $count-- }
    for my ($at, $word) (indexed @words) { $count += 0 < $at <= 2 }
    weaken(my $weak = $object);
    $count += ceil($turn / 7) + floor($turn / 9) + is_bool(true) + created_as_number($turn) + length blessed($weak) . reftype $weak;
}
### classes: compile classes, and make and call their objects
BEGIN { exit 127 if $] < 5.038 }
use v5.38;
use feature 'class';
BEGIN { $SIG{__WARN__} = sub { } }
my $source = <<'END';
class PointNUMBER 1.0 {
    field $x :param = 0;
    field $y :param(height) //= 1;
    field @moves;
    field %notes = (made => 1);
    ADJUST { push @moves, $x }
    method move($by) { $x += $by; push @moves, $by; return $self }
    method size { $x * $y + @moves + keys %notes }
    method later { method { $x } }
}
class LabelNUMBER :isa(PointNUMBER) {
    field $text :param;
    method text { $text . $self->size }
}
END
for my $number (1 .. 10) {
    eval $source =~ s/NUMBER/$number/gr . '1' or die $@;
    "Label$number"->new(x => $_, height => 2, text => 'a')->move(3)->text for 1 .. 60;
}
