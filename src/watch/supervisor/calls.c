/* The system calls that name a file or reach beyond what we see. */

enum effect {
    OPENS, OPENS_HOW, PROBES, FINDS, LISTS, RUNS, READS_LINKED, CREATES, REMOVES, MOVES, REPLACES, CHANGES, CHANGES_OPEN,
    ENTERS, RELINKS, EXITS, ENDS_THREAD, SOCKET, CONNECTS, BINDS, LISTENS, SHARES, RING, MOUNTS, FILTERS, HANDLES_SIGNAL, TRACES
};
enum { NONE = -1 };

/* `folder` and `path` say which arguments those are. A call with two paths has two rows. */
static const struct call { int number, effect, folder, path; } calls[] = {
    { SYS_openat, OPENS, 0, 1 }, { SYS_newfstatat, PROBES, 0, 1 }, { SYS_statx, PROBES, 0, 1 },
    { SYS_faccessat, FINDS, 0, 1 }, { 439 /* faccessat2 */, FINDS, 0, 1 }, { SYS_readlinkat, PROBES, 0, 1 },
    { SYS_chdir, PROBES, NONE, 0 }, { SYS_statfs, PROBES, NONE, 0 }, { SYS_getdents64, LISTS, 0, NONE },
    { 437 /* openat2 */, OPENS_HOW, 0, 1 }, { SYS_execve, RUNS, NONE, 0 }, { SYS_execveat, RUNS, 0, 1 },
    { SYS_mkdirat, CREATES, 0, 1 }, { SYS_mknodat, CREATES, 0, 1 }, { SYS_symlinkat, CREATES, 1, 2 },
    { SYS_linkat, READS_LINKED, 0, 1 }, { SYS_linkat, CREATES, 2, 3 }, { SYS_unlinkat, REMOVES, 0, 1 },
    { SYS_renameat, MOVES, 0, 1 }, { SYS_renameat, REPLACES, 2, 3 },
    { SYS_renameat2, MOVES, 0, 1 }, { SYS_renameat2, REPLACES, 2, 3 },
    { SYS_fchmodat, CHANGES, 0, 1 }, { 452 /* fchmodat2 */, CHANGES, 0, 1 }, { SYS_fchownat, CHANGES, 0, 1 },
    { SYS_utimensat, CHANGES, 0, 1 }, { SYS_truncate, CHANGES, NONE, 0 }, { SYS_fchmod, CHANGES_OPEN, 0, NONE },
#ifdef SYS_open
    { SYS_open, OPENS, NONE, 0 }, { SYS_creat, REPLACES, NONE, 0 }, { SYS_stat, PROBES, NONE, 0 },
    { SYS_lstat, PROBES, NONE, 0 }, { SYS_access, FINDS, NONE, 0 }, { SYS_readlink, PROBES, NONE, 0 },
    { SYS_getdents, LISTS, 0, NONE }, { SYS_mkdir, CREATES, NONE, 0 }, { SYS_mknod, CREATES, NONE, 0 },
    { SYS_symlink, CREATES, NONE, 1 }, { SYS_link, READS_LINKED, NONE, 0 }, { SYS_link, CREATES, NONE, 1 },
    { SYS_unlink, REMOVES, NONE, 0 }, { SYS_rmdir, REMOVES, NONE, 0 },
    { SYS_rename, MOVES, NONE, 0 }, { SYS_rename, REPLACES, NONE, 1 }, { SYS_chmod, CHANGES, NONE, 0 },
    { SYS_chown, CHANGES, NONE, 0 }, { SYS_lchown, CHANGES, NONE, 0 }, { SYS_utime, CHANGES, NONE, 0 },
    { SYS_utimes, CHANGES, NONE, 0 }, { SYS_futimesat, CHANGES, 0, 1 }, { SYS_symlink, RELINKS }, { SYS_link, RELINKS },
#endif
    { SYS_chdir, ENTERS }, { SYS_fchdir, ENTERS }, { SYS_symlinkat, RELINKS }, { SYS_linkat, RELINKS },
    { SYS_exit_group, EXITS }, { SYS_exit, ENDS_THREAD }, { SYS_socket, SOCKET }, { SYS_connect, CONNECTS },
    { 425 /* io_uring_setup */, RING }, { SYS_chroot, MOUNTS }, { SYS_pivot_root, MOUNTS }, { SYS_mount, MOUNTS },
    { SYS_setns, MOUNTS }, { SYS_open_by_handle_at, MOUNTS }, { SYS_seccomp, FILTERS },
    { SYS_bind, BINDS }, { SYS_shmget, SHARES }, { SYS_msgget, SHARES }, { SYS_semget, SHARES }, { SYS_mq_open, SHARES },
    { SYS_getxattr, PROBES, NONE, 0 }, { SYS_lgetxattr, PROBES, NONE, 0 }, { SYS_inotify_add_watch, PROBES, NONE, 1 },
    { SYS_listen, LISTENS }, { SYS_rt_sigaction, HANDLES_SIGNAL }, { SYS_ptrace, TRACES },
};
enum { CALLS = sizeof calls / sizeof *calls };

/* `replaces`: nothing of what was at the path is left. */
static void note_write(struct process *process, const char *path, int replaces) {
    static struct table written;
    struct stat found;
    int is_first = !(*entry(&written, hash_of(0, path)))++;
    int is_new = is_first && lstat(path, &found);
    if (is_first && !is_new && is_outside(path)) note_contents(path, &found);
    if (is_new) record(STAGE, MADE, path);
    if (is_new || replaces) record(STAGE, REPLACED, path);
    note(process, WROTE, path);
}

static void on_open(struct process *process, const char *base, const char *given, uint64_t flags) {
    if ((flags & O_TMPFILE) == O_TMPFILE || flags & O_PATH) return look(process, PROBED, base, given);
    if (flags & O_TRUNC) before_replacing(process, resolve(process, base, given, 1));
    if ((flags & O_ACCMODE) != O_WRONLY && !(flags & O_TRUNC)) look(process, READ, base, given);
    else if (flags & O_EXCL || !(flags & O_CREAT)) look(process, PROBED, base, given);
    if (!(flags & (O_ACCMODE | O_CREAT | O_TRUNC))) return;
    const char *path = resolve(process, base, given, 1);
    if (flags & O_CREAT && !(flags & O_EXCL) && is_outside(path)) record(STAGE, ENSURED, path);
    note_write(process, path, flags & O_TRUNC);
}

static void on_change(struct process *process, int id, int effect, const char *base, const char *given) {
    struct stat found;
    const char *path = resolve(process, base, given, effect == CHANGES);
    int exists = !lstat(path, &found);
    if (effect == REPLACES || effect == REMOVES) before_replacing(process, path);
    note(process, effect == MOVES ? READ : PROBED, path);
    if (effect == MOVES && exists && S_ISDIR(found.st_mode)) note(process, MOVED_FOLDER, path);
    if ((effect == MOVES || effect == REPLACES) && exists && !S_ISREG(found.st_mode)) before_relinking(id);
    if (effect == CREATES && exists && S_ISDIR(found.st_mode) && is_outside(path)) record(STAGE, ENSURED, path);
    if (effect == REPLACES || exists != (effect == CREATES)) note_write(process, path, effect != CHANGES);
}

static void on_path(const struct call *call, int id, const __u64 *args) {
    static char given[PATH_MAX + 1], base[PATH_MAX + 1], cwd[PATH_MAX + 1];
    *given = *base = 0;
    if (call->path == NONE) identify(id);
    else if (!read_string(id, args[call->path], given, sizeof given)) return;
    struct process *process = &processes[processes[id].group];
    int folder = call->folder == NONE ? AT_FDCWD : (int)args[call->folder];
    if (*given != '/' && !(folder == AT_FDCWD ? folder_of(id, base) : place_of(id, folder, base))) return;

    const __u64 *after = args + call->path + 1;
    uint64_t flags = 0;
    switch (call->effect) {
    case OPENS_HOW: read_memory(id, *after, &flags, sizeof flags); return on_open(process, base, given, flags);
    case OPENS: return on_open(process, base, given, *after);
    case PROBES: return count_probe(process->id), look(process, PROBED, base, given);
    case FINDS: return count_probe(process->id), look(process, FOUND, base, given);
    case READS_LINKED: return look(process, READ, base, given);
    case LISTS: return note(process, LISTED, base);
    case CHANGES_OPEN: return note_write(process, base, 0);
    case RUNS:
        place_of(id, AT_FDCWD, cwd);
        if (test_count) note_launch(process, id, cwd, after[0], after[1]);
        read_program(process, cwd, base, given, 0);
        process->loading = STARTED, process->program = 0;
        return forget_memory(id);
    default: return on_change(process, id, call->effect, base, given);
    }
}

union address { struct sockaddr any; struct sockaddr_in v4; struct sockaddr_in6 v6; };

/* Connecting a UDP socket sends nothing, and the C library does so to sort a host's addresses. */
static void on_connect(int id, int fd, const union address *to) {
    char link[64], protocol[16] = "", host[INET6_ADDRSTRLEN] = "", text[INET6_ADDRSTRLEN + 8];
    snprintf(link, sizeof link, "/proc/%d/fd/%d", id, fd);
    if (getxattr(link, "system.sockprotoname", protocol, sizeof protocol - 1) > 0 && !strstr(protocol, "TCP")) return;
    inet_ntop(to->any.sa_family, to->any.sa_family == AF_INET ? (void *)&to->v4.sin_addr : (void *)&to->v6.sin6_addr, host, sizeof host);
    snprintf(text, sizeof text, "%s %d", host, ntohs(to->v4.sin_port));
    record(STAGE, CONNECTED, text);
}

/* The kernel may have chosen the port, so it is read from a copy of the socket. That takes Linux 5.6. Without it,
   only the ports that were given to bind are known. */
static void on_listen(int id, int fd) {
    enum { PIDFD_OPEN = 434, PIDFD_GETFD = 438 };
    union address at = { 0 };
    socklen_t size = sizeof at;
    char port[8];
    int process = syscall(PIDFD_OPEN, identify(id)->group, 0);
    int copy = syscall(PIDFD_GETFD, process, fd, 0);
    int is_known = !getsockname(copy, &at.any, &size) && (at.any.sa_family == AF_INET || at.any.sa_family == AF_INET6);
    snprintf(port, sizeof port, "%d", ntohs(at.v4.sin_port));
    if (is_known) record(STAGE, LISTENED, port);
    close(copy);
    close(process);
}

/* A socket with a path is a file too. Connecting to one that another has made is a gap, wherever it lies. */
static void on_address(int id, int effect, int fd, uint64_t at, size_t size) {
    static struct table makers;
    struct { struct sockaddr_un address; char end; } to = { 0 };
    char cwd[PATH_MAX + 1];
    struct stat found;
    if (size > sizeof to.address) size = sizeof to.address;
    for (ssize_t done = 0, length; done < (ssize_t)size; done += length)
        if ((length = read_memory(id, at + done, (char *)&to + done, size - done)) <= 0) return;
    int family = to.address.sun_family;
    union address internet;
    memcpy(&internet, &to, sizeof internet);
    if (effect == CONNECTS && (family == AF_INET || family == AF_INET6)) on_connect(id, fd, &internet);
    char port[8];
    snprintf(port, sizeof port, "%d", ntohs(internet.v4.sin_port));
    if (effect == BINDS && (family == AF_INET || family == AF_INET6)) record(STAGE, LISTENED, port);
    if (family != AF_UNIX) return;
    struct process *process = identify(id);
    if (!*to.address.sun_path || !place_of(id, AT_FDCWD, cwd)) return (void)record(process->owner, GAP, "network");
    look(process, PROBED, cwd, to.address.sun_path);
    const char *path = resolve(process, cwd, to.address.sun_path, 1);
    /* Resolving ends at a folder that is missing, and the folder's name would not tell which service was wanted. */
    const char *given = to.address.sun_path;
    int is_cut = *given == '/' && lstat(path, &found) && strcmp(strrchr(given, '/'), strrchr(path, '/'));
    record(STAGE, effect == CONNECTS ? CONNECTED : LISTENED, is_cut ? given : path);
    long *maker = entry(&makers, hash_of(salt_of(process->owner, 0), path));
    if (effect == CONNECTS && !*maker && !stat(path, &found)) record(process->owner, GAP, "other-process");
    if (effect == BINDS && lstat(path, &found)) *maker = 1, note_write(process, path, 1);
}

/* Node opens files through a ring only if that has a polling thread. Its other ring is for events. */
static int is_event_ring(int id, uint64_t parameters) {
    enum { POLLING_THREAD = 2 };
    char link[64], program[PATH_MAX + 1] = "";
    uint32_t flags = POLLING_THREAD;
    snprintf(link, sizeof link, "/proc/%d/exe", id);
    read_memory(id, parameters + 8, &flags, sizeof flags);
    return readlink(link, program, PATH_MAX) > 0 && !strcmp(basename(program), "node") && !(flags & POLLING_THREAD);
}

static void on_call(const struct call *call, int id, const __u64 *args) {
    const char *gap = 0;
    switch (call->effect) {
    case EXITS: return before_exit(id), judge_program(id);
    case RELINKS: return identify(id), before_relinking(id);
    case ENTERS:
        if (identify(id)->id != id) return before_relinking(id);
        handles[id % HANDLES].epoch = 0;
        return;
    case ENDS_THREAD: return forget_memory(id);
    case CONNECTS: case BINDS: return on_address(id, call->effect, args[0], args[1], args[2]);
    case LISTENS: return on_listen(id, args[0]);
    /* The key 0 is IPC_PRIVATE. */
    case SHARES: if (args[0]) gap = "other-process"; break;
    case HANDLES_SIGNAL: return;
    case TRACES:
        /* A process can have only one tracer, and signals.c may be that. */
        if (args[0] == PTRACE_TRACEME ? traced[id] : (args[0] == PTRACE_ATTACH || args[0] == PTRACE_SEIZE) && traced[args[1] % MOST_PIDS])
            record(identify(id)->owner, DISTURBED, "a debugger");
        break;
    case SOCKET:
        /* The kernel refuses AF_UNSPEC. */
        if (args[0] != AF_UNIX && args[0] != AF_NETLINK && args[0] != AF_UNSPEC) gap = "network";
        /* A datagram can go to any address without a call that we see. */
        if (args[0] == AF_UNIX && (args[1] & 0xf) == SOCK_DGRAM) gap = "other-process";
        break;
    case RING: if (!is_event_ring(id, args[1])) gap = "io-uring"; break;
    case MOUNTS: gap = "own-mounts"; break;
    case FILTERS:
        /* A process can have only one listener. */
        if (args[0] == SECCOMP_SET_MODE_FILTER && args[1] & SECCOMP_FILTER_FLAG_NEW_LISTENER)
            record(identify(id)->owner, DISTURBED, "a supervisor of its own");
        break;
    default: on_path(call, id, args);
    }
    if (gap) record(identify(id)->owner, GAP, gap);
}
