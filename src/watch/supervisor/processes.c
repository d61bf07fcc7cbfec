/* Which test each process works for. */

/* `loading` and `program` are buffer.c's. */
enum loading { LOADED, STARTED, WANTS_LIST, WANTS_PRELOAD, WANTS_BUFFER };
struct process { int id, group, owner, compiles, relinks; unsigned long long born; enum loading loading; uint64_t program; };
struct test { int root, ended, count; struct timespec start; char **written; };

enum { MOST_PIDS = 1 << 22, HANDLES = 256 };
static struct process *processes;
static struct test *tests;
/* By thread: whether signals.c traces it, and the last of its calls that we let through. */
static char traced[MOST_PIDS + 1];
static short last_call[MOST_PIDS + 1];
static struct table test_numbers;
/* For each path, the first process that probed it. */
static struct table probers;
static int test_count, command, supervisor, listener;
/* Open /proc/ID/mem files. One reads nothing once its process is gone, which shows that an id has been used again. */
static struct handle { int id, fd; unsigned long epoch; char cwd[PATH_MAX + 1]; } handles[HANDLES];

static char *read_proc(int id, const char *name, char *text, size_t size) {
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/%s", id, name);
    int fd = open(path, O_RDONLY);
    ssize_t length = fd < 0 ? -1 : read(fd, text, size - 1);
    if (fd >= 0) close(fd);
    text[length < 0 ? 0 : length] = 0;
    return text;
}

/* A field of /proc/ID/stat, counted as in proc(5). */
static const char *field_of(const char *stat, int number) {
    const char *at = strrchr(stat, ')');
    for (int field = 2; at && field < number; field++) at = strchr(at + 1, ' ');
    return at ? at + 1 : "";
}

static struct process *identify(int id) {
    char text[1024];
    struct process *process = &processes[id];
    unsigned long long born = strtoull(field_of(read_proc(id, "stat", text, sizeof text), 22), 0, 10);
    if (process->id && (process->born == born || !born)) return &processes[process->group];

    int parent = atoi(field_of(text, 4));
    const char *group = strstr(read_proc(id, "status", text, sizeof text), "\nTgid:");
    *process = (struct process){ id, group ? atoi(group + 6) : id, test_count ? -id : STAGE, 0, 0, born };
    if (process->group != id) return identify(process->group);
    if (parent > 0 && parent != supervisor) {
        struct process *above = identify(parent);
        process->compiles = above->compiles;
        if (above->owner >= 0 || above->owner == STAGE) process->owner = above->owner;
    } else if (id != command)
        process->owner = STAGE; /* An orphan may be any test's, so what it does counts for all. */
    return process;
}

static void forget_memory(int id) {
    struct handle *handle = &handles[id % HANDLES];
    if (handle->id && handle->fd >= 0) close(handle->fd);
    handle->id = 0;
}

/* Reads at most to the end of a page. */
static ssize_t read_memory(int id, uint64_t address, void *to, size_t size) {
    struct handle *handle = &handles[id % HANDLES];
    if (size > 4096 - address % 4096) size = 4096 - address % 4096;
    ssize_t length = handle->id == id ? pread(handle->fd, to, size, address) : 0;
    if (length) return length;
    char path[64];
    forget_memory(id);
    struct process *process = identify(id);
    snprintf(path, sizeof path, "/proc/%d/mem", id);
    handle->id = id, handle->fd = open(path, O_RDONLY), handle->epoch = 0;
    if (handle->fd < 0 && errno != ENOENT && errno != ESRCH)
        record(process->owner, GAP, "hidden-memory");
    return pread(handle->fd, to, size, address);
}

static int read_string(int id, uint64_t address, char *to, size_t size) {
    for (size_t done = 0; address && done < size - 1;) {
        size_t wanted = size - 1 - done < 256 ? size - 1 - done : 256;
        ssize_t length = read_memory(id, address + done, to + done, wanted);
        if (length <= 0) return 0;
        if (memchr(to + done, 0, length)) return 1;
        to[done += length] = 0;
    }
    return address != 0;
}

static void note(struct process *process, enum kind kind, const char *path) {
    if (process->compiles) record(COMPILER, kind, path);
    if (!record(process->owner, kind, path)) return;
    long *prober = kind == PROBED || kind == FOUND ? entry(&probers, hash_of(0, path)) : 0;
    if (prober && !*prober) *prober = process->group;
    if (process->owner < 0) return;
    struct test *test = &tests[process->owner];
    if (test->ended) record(process->owner, GAP, "daemon");
    if (kind != WROTE) return;
    if (test->ended) record(process->owner, LEFT, path);
    if (!(test->written = realloc(test->written, ++test->count * sizeof(char *)))) _exit(1);
    test->written[test->count - 1] = strdup(path);
}

/* Identifies the children while they can be traced to their parent. Counts the living that `owner` has, bar its first. */
static int children_of(int id, int owner) {
    char name[64], list[8192], stat[1024], *at = list;
    int count = 0;
    snprintf(name, sizeof name, "task/%d/children", id);
    read_proc(id, name, list, sizeof list);
    for (int child; (child = strtol(at, &at, 10)) > 0;) {
        char state = *field_of(read_proc(child, "stat", stat, sizeof stat), 3);
        if (state && state != 'Z' && identify(child)->owner == owner && (owner < 0 || child != tests[owner].root)) count++;
    }
    return count;
}

static void end_test(int owner) {
    struct test *test = &tests[owner];
    struct timespec now;
    struct stat found;
    char seconds[32];
    clock_gettime(CLOCK_MONOTONIC, &now);
    snprintf(seconds, sizeof seconds, "%.3f", now.tv_sec - test->start.tv_sec + (now.tv_nsec - test->start.tv_nsec) / 1e9);
    record(owner, SECONDS, seconds);
    /* Progress is read from the trace while it grows. */
    if (trace) fflush(trace);
    for (int at = 0; at < test->count; at++)
        if (lstat(test->written[at], &found) == 0) record(owner, LEFT, test->written[at]);
    test->ended = 1;
}

/* The process waits meanwhile, so whoever started a test has not yet gone on to the next. */
static void before_exit(int id) {
    struct process *process = identify(id);
    int owner = process->owner;
    if (owner >= 0 || process->compiles) {
        int living = children_of(process->group, owner);
        if (owner >= 0 && tests[owner].root == process->group) {
            if (living + children_of(supervisor, owner)) record(owner, GAP, "daemon");
            end_test(owner);
        }
    }
    forget_memory(id);
}
