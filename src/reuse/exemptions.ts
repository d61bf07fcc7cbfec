// Everything that we can see a process use, and that is nevertheless no input. All else is one.
// We cannot see the clock, random numbers, process ids, the processor's model, the kernel's release or extended attributes.
// test/reuse/exemptions.test.js has a test for each entry, and fails for an entry without one.
import { MIB } from '../input/limits.ts';

const oneOf = (...forms: string[]): RegExp => new RegExp(`^(${forms.join('|')})$`);

export const EXEMPT = {
  /** We set these, from the settings and the commit. Whoever names EACH_COMMIT_ID depends on the commit's id. */
  ourVariables: oneOf('PWD|EACH_COMMIT_\\w+'),
  /** Under a runner we give these a value of our own, so only whether they are set counts, and only where they are named. */
  replacedVariables: oneOf('GITHUB_(WORKSPACE|ENV|PATH|OUTPUT|STATE|STEP_SUMMARY|ARTIFACTS(_LIST)?)'),
  /** These tell of the shell that started us. Stages do not get them. */
  removedVariables: oneOf('_|OLDPWD|SHLVL'),
  /**
   * Their values are new in each session or run, so no verdict that can be repeated depends on them. Whether they are set
   * counts as for `unnamedVariables`, and their values do if a command uses them.
   */
  identifiers: oneOf(
    'TMPDIR|HOSTNAME|WINDOWID|STY|TMUX(_PANE)?|XAUTHORITY|SSH_(AUTH_SOCK|AGENT_PID|CLIENT|CONNECTION|TTY)|GPG_(TTY|AGENT_INFO)',
    '(TERM|XDG)_SESSION_ID|DBUS_SESSION_BUS_ADDRESS|INVOCATION_ID|JOURNAL_STREAM|SYSTEMD_EXEC_PID',
    'GITHUB_(ACTION|EVENT_PATH|RUN_(ID|NUMBER|ATTEMPT)|(WORKFLOW_)?SHA)|RUNNER_(NAME|TEMP|TRACKING_ID)',
  ),
  /** They describe the terminal, the event or the runner's image. They count if the commit or a file that was read names them. */
  unnamedVariables: oneOf(
    '(WAYLAND_)?DISPLAY|(TERM_|XDG_SESSION_|VSCODE_|KITTY_|GNOME_TERMINAL_|KONSOLE_|MEMORY_PRESSURE_).*',
    'GITHUB_(?!ACTIONS$|REPOSITORY$).*|RUNNER_(?!OS$|ARCH$).*|Image[A-Z]\\w*',
  ),
  /** The same holds for a variable whose old and new values are paths that exist, if the work looked at nothing there. */
  unusedPaths: /^(\/[^/:\s]+){2,}\/?$/,
  /** Resource limits that follow from the size of memory, and so differ between runners of one kind. */
  limits: ['processes', 'pending signals', 'locked memory'],
  /** No stage runs the workflows, so a variable is not named by standing in one. */
  workflows: '.github/workflows',

  /** The kernel's account of the moment. Listing /proc to find other processes is a gap. */
  kernelFiles: /^\/(proc|sys|dev(?!\/shm(\/|$)))(\/|$)/,
  /** What names the host, which differs on each runner. Using a name to connect is a gap. */
  hostFiles: /^\/etc\/(hosts|hostname|resolv\.conf|machine-id)$/,
  /** Outside the tree. Python checks each against its source, which is an input. */
  bytecode: /^\/.*\/__pycache__(\/|$)/,
  /** It changes with each library that is installed. Its entries for a library are a part of that library's state. */
  libraryIndex: '/etc/ld.so.cache',
  /** The objects that the tree's repository borrows. Whoever reads them has the gap "history". */
  gitObjects: /^\/.*\/objects(\/(pack|info|[0-9a-f]{2})(\/|$)|$)/,
  /** A header is in the key of each object that includes it, so a change to it leaves the other objects valid. */
  compilerHeaders: /\/include\//,
  /** A file outside the tree that is only probed counts by its size, if it is larger than this. */
  largestProbed: MIB,
  /** A larger file counts by its size and date, since it would take too long to read. No other date counts. */
  largestRead: 1024 * MIB,

  /** In these and TMPDIR: the folder's own list, and what a stage makes and removes again. Such names are random. */
  temporaryFolders: ['/tmp', '/var/tmp'],
  /** What a stage makes there under a name like mktemp's, and forgets to remove. The next run picks another name. */
  randomNames: /(?=\w{6})\w*(\d_*[a-zA-Z]|\d{5}|[a-z]_*[A-Z]|[A-Z]{2}\w*[a-z])/,
  /**
   * Tools check what they keep in these parts of their folders against its source or checksum, or only keep their own
   * records there, so commits share them. What stages write here is no input of a result, though it is one of a test
   * file that reads it. The setting shared-paths adds to these.
   */
  toolCaches: {
    folders: [
      {
        variable: 'XDG_CACHE_HOME',
        usual: '~/.cache',
        parts:
          'go-build golangci-lint staticcheck pip uv pypoetry/cache pypoetry/artifacts yarn pnpm node/corepack node-gyp ' +
          'ccache sccache zig composer fontconfig',
      },
      {
        variable: 'npm_config_cache',
        usual: '~/.npm',
        parts: '_cacache _logs _update-notifier-last-checked',
      },
      { usual: '~/.yarn/berry', parts: 'cache metadata index telemetry.json' },
      { variable: 'XDG_DATA_HOME', usual: '~/.local/share', parts: 'pnpm/store' },
      { variable: 'XDG_STATE_HOME', usual: '~/.local/state', parts: 'pnpm' },
      { variable: 'PNPM_HOME', parts: 'store' },
      { variable: 'PIP_CACHE_DIR' },
      { variable: 'UV_CACHE_DIR' },
      { variable: 'GOCACHE' },
      { variable: 'GOMODCACHE' },
      { variable: 'GOPATH', usual: '~/go', parts: 'pkg/mod pkg/sumdb' },
      { variable: 'XDG_CONFIG_HOME', usual: '~/.config', parts: 'go/telemetry' },
      {
        variable: 'CARGO_HOME',
        usual: '~/.cargo',
        parts: 'registry git .package-cache .package-cache-mutate .global-cache .global-cache-journal',
      },
      { variable: 'RUSTUP_HOME', usual: '~/.rustup', parts: 'toolchains downloads tmp update-hashes' },
      {
        variable: 'GRADLE_USER_HOME',
        usual: '~/.gradle',
        parts: 'caches wrapper jdks native daemon workers notifications .tmp',
      },
      { usual: '~/.m2/wrapper' },
      { variable: 'NUGET_PACKAGES', usual: '~/.nuget/packages' },
      { variable: 'CCACHE_DIR', usual: '~/.ccache' },
      { usual: '~/.cpanm' },
    ] as { variable?: string; usual?: string; parts?: string }[],
    /** A download has its checksum beside it. What `mvn install` puts there has none. */
    maven: {
      folder: '~/.m2/repository',
      records: /(\.sha1|\.lastUpdated|\/_remote\.repositories|\/resolver-status\.properties)$/,
    },
    temporary:
      /^(jest(_\w+)?|node-compile-cache|v8-compile-cache-\d+|pytest-of-.+|hsperfdata_.+|yarn--.+|uv-.+\.lock)$/,
    /** The entries of Jest's cache, which its settings can put into any folder. */
    anywhere: /\/(haste-map|jest-transform-cache|perf-cache)-[0-9a-f]{32}\b/,
  },
  /** These keep no state of a project's, so tests that use them share nothing. Elsewhere, `downloadPorts` serve downloads. */
  systemServices: {
    // echo, discard, daytime, time, DNS, portmapper, ident, syslog, DNS over TLS, and Docker.
    ports: [7, 9, 13, 37, 53, 111, 113, 514, 601, 853, 2375, 2376],
    downloadPorts: [80, 443],
    proxies: /^(https?|all)_proxy$/i,
    sockets:
      /^\/dev\/log$|\/(nscd|systemd|dbus|sss|avahi-daemon|containerd|podman|\.X11-unix)\/|\/(docker\.sock|bus|wayland-\d+|S\.gpg-agent[.\w]*|agent\.\d+)$/,
  },
  /** npm fetches an entry that is missing here, so a configure stage that is reused need not write it again. */
  refilledCaches: /\/_cacache\//,
};
