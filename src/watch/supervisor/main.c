/* Usage: supervisor TRACE TESTS COMPILER_MARK COMMAND...
   Runs the command under a seccomp filter that makes each call in calls.c wait until we have noted it, unless it is in the
   buffer (buffer.h). That sees static programs too, and sanitizers do not mind it. TESTS is a file of paths,
   each ended by NUL. What COMPILER_MARK and its children do is also noted for the owner COMPILER.
   With an empty TRACE nothing is watched. Either way we stay the parent of whatever the command leaves running, so that
   it can be found and killed. */

#define OUR_ARCH AUDIT_ARCH_X86_64
enum { X32_CALLS = 0x40000000, WAIT_KILLABLE = 1 << 5, SYNC_WAKE_UP = 1, CONTINUE = 1 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
/* Only the thread that waits for a process can trace it, so `serve` passes such requests on through this pipe. */
static int to_trace[2];

static void fail(const char *doing) {
    fprintf(stderr, "%s: %s\n", doing, strerror(errno));
    _exit(1);
}

#define LOAD(field) (struct sock_filter) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
#define LOAD_UPPER(field) (struct sock_filter) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field) + 4)
#define IF(test, value, yes, no) (struct sock_filter) BPF_JUMP(BPF_JMP | test | BPF_K, value, yes, no)
#define RETURN(action) (struct sock_filter) BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_##action)

static int install_filter(void) {
    struct sock_filter code[CALLS + 32] = {
        LOAD(arch), IF(BPF_JEQ, OUR_ARCH, 1, 0), RETURN(USER_NOTIF),
        LOAD(nr), IF(BPF_JGE, X32_CALLS, 0, 1), RETURN(USER_NOTIF),
        /* The C library's fstat, of a file that we saw being opened, is frequent: a descriptor, "" and only AT_EMPTY_PATH.
           A filter cannot read the path. So a probe with a path, a descriptor other than AT_FDCWD and only that flag
           stays unseen, unless it goes through preload.c. Every statx is seen. */
        IF(BPF_JEQ, SYS_newfstatat, 0, 6), LOAD(args[3]), IF(BPF_JEQ, AT_EMPTY_PATH, 0, 3),
        LOAD(args[0]), IF(BPF_JEQ, (unsigned)AT_FDCWD, 1, 0), RETURN(ALLOW), LOAD(nr),
        /* A call that only asks for a signal's handler. */
        IF(BPF_JEQ, SYS_rt_sigaction, 0, 6), LOAD(args[1]), IF(BPF_JEQ, 0, 0, 3), LOAD_UPPER(args[1]), IF(BPF_JEQ, 0, 0, 1),
        RETURN(ALLOW), LOAD(nr),
    };
    int length = 20;
    for (int at = 0; at < CALLS; at++) code[length++] = IF(BPF_JEQ, calls[at].number, CALLS - at, 0);
    code[length++] = RETURN(ALLOW);
    code[length++] = LOAD_UPPER(args[0]);
    code[length++] = IF(BPF_JEQ, PASS, 0, 1);
    code[length++] = RETURN(ALLOW);
    code[length++] = RETURN(USER_NOTIF);
    struct sock_fprog program = { length, code };
    int flags = SECCOMP_FILTER_FLAG_NEW_LISTENER | SECCOMP_FILTER_FLAG_SPEC_ALLOW | WAIT_KILLABLE;
    for (int tries = 0; tries < 3; tries++) {
        int fd = syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &program);
        if (fd >= 0) return fd;
        if (errno == EINVAL) flags &= ~WAIT_KILLABLE;
        else if (errno == EACCES) prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    }
    return -1;
}

/* Sends the descriptor, or receives one if it is -1. */
static int pass_descriptor(int channel, int fd) {
    union { struct cmsghdr header; char space[CMSG_SPACE(sizeof fd)]; } control = {
        { .cmsg_len = CMSG_LEN(sizeof fd), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS } };
    struct iovec byte = { &(char){ 0 }, 1 };
    struct msghdr message = { .msg_iov = &byte, .msg_iovlen = 1, .msg_control = &control, .msg_controllen = sizeof control };
    memcpy(CMSG_DATA(&control.header), &fd, sizeof fd);
    if ((fd < 0 ? recvmsg(channel, &message, 0) : sendmsg(channel, &message, 0)) != 1) return -1;
    memcpy(&fd, CMSG_DATA(&control.header), sizeof fd);
    return fd;
}

static enum answer on_request(const struct seccomp_notif *request) {
    read_buffer();
    after_any_call(request->pid);
    if (request->data.arch != OUR_ARCH || request->data.nr >= X32_CALLS)
        return record(STAGE, GAP, "other-architecture"), ASK_KERNEL;
    last_call[request->pid] = request->data.nr;
    if (request->data.nr == SYS_rt_sigaction) return needs_tracing(request->pid, request->data.args) ? TRACE_FIRST : ASK_KERNEL;
    enum answer answer = offer_buffer(request);
    for (int at = 0; trace && answer != ANSWERED && at < CALLS; at++)
        if (calls[at].number == request->data.nr) on_call(&calls[at], request->pid, request->data.args);
    return answer;
}

static void respond(const struct seccomp_notif *request, enum answer answer) {
    struct seccomp_notif_resp response = { .id = request->id, .flags = answer == ASK_KERNEL ? CONTINUE : 0 };
    /* Before Linux 5.5. Our end makes every call fail, where it would hang. */
    if (ioctl(listener, SECCOMP_IOCTL_NOTIF_SEND, &response) && errno == EINVAL) _exit(1);
}

static void *serve(void *unused) {
    /* From Linux 6.6, caller and supervisor then take turns on one core. */
    ioctl(listener, _IOW('!', 4, uint64_t), SYNC_WAKE_UP);
    for (;;) {
        struct seccomp_notif request = { 0 };
        if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &request)) continue;
        pthread_mutex_lock(&lock);
        enum answer answer = on_request(&request);
        pthread_mutex_unlock(&lock);
        if (answer == TRACE_FIRST && write(to_trace[1], &request, sizeof request) < 0) _exit(1);
        if (answer != ANSWERED && answer != TRACE_FIRST) respond(&request, answer);
    }
    return unused;
}

static void read_tests(const char *list) {
    FILE *file = fopen(list, "re");
    char *path = 0;
    size_t size;
    if (!file) fail(list);
    while (getdelim(&path, &size, 0, file) > 0) *entry(&test_numbers, hash_of(0, path)) = ++test_count;
    fclose(file);
    tests = calloc(test_count + 1, sizeof *tests);
    processes = calloc(MOST_PIDS + 1, sizeof *processes);
}

/* Sends the signal to each of our children that lives, and counts them. */
static int signal_children(int signal) {
    char list[8192], *at = list, name[64], stat[1024];
    int count = 0;
    snprintf(name, sizeof name, "task/%d/children", supervisor);
    read_proc(supervisor, name, list, sizeof list);
    for (int child; (child = strtol(at, &at, 10)) > 0;)
        count += *field_of(read_proc(child, "stat", stat, sizeof stat), 3) != 'Z' && !kill(child, signal);
    return count;
}

static void finish_trace(void) {
    read_buffer();
    for (int owner = 0; owner < test_count; owner++)
        if (tests[owner].root && !tests[owner].ended) end_test(owner);
    record(STAGE, END, signal_children(0) ? "daemon" : "");
    fclose(trace);
    trace = 0;
}

/* Stays as long as any descendant does, since without us their calls would fail. After a SIGHUP it kills them. */
static void wait_for_all(int signals, int report) {
    struct pollfd sources[] = { { signals, POLLIN }, { to_trace[0], POLLIN } };
    for (int is_ending = 0, id, status;;) {
        struct signalfd_siginfo signal;
        struct seccomp_notif request;
        poll(sources, 2, is_ending ? 20 : -1);
        if (sources[0].revents && read(signals, &signal, sizeof signal) > 0) is_ending |= signal.ssi_signo == SIGHUP;
        pthread_mutex_lock(&lock);
        if (sources[1].revents && read(to_trace[0], &request, sizeof request) > 0) {
            if (!start_tracing(request.pid)) record(identify(request.pid)->owner, GAP, "hidden-memory");
            respond(&request, ASK_KERNEL);
        }
        while ((id = waitpid(-1, &status, WNOHANG | __WALL)) > 0) {
            if (WIFSTOPPED(status)) on_stop(id, status);
            else traced[id] = 0;
            if (id != command || WIFSTOPPED(status)) continue;
            if (trace) finish_trace();
            command = 0;
            if (write(report, &status, sizeof status) < 0) continue;
        }
        if (id < 0) _exit(0);
        if (is_ending) signal_children(SIGKILL);
        pthread_mutex_unlock(&lock);
    }
}

static void start_serving(int channel) {
    char text[4096];
    pthread_t thread;
    if ((listener = pass_descriptor(channel, -1)) < 0) _exit(1);
    lacks_privileges = geteuid() && strstr(read_proc(command, "status", text, sizeof text), "NoNewPrivs:\t1")
        && !prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0);
    if (!*read_proc(supervisor, "stat", text, sizeof text)) fail("/proc");
    open_buffer();
    if ((errno = pthread_create(&thread, 0, serve, 0))) fail("pthread_create");
}

static void supervise(char **argv, int report) {
    int channel[2];
    sigset_t awaited, usual;
    supervisor = getpid();
    compiler_mark = argv[3];
    find_work_folder();
    if (*argv[1]) read_tests(argv[2]);
    if (*argv[1] && !(trace = fopen(argv[1], "we"))) fail(argv[1]);
    if (prctl(PR_SET_CHILD_SUBREAPER, 1) || socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, channel)) fail("prctl");
    sigemptyset(&awaited), sigaddset(&awaited, SIGCHLD), sigaddset(&awaited, SIGHUP);
    sigprocmask(SIG_BLOCK, &awaited, &usual);
    if (pipe2(to_trace, O_CLOEXEC) || (command = fork()) < 0) fail("fork");
    if (!command) {
        sigprocmask(SIG_SETMASK, &usual, 0);
        int fd = trace ? install_filter() : 0;
        if (trace && (fd < 0 || pass_descriptor(channel[1], fd) < 0)) fail("seccomp");
        execvp(argv[4], argv + 4);
        fail(argv[4]);
    }
    /* So that what ends the command's process group spares us. */
    setsid();
    close(channel[1]);
    signal(SIGPIPE, SIG_IGN);
    if (chdir("/")) fail("/");
    if (trace) start_serving(channel[0]);
    wait_for_all(signalfd(-1, &awaited, SFD_CLOEXEC), report);
}

/* This process stands in for the command, and ends as it does. */
int main(int argc, char **argv) {
    int report[2], status, child;
    if (argc < 5 || pipe2(report, O_CLOEXEC) || (child = fork()) < 0) fail("supervisor");
    if (!child) close(report[0]), supervise(argv, report[1]);
    close(report[1]);
    signal(SIGTERM, SIG_IGN);
    if (read(report[0], &status, sizeof status) != sizeof status) return 1;
    if (WIFEXITED(status)) return WEXITSTATUS(status);
    setrlimit(RLIMIT_CORE, &(struct rlimit){ 0, 0 });
    signal(WTERMSIG(status), SIG_DFL);
    raise(WTERMSIG(status));
    return 1;
}
