# Loads a benchmarks file and prints one line a snippet: its name, then its fields, each as hex code points.
# It uses no module, so that miniperl and a perl without its library can run it.
my $file = $ARGV[0];
my $list = do { local @INC = ('.'); do $file };
unless ($list) {
    die "can't load '$file': code didn't return a true value\n" if defined $list;
    die "can't parse '$file':\n$@" if $@;
    die "'$file' is empty: it must be a list such as [ name => { code => '...' } ]\n" if -f $file && -r _;
    die "can't read '$file': $!\n";
}
die "'$file' has no benchmarks: its list is empty\n" if ref $list eq 'ARRAY' and !@$list;
die "'$file' does not contain evenly paired test names and hashes\n"
    if ref $list ne 'ARRAY' or @$list % 2;

while (my ($name, $fields) = splice @$list, 0, 2) {
    die "'$file': invalid test name: '$name'\n" unless $name =~ /\A[a-zA-Z]\w*(::\w+)*\z/;
    die "'$file': test '$name' is not a hash of fields\n" unless ref $fields eq 'HASH';
    my @pairs = map { defined $fields->{$_} ? ($_, $fields->{$_}) : () } sort keys %$fields;
    print "\nsnippet ", join(' ', map { sprintf '%vx', $_ } $name, @pairs), "\n";
}
