/* Gives the shared buffer to programs that probe many paths, and reads it.

   The first thing that the C library's loader asks is whether /etc/ld.so.preload exists. We answer in the kernel's place,
   with a list that names preload.c's library. Unlike LD_PRELOAD, that is decided for each process and is in no environment. */

#define LIST_PATH "/etc/ld.so.preload"
#define PRELOAD_PATH "/proc/each-commit/preload.so"

/* supervisor.ts leaves this file empty where the library does not compile. */
__asm__(".pushsection .rodata\npreload: .incbin \"preload.so\"\npreload_end:\n.popsection");
extern const char preload[], preload_end[];

/* Loading the library costs about as much as waiting for this many calls. */
enum { LOADING_COST = 20 };
enum { UNKNOWN, FIT, UNFIT };
enum answer { ASK_KERNEL, SAY_YES, ANSWERED, TRACE_FIRST };

static struct buffer *buffer;
static int list_file, preload_file, buffer_file;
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

static void open_buffer(void) {
    static const struct buffer blank;
    const char *libc = mapping_of(supervisor, "/libc.so.6");
    if (preload_end - preload == 0 || !libc || sscanf(libc, "%*s %*s %*s %4000[^\n]", our_libc) != 1) return;
    list_file = memory_file(PRELOAD_PATH, strlen(PRELOAD_PATH));
    preload_file = memory_file(preload, preload_end - preload);
    buffer_file = memory_file((const char *)&blank, sizeof blank);
    void *shared = mmap(0, sizeof *buffer, PROT_READ | PROT_WRITE, MAP_SHARED, buffer_file, 0);
    if (list_file >= 0 && preload_file >= 0 && shared != MAP_FAILED) buffer = shared;
}

/* Probes are what counts, since most opens of a small program are the C library's own, which the buffer does not spare. */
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
static int needs_buffer(int id) {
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
static enum answer offer_buffer(const struct seccomp_notif *request) {
    int id = request->pid, call = request->data.nr;
    enum loading step = processes[id].loading;
    char path[64];
    if (!buffer || step == LOADED) return ASK_KERNEL;
    /* Between the library and the buffer, the loader opens the program's other libraries. */
    if (step != WANTS_BUFFER) processes[id].loading = LOADED;
    int is_at = call == SYS_openat || call == SYS_faccessat;
    if (!read_string(id, request->data.args[is_at], path, sizeof path)) return ASK_KERNEL;

    if (step == STARTED && call != SYS_openat && !strcmp(path, LIST_PATH) && needs_buffer(id))
        return processes[id].loading = WANTS_LIST, SAY_YES;
    if (call != SYS_openat) return ASK_KERNEL;
    if (step == WANTS_LIST && !strcmp(path, LIST_PATH))
        return processes[id].loading = WANTS_PRELOAD, hand_over(request, list_file, O_RDONLY, 0);
    if (step == WANTS_PRELOAD && !strcmp(path, PRELOAD_PATH))
        return processes[id].loading = WANTS_BUFFER, hand_over(request, preload_file, O_RDONLY, 0);
    if (step != WANTS_BUFFER || strcmp(path, BUFFER_PATH)) return ASK_KERNEL;
    /* The position in the file tells it which test it works for. Its forks inherit that, so their lines count too. */
    processes[id].loading = LOADED;
    return hand_over(request, buffer_file, O_RDWR, (processes[id].owner + MOST_PIDS) * 2 + processes[id].compiles);
}

/* Call it before any other call is let through: until then, each path leads where it did when it was written. */
static void read_buffer(void) {
    if (!buffer) return;
    for (char *state = buffer->states; (state = memchr(state, WRITTEN, buffer->states + LINES - state));) {
        __atomic_thread_fence(__ATOMIC_ACQUIRE);
        struct { struct line line; char ends[2]; } copy = { buffer->lines[state - buffer->states] };
        __atomic_store_n(state++, FREE, __ATOMIC_RELEASE);
        const struct line *line = &copy.line;
        struct process writer = { line->id, line->id, line->owner_code / 2 - MOST_PIDS, line->owner_code % 2 };
        if (line->owner_code < 0 || writer.owner >= test_count || line->id <= 0 || line->id > MOST_PIDS) {
            record(STAGE, GAP, "damaged-trace");
            continue;
        }
        if (!line->is_read) count_probe(line->id);
        look(&writer, line->is_read ? READ : PROBED, line->text, line->text + strlen(line->text) + 1);
    }
    __atomic_store_n(&buffer->next, 0, __ATOMIC_RELAXED);
}
