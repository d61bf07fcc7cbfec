/* The library that buffer.c has busy programs load. It follows buffer.h, and is compiled apart from the supervisor. Whatever
   it does not take goes the usual way, and so meets the filter.

   It calls no string function, since a sanitizer would check those against memory that it knows nothing of. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <gnu/lib-names.h>
#include <linux/fcntl.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <sys/single_threaded.h>
#include <sys/syscall.h>
#include <unistd.h>

#define EACH_FUNCTION(DO) \
    DO(stat) DO(stat64) DO(lstat) DO(lstat64) DO(fstatat) DO(fstatat64) DO(access) DO(realpath) \
    DO(open) DO(open64) DO(__open_2) DO(__open64_2)
#define FIELD(name) void *name;
static struct { EACH_FUNCTION(FIELD) } usual;
#define USUAL(name) ((__typeof__(&name))(usual.name ? usual.name : NEXT(name)))
/* Before glibc 2.36, dlsym gives the oldest realpath, which refuses to allocate its answer. */
#define NEXT(name) \
    ((__builtin_strcmp(#name, "realpath") ? 0 : dlvsym(RTLD_NEXT, #name, "GLIBC_2.3")) ?: dlsym(RTLD_NEXT, #name))
#define WITH_PASS(call, ...) syscall(SYS_##call, (long)PASS << 32 | (unsigned)AT_FDCWD, __VA_ARGS__)

static struct buffer *buffer;
static int owner_code, id;

__attribute__((constructor)) static void open_buffer(void) {
    int error = errno, is_wrapped = 0;
    void *libc = dlopen(LIBC_SO, RTLD_LAZY | RTLD_NOLOAD);
    /* A library that wraps these functions too must not be passed over. */
#define FIND(name) is_wrapped |= (usual.name = NEXT(name)) != dlsym(libc, #name);
    EACH_FUNCTION(FIND)
    int fd = is_wrapped ? -1 : syscall(SYS_openat, AT_FDCWD, BUFFER_PATH, O_RDWR | O_CLOEXEC);
    if (fd >= 0) {
        void *shared = mmap(0, sizeof *buffer, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
        owner_code = lseek(fd, 0, SEEK_CUR), id = getpid();
        close(fd);
        if (shared != MAP_FAILED) buffer = shared;
    }
    errno = error;
}

static int starts_with(const char *text, const char *start) {
    while (*start && *text == *start) text++, start++;
    return !*start;
}

static int fill(struct line *line, int is_read, const char *path) {
    int error = errno;
    long at = *path == '/' ? 1 : syscall(SYS_getcwd, line->text, sizeof line->text);
    errno = error;
    if (*path == '/') *line->text = 0;
    else if (at < 0 || *line->text != '/') return 0;
    line->owner_code = owner_code, line->id = id, line->is_read = is_read;
    while (at < (long)sizeof line->text)
        if (!(line->text[at++] = *path++)) return 1;
    return 0;
}

/* True once the path is in the buffer. What /proc and /dev lead to changes without a call that the supervisor sees. */
static int report(int is_read, const char *volatile path) {
    if (!buffer || !path || !*path || starts_with(path, "/proc/") || starts_with(path, "/dev/")) return 0;
    unsigned at = __atomic_fetch_add(&buffer->next, 1, __ATOMIC_RELAXED);
    if (at >= LINES || !__sync_bool_compare_and_swap(&buffer->states[at], FREE, TAKEN)) return 0;
    int fits = fill(&buffer->lines[at], is_read, path);
    __atomic_store_n(&buffer->states[at], fits ? WRITTEN : FREE, __ATOMIC_SEQ_CST);
    return fits;
}

#define STAT(name, flags) \
    int name(const char *path, void *to) { \
        return report(0, path) ? WITH_PASS(newfstatat, path, to, flags) : USUAL(name)(path, to); \
    }
STAT(stat, 0) STAT(stat64, 0) STAT(lstat, AT_SYMLINK_NOFOLLOW) STAT(lstat64, AT_SYMLINK_NOFOLLOW)

/* AT_EMPTY_PATH has no effect on a call with a path, except that the filter would take the call for fstat. */
#define STAT_AT(name) \
    int name(int folder, const char *path, void *to, int flags) { \
        if (folder == AT_FDCWD && report(0, path)) return WITH_PASS(newfstatat, path, to, flags); \
        return USUAL(name)(folder, path, to, path && *path ? flags & ~AT_EMPTY_PATH : flags); \
    }
STAT_AT(fstatat) STAT_AT(fstatat64)

int access(const char *path, int mode) {
    return report(0, path) ? WITH_PASS(faccessat, path, mode) : USUAL(access)(path, mode);
}

/* Threads go the usual way, on which one can be cancelled while it waits. */
static int report_open(const char *path, int flags) {
    return __libc_single_threaded && !(flags & (O_ACCMODE | O_CREAT | O_TRUNC | O_PATH)) && report(1, path);
}

#define OPEN(name) \
    int name(const char *path, int flags, ...) { \
        if (report_open(path, flags)) return WITH_PASS(openat, path, flags, 0); \
        va_list rest; \
        va_start(rest, flags); \
        int mode = flags & (O_CREAT | __O_TMPFILE) ? va_arg(rest, int) : 0; \
        va_end(rest); \
        return USUAL(name)(path, flags, mode); \
    } \
    int __##name##_2(const char *path, int flags) { \
        return report_open(path, flags) ? WITH_PASS(openat, path, flags, 0) : USUAL(__##name##_2)(path, flags); \
    }
OPEN(open) OPEN(open64)

/* A compiler asks this of every header that it tries. An absolute path without links, "." or ".." is its own answer. */
char *realpath(const char *path, char *to) {
    int error = errno;
    char done[sizeof buffer->lines->text], target;
    for (unsigned at = 0; buffer && to && path && *path == '/' && at < sizeof done - 1;) {
        if (path[at] == '/' && (!path[at + 1] || path[at + 1] == '/' || path[at + 1] == '.')) break;
        done[at] = path[at];
        done[++at] = 0;
        if (path[at] && path[at] != '/') continue;
        if (!report(0, done) || WITH_PASS(readlinkat, done, &target, 1) >= 0) break;
        if (errno == EINVAL && path[at]) continue;
        if (errno != EINVAL && errno != ENOENT) break;
        do to[at] = done[at];
        while (at--);
        return errno == EINVAL ? to : 0;
    }
    errno = error;
    return USUAL(realpath)(path, to);
}
