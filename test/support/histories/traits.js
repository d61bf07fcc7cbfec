// What a project can do beyond its tree. $WORLD is a folder that stands for the rest of the machine.
// In `edits`, each path has the two contents that it takes turns at; null is no file.
// Only with `leavesFiles` may one commit's row say that it met another's files or service.
// A `change` that `isUnseen` is one that no trace shows, so a stored pass can outlast it.

const SERVER = `use IO::Socket::UNIX; use POSIX;
my $socket = "$ENV{WORLD}/socket";
exit if IO::Socket::UNIX->new($socket);
unlink $socket;
my $server = IO::Socket::UNIX->new(Local => $socket, Listen => 5) or die;
my $answer = \`cat answer\`;
if (my $id = fork) { open my $ids, '>>', "$ENV{WORLD}/servers"; print $ids "$id\\n"; exit }
setsid; $0 = 'server'; alarm 300; $SIG{PIPE} = 'IGNORE';
while (my $client = $server->accept) { print $client $answer }
`;
const ASK = `perl -MIO::Socket::UNIX -e 'print readline(IO::Socket::UNIX->new("$ENV{WORLD}/socket") or die)' | grep -qx good`;
const COUNT = 'echo row >> "$WORLD/database"; test $(wc -l < "$WORLD/database") = 1';
const ask = (words) =>
  `perl -MIO::Socket::INET -e '$s = IO::Socket::INET->new("127.0.0.1:$ENV{SERVICE_PORT}") or die; print $s "$ENV{WORLD} @ARGV\\n"; print <$s>' ${words}`;
const TABLES = {
  'tables/users': 'add\n',
  't/tables.sh': `for table in tables/*; do ${ask('$(cat $table) $table')}; done; ${ask('has tables/users')} | grep -qx yes`,
};
const TABLE_EDITS = {
  'lost migration': { 'tables/users': ['add\n', 'keep\n'] },
  'dropped table': { 'tables/users': ['add\n', 'drop\n'] },
};
const STATES = ['good\n', 'bad\n'];

export const TRAITS = {
  install: {
    leavesFiles: true,
    files: {
      'steps/build-install': 'mkdir -p "$WORLD/prefix" && cp installed/* "$WORLD/prefix/"',
      'installed/one': 'good\n',
      't/installed.sh': 'grep -qx good "$WORLD/prefix/one"',
    },
    edits: {
      'installed file': { 'installed/one': STATES },
      'needs a second file': { 't/second.sh': [null, 'test -e "$WORLD/prefix/two"'] },
      'installs a second file': { 'installed/two': [null, 'good\n'] },
    },
  },
  'tool in the home folder': {
    leavesFiles: true,
    files: {
      'steps/build-tool': 'install -D tool "$HOME/.local/bin/tool"',
      tool: 'good\n',
      't/home-tool.sh': 'grep -qx good "$HOME/.local/bin/tool"',
    },
    edits: {
      'home tool': { tool: STATES },
      'no installing': { 'steps/build-tool': ['install -D tool "$HOME/.local/bin/tool"', 'true'] },
    },
  },
  'key and settings in the home folder': {
    leavesFiles: true,
    files: {
      't/key.sh': 'key=$HOME/.config/app/key; test -s $key || { mkdir -p ${key%/*}; echo $$ > $key; }',
      't/settings.sh': 'grep -qs CI $HOME/.settings || echo name=CI >> $HOME/.settings',
    },
    edits: { 'needs the key': { 't/early-key.sh': [null, 'test -s $HOME/.config/app/key'] } },
  },
  beside: {
    files: {
      'steps/configure-beside': 'mkdir -p ../build && { test -e ../build/option || cp option ../build/; }',
      option: 'good\n',
      't/option.sh': 'grep -qx good ../build/option',
    },
    edits: { option: { option: STATES } },
  },
  'configured files': {
    files: {
      'steps/configure-files':
        'mkdir made && cp template made/ && ls parts > made/list && { test ! -s flag || touch made/flag; }',
      template: 'good\n',
      flag: '',
      'parts/one': '',
      't/made.sh': 'grep -qx good made/template && ! grep -q bad made/list && test ! -e made/flag',
    },
    edits: {
      template: { template: STATES },
      'listed part': { 'parts/bad': [null, 'text\n'] },
      'probed size': { flag: ['', 'text\n'] },
      'in the way': { 'made/other': [null, 'text\n'] },
    },
  },
  'temporary file': {
    files: {
      passed: 'good\n',
      't/passed.sh':
        'file=$WORLD/passed; cp passed $file; sleep 0.2; grep -qx good $file; ok=$?; rm -f $file; exit $ok',
    },
    edits: { passed: { passed: STATES } },
  },
  'server of the build': {
    files: {
      'server.pl': SERVER,
      answer: 'good\n',
      'steps/configure-server': 'perl server.pl >/dev/null 2>&1',
      't/ask.sh': ASK,
    },
    edits: { answer: { answer: STATES } },
  },
  'server of a test': {
    files: { 'server.pl': SERVER, answer: 'good\n', 't/ask.sh': `perl server.pl >/dev/null 2>&1 && ${ASK}` },
    edits: { answer: { answer: STATES } },
  },
  'shared log': {
    files: {
      't/log-1.sh': 'echo one >> test.log',
      't/log-3.sh': 'echo three >> test.log; ! grep -q bad test.log',
    },
    edits: { 'log line': { 't/log-2.sh': [null, 'echo bad >> test.log'] } },
  },
  database: {
    leavesFiles: true,
    files: { 't/rows.sh': COUNT },
    edits: { 'earlier row': { 't/early-row.sh': [null, 'echo row >> "$WORLD/database"'] } },
  },
  signals: {
    files: {
      signalled: 'good\n',
      't/signals.sh':
        'for i in $(seq 20); do true & for j in 1 2 3 4 5 6 7 8 9; do [ -f signalled ] || exit 1; done; done; wait; grep -qx good signalled',
    },
    edits: { signalled: { signalled: STATES } },
  },
  socket: {
    files: { served: 'good\n', 't/socket.sh': 'perl -e "socket S, 2, 1, 0" && grep -qx good served' },
    edits: { served: { served: STATES } },
  },
  'checked output': {
    files: {
      'steps/check':
        'sh run-tests t/*.sh > output; status=$?; cat output; ! grep -q WARNING output && exit $status; exit 1',
      't/quiet.sh': 'cat remark',
      remark: '\n',
    },
    edits: { remark: { remark: ['\n', 'WARNING\n'] } },
  },
  variable: {
    files: { 't/width.sh': 'test "${COLUMNS:-80}" -ge 50' },
    change: { env: { COLUMNS: '40' } },
  },
  'variable of the event': {
    files: { 't/event.sh': 'test "$GITHUB_EVENT_NAME" != schedule' },
    change: { env: { GITHUB_EVENT_NAME: 'schedule' } },
  },
  service: { leavesFiles: true, files: TABLES, edits: TABLE_EDITS },
  'service that is reset': { files: TABLES, edits: TABLE_EDITS, options: { 'reset-command': ask('reset') } },
  download: {
    files: {
      'steps/configure-download': `${ask('latest')} > library`,
      't/library.sh': 'grep -qx good library',
    },
    edits: { 'pinned library': { 't/library.sh': ['grep -qx good library', 'test -s library'] } },
    change: { isUnseen: true, release: 'bad' },
  },
  expiry: {
    files: { 't/licence.sh': 'test $(date +%s) -lt $(stat -c %Y "$WORLD/licence")' },
    edits: {
      'waived licence': { 't/licence.sh': ['test $(date +%s) -lt $(stat -c %Y "$WORLD/licence")', 'true'] },
    },
    change: { isUnseen: true, expires: true },
  },
  upgrade: {
    files: { 't/tool.sh': 'grep -qx good "$WORLD/tool"' },
    change: { files: { tool: 'bad\n' } },
  },
};
