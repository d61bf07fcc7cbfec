/* Lends the pad to programs that have proved busy, and reads it.

   The first thing that the C library's loader asks is whether /etc/ld.so.preload exists. We answer in the kernel's place,
   with a list that names jotter.c's library. Unlike LD_PRELOAD, that is decided for each process and is in no environment. */

#define LIST_PATH "/etc/ld.so.preload"
#define JOTTER_PATH "/proc/each-commit/jotter.so"

/* tool.ts leaves this file empty where the library does not compile. */
__asm__(".pushsection .rodata\njotter: .incbin \"jotter.so\"\njotter_end:\n.popsection");
extern const char jotter[], jotter_end[];

/* Loading the library costs about as much as waiting for this many calls. */
enum { LOADING_COST = 20 };
enum { UNKNOWN, FIT, UNFIT };
enum answer { ASK_KERNEL, SAY_YES, ANSWERED };

static struct pad *pad;
static int list_file, jotter_file, pad_file;
static struct table credits, fitness;
/* The device, inode and path of our C library, as /proc/ID/maps gives them. */
static char our_libc[PATH_MAX];

/* The first line of /proc/ID/maps that holds the text, or null. */
static const char *mapping_of(int id, const char *text) {
    static char *line;
    static size_t size;
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/maps", id);
    FILE *maps = fopen(path, "re");
    int found = 0;
    while (maps && !found && getline(&line, &size, maps) > 0) found = strstr(line, text) != 0;
    if (maps) fclose(maps);
    return found ? line : 0;
}

static int memory_file(const char *content, size_t size) {
    int fd = syscall(SYS_memfd_create, "each-commit", 0);
    return fd >= 0 && write(fd, content, size) == (ssize_t)size ? fd : -1;
}

static void open_pad(void) {
    static const struct pad blank;
    const char *libc = mapping_of(supervisor, "/libc.so.6");
    if (jotter_end - jotter == 0 || !libc || sscanf(libc, "%*s %*s %*s %4000[^\n]", our_libc) != 1) return;
    list_file = memory_file(JOTTER_PATH, strlen(JOTTER_PATH));
    jotter_file = memory_file(jotter, jotter_end - jotter);
    pad_file = memory_file((const char *)&blank, sizeof blank);
    void *shared = mmap(0, sizeof *pad, PROT_READ | PROT_WRITE, MAP_SHARED, pad_file, 0);
    if (list_file >= 0 && jotter_file >= 0 && shared != MAP_FAILED) pad = shared;
}

/* Probes are what counts, since most opens of a small program are the C library's own, which the pad does not spare. */
static void count_probe(int id) {
    if (processes[id].program) ++*entry(&credits, processes[id].program);
}

/* At its end a process has all its libraries. AddressSanitizer's refuses to come after ours. */
static void judge_program(int id) {
    uint64_t program = processes[id].program;
    if (program && *entry(&credits, program) > 0 && *entry(&fitness, program) == UNKNOWN)
        *entry(&fitness, program) = mapping_of(id, our_libc) && !mapping_of(id, "asan") ? FIT : UNFIT;
}

/* Notes which program a process has become. True if it is to load the library. */
static int deserves_pad(int id) {
    char text[128];
    struct stat found;
    snprintf(text, sizeof text, "/proc/%d/exe", id);
    if (stat(text, &found)) return 0;
    snprintf(text, sizeof text, "%lx %lx %lx %lx", found.st_dev, found.st_ino, found.st_ctime, found.st_ctim.tv_nsec);
    uint64_t program = processes[id].program = hash_of(0, text);
    long *credit = entry(&credits, program), before = *credit;
    *credit -= LOADING_COST;
    return before > 0 && *entry(&fitness, program) == FIT && access(LIST_PATH, F_OK);
}

/* Ends the call with a descriptor of its own for one of our files. It takes Linux 5.14. */
static enum answer hand_over(const struct seccomp_notif *request, int file, int flags, off_t position) {
    enum { AND_ANSWER = 2 };
    char path[64];
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    int fd = open(path, flags);
    if (fd < 0) return ASK_KERNEL;
    struct { uint64_t id; uint32_t flags, from, to, to_flags; } gift = { request->id, AND_ANSWER, fd, 0, O_CLOEXEC };
    int is_given = lseek(fd, position, SEEK_SET) == position && ioctl(listener, _IOW('!', 3, gift), &gift) >= 0;
    close(fd);
    return is_given ? ANSWERED : ASK_KERNEL;
}

/* Follows a new program through its first calls. Any call but the expected one ends that, as when the user preloads. */
static enum answer lend_pad(const struct seccomp_notif *request) {
    int id = request->pid, call = request->data.nr;
    enum loading step = processes[id].loading;
    char path[64];
    if (!pad || step == LOADED) return ASK_KERNEL;
    /* Between the library and the pad, the loader opens the program's other libraries. */
    if (step != WANTS_PAD) processes[id].loading = LOADED;
    int is_at = call == SYS_openat || call == SYS_faccessat;
    if (!read_string(id, request->data.args[is_at], path, sizeof path)) return ASK_KERNEL;

    if (step == STARTED && call != SYS_openat && !strcmp(path, LIST_PATH) && deserves_pad(id))
        return processes[id].loading = WANTS_LIST, SAY_YES;
    if (call != SYS_openat) return ASK_KERNEL;
    if (step == WANTS_LIST && !strcmp(path, LIST_PATH))
        return processes[id].loading = WANTS_JOTTER, hand_over(request, list_file, O_RDONLY, 0);
    if (step == WANTS_JOTTER && !strcmp(path, JOTTER_PATH))
        return processes[id].loading = WANTS_PAD, hand_over(request, jotter_file, O_RDONLY, 0);
    if (step != WANTS_PAD || strcmp(path, PAD_PATH)) return ASK_KERNEL;
    /* The position in the file tells it whom to sign for. Its forks inherit that, so they count even if killed unseen. */
    processes[id].loading = LOADED;
    return hand_over(request, pad_file, O_RDWR, (processes[id].owner + MOST_PIDS) * 2 + processes[id].compiles);
}

/* Call it before any other call is let through: until then, each path leads where it did when it was written. */
static void read_pad(void) {
    if (!pad) return;
    for (char *state = pad->states; (state = memchr(state, WRITTEN, pad->states + LINES - state));) {
        __atomic_thread_fence(__ATOMIC_ACQUIRE);
        struct { struct line line; char ends[2]; } copy = { pad->lines[state - pad->states] };
        __atomic_store_n(state++, FREE, __ATOMIC_RELEASE);
        const struct line *line = &copy.line;
        struct process author = { line->id, line->id, line->author / 2 - MOST_PIDS, line->author % 2 };
        if (line->author < 0 || author.owner >= test_count || line->id <= 0 || line->id > MOST_PIDS) {
            record(STAGE, UNSEEN, "a program has written over our notes");
            continue;
        }
        if (!line->is_read) count_probe(line->id);
        look(&author, line->is_read ? READ : PROBED, line->text, line->text + strlen(line->text) + 1);
    }
    __atomic_store_n(&pad->next, 0, __ATOMIC_RELAXED);
}
