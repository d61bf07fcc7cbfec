/* Keeps signals from showing that a call waits for us.

   A signal can end that wait before we have seen the call. Unless its handler has SA_RESTART, the call then fails with
   EINTR, which stat or open of a plain file never does. No flag of seccomp's prevents that. So a process is traced from
   when it installs such a handler until it starts another program, and we have the kernel restart the call. */

/* The kernel's own results for a call that a signal has interrupted. */
enum { RESTART_IF_ASKED = -512, RESTART_ALWAYS = -513, RESTART_UNLESS_HANDLED = -514 };

/* For a call of rt_sigaction. Faults do not come during a call, and sanitizers, which handle those, mind a tracer. */
static int needs_tracing(int id, const __u64 *args) {
    struct { uint64_t handler, flags; } action = { 0 };
    int signal = args[0];
    if (traced[id] || signal == SIGSEGV || signal == SIGBUS || signal == SIGFPE || signal == SIGILL || signal == SIGABRT) return 0;
    for (ssize_t done = 0, length; done < (ssize_t)sizeof action; done += length)
        if ((length = read_memory(id, args[1] + done, (char *)&action + done, sizeof action - done)) <= 0) return 0;
    return action.handler > (uint64_t)SIG_IGN && !(action.flags & SA_RESTART);
}

/* Traces all threads of a process, and what they go on to start. False if the one that asked cannot be. */
static int start_tracing(int id) {
    enum { OPTIONS = PTRACE_O_TRACECLONE | PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK | PTRACE_O_TRACEEXEC };
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/task", id);
    /* A thread that is not traced yet may start another meanwhile. */
    for (int others = 1; others;) {
        DIR *threads = opendir(path);
        others = 0;
        for (struct dirent *each; threads && (each = readdir(threads));) {
            int thread = atoi(each->d_name);
            if (thread > 0 && !traced[thread] && !ptrace(PTRACE_SEIZE, thread, 0, OPTIONS)) traced[thread] = 1, others += thread != id;
        }
        if (threads) closedir(threads);
    }
    return traced[id];
}

/* Whether the call itself can wait for long, so that the signal would have interrupted it without us too. */
static int may_block(int id, const struct user_regs_struct *registers) {
    char given[PATH_MAX] = "", path[PATH_MAX + 64];
    struct stat found;
    int call = registers->orig_rax, is_at = call == SYS_openat || call == 437 /* openat2 */;
    if (is_at && registers->rdi >> 32 == PASS) return 1;
    if (call != last_call[id]) return 0;
    if (!is_at && call != SYS_open && call != SYS_creat) return call == SYS_connect;
    read_string(id, is_at ? registers->rsi : registers->rdi, given, sizeof given);
    if (is_at && (int)registers->rdi != AT_FDCWD) snprintf(path, sizeof path, "/proc/%d/fd/%d/%s", id, (int)registers->rdi, given);
    else snprintf(path, sizeof path, "/proc/%d/cwd/%s", id, given);
    return !stat(*given == '/' ? given : path, &found) && S_ISFIFO(found.st_mode);
}

static void before_signal(int id) {
    struct user_regs_struct registers;
    if (ptrace(PTRACE_GETREGS, id, 0, &registers) || (long)registers.orig_rax < 0) return;
    long result = registers.rax;
    for (int at = 0; result == RESTART_IF_ASKED && at < CALLS; at++)
        if (calls[at].number == (int)registers.orig_rax && !may_block(id, &registers)) result = RESTART_ALWAYS;
    /* A traced process is woken even by a signal that it ignores, and a call such as epoll_wait would then fail. */
    if (result == -EINTR && registers.orig_rax != SYS_close) result = RESTART_UNLESS_HANDLED;
    if (result != (long)registers.rax) ptrace(PTRACE_POKEUSER, id, offsetof(struct user_regs_struct, rax), result);
}

/* Lets a traced thread go on that has stopped. */
static void on_stop(int id, int status) {
    int signal = WSTOPSIG(status), event = status >> 16;
    traced[id] = 1;
    if (event == PTRACE_EVENT_EXEC) {
        /* The new program has no handlers. */
        unsigned long former = id;
        ptrace(PTRACE_GETEVENTMSG, id, 0, &former);
        traced[id] = traced[former] = 0;
        ptrace(PTRACE_DETACH, id, 0, 0);
    } else if (event == PTRACE_EVENT_STOP && signal != SIGTRAP)
        ptrace(PTRACE_LISTEN, id, 0, 0); /* Job control has stopped it. */
    else {
        if (!event) before_signal(id);
        ptrace(PTRACE_CONT, id, 0, event ? 0 : signal);
    }
}
