// Everything that a process can observe and that is nevertheless no input. All else is one.
import type { Gap } from '../report/misses.ts';

const oneOf = (...forms: string[]): RegExp => new RegExp(`^(${forms.join('|')})$`);

export const EXEMPT = {
  /** They name the session or the CI run, so they differ every time. They count only if a command uses them. */
  sessionVariables: oneOf(
    '_|EACH_COMMIT_\\w+|PWD|OLDPWD|SHLVL|TMPDIR|HOSTNAME|COLUMNS|LINES|DISPLAY|WINDOWID|STY|WAYLAND_DISPLAY|XAUTHORITY',
    '(TERM_|SSH_|TMUX|XDG_SESSION_|DBUS_|GPG_|VSCODE_|KITTY_|GNOME_TERMINAL_|KONSOLE_).*',
    'INVOCATION_ID|JOURNAL_STREAM|SYSTEMD_EXEC_PID|MEMORY_PRESSURE_.*',
    'GITHUB_(?!ACTIONS$|BASE_REF$|REPOSITORY$).*|RUNNER_(?!OS$|ARCH$).*',
  ),
  /** They differ between runner images, or between the warm job and a pull request. They count if a file that was read names them. */
  unnamedVariables: oneOf('Image[A-Z]\\w*|GITHUB_BASE_REF'),
  /** The kernel's files, and what names the host. Python derives __pycache__ from sources that it probes. */
  paths:
    /^\/(proc|sys|run|dev(?!\/shm\/))(\/|$)|^\/etc\/(hosts|hostname|resolv\.conf|machine-id)$|^\/.*\/__pycache__(\/|$)/,
  /** The objects that the tree's repository borrows. Whoever reads them has the gap "history". */
  gitObjects: /^\/.*\/objects(\/(pack|info|[0-9a-f]{2})(\/|$)|$)/,
  /** A whole result is reused in spite of these, or no project that downloads its dependencies would have one. */
  gapsOfResults: ['network', 'daemon'] as Gap['kind'][],
};
