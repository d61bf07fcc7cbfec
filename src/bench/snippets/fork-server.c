/*
 * Preloaded into perl under cachegrind, so that many programs share one start of valgrind.
 *
 * 1. Run perl's main() once on a warm-up program, then put all of its memory back. Valgrind keeps its
 *    translations, and perl has not run as far as it can tell.
 * 2. For each loop count, start perl again and stop it where it first reads its program from stdin.
 * 3. Fork there for each program. Every child begins with the heap that a process of its own would have.
 *
 * The working files lie in $EACH_COMMIT_BATCH: "plan" (a struct plan), "warm-up" (optional), and the
 * programs, numbered 00000 upwards. A struct record for each child is appended to "records".
 *
 * Children inherit the counts of this code. They cancel only if both loop counts run the same instructions,
 * so nothing here may depend on a process id or a time: hence binary records and no printf.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <malloc.h>
#include <setjmp.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define BATCH_VARIABLE "EACH_COMMIT_BATCH="
#define MAX_REGIONS 256
#define WARM_UP_SECONDS 120
#define CANNOT_SERVE 97

typedef int main_fn(int, char **, char **);
typedef ssize_t read_fn(int, void *, size_t);

struct plan {
    uint32_t programs, seconds;
    char loop_counts[2][8];
};
struct record {
    uint32_t pass, program, pid, status;
};
struct region {
    unsigned char *live, *saved;
    size_t size;
};

static main_fn *perl_main;
static read_fn *next_read, *current_read;
static const char *batch;
static struct plan plan;
static uint32_t pass;
static struct region regions[MAX_REGIONS];
static int region_count, warming, is_child;
static jmp_buf after_warm_up;

static void require(int holds) {
    if (!holds) _exit(CANNOT_SERVE);
}

static int open_in_batch(const char *name, int flags) {
    int dir = open(batch, O_RDONLY | O_DIRECTORY);
    int fd = openat(dir, name, flags, 0600);
    close(dir);
    return fd;
}

static void move_fd(int from, int to) {
    require(from >= 0 && dup2(from, to) == to);
    if (from != to) close(from);
}

static void save(void *start, size_t size) {
    if (size == 0) return;
    void *saved = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    require(saved != MAP_FAILED && region_count < MAX_REGIONS);
    regions[region_count++] = (struct region){start, memcpy(saved, start, size), size};
}

static int save_object(struct dl_phdr_info *object, size_t size, void *unused) {
    for (int i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        char *start = (char *)(object->dlpi_addr + segment->p_vaddr);
        int ours = start <= (char *)regions && (char *)regions < start + segment->p_memsz;
        if (segment->p_type == PT_LOAD && (segment->p_flags & PF_W) && !ours) save(start, segment->p_memsz);
        if (segment->p_type == PT_TLS && object->dlpi_tls_data) save(object->dlpi_tls_data, segment->p_memsz);
    }
    return 0;
}

static int read_load_count(struct dl_phdr_info *object, size_t size, void *count) {
    *(unsigned long long *)count = object->dlpi_adds;
    return 1;
}

static unsigned long long libraries_loaded(void) {
    unsigned long long count = 0;
    dl_iterate_phdr(read_load_count, &count);
    return count;
}

static void warm_up(int argc, char **argv, char **envp) {
    int program = open_in_batch("warm-up", O_RDONLY);
    if (program < 0) return;
    int input = dup(0);
    move_fd(program, 0);

    char *heap_end = sbrk(0);
    size_t heap_size = mallinfo2().arena;
    unsigned long long libraries = libraries_loaded();
    save(heap_end - heap_size, heap_size);
    dl_iterate_phdr(save_object, NULL);

    /* A broken perl may hang here. We are then started again without a warm-up. */
    alarm(plan.seconds < WARM_UP_SECONDS ? plan.seconds : WARM_UP_SECONDS);
    warming = 1;
    if (!setjmp(after_warm_up)) exit(perl_main(argc, argv, envp));
    warming = 0;
    alarm(0);

    /* The loader's memory is not all saved, so a library cannot be forgotten again. */
    require(libraries_loaded() == libraries && brk(heap_end) == 0);
    for (struct region *region = regions; region < regions + region_count; region++) {
        /* Parts of these segments are read-only by now, and those have not changed. */
        for (size_t i = 0; i < region->size; i++)
            if (region->live[i] != region->saved[i]) ((volatile unsigned char *)region->live)[i] = region->saved[i];
    }
    move_fd(input, 0);
}

void exit(int status) {
    if (warming) longjmp(after_warm_up, 1);
    /* The C library's clean-up would cancel, but every child would have to translate it first. */
    if (is_child) _exit(status);
    ((void (*)(int))dlsym(RTLD_NEXT, "exit"))(status);
    __builtin_unreachable();
}

static void become_child(uint32_t program) {
    char name[] = "00000";
    is_child = 1;
    for (int digit = 4; digit >= 0; digit--, program /= 10) name[digit] += program % 10;
    move_fd(open_in_batch(name, O_RDONLY), 0);
    move_fd(open("/dev/null", O_WRONLY), 1);
    require(dup2(1, 2) == 2);
    alarm(plan.seconds);
}

static ssize_t fork_at_first_read(int fd, void *buffer, size_t size) {
    if (fd != 0) return next_read(fd, buffer, size);
    current_read = next_read;
    alarm(0);
    int records = open_in_batch("records", O_WRONLY | O_APPEND | O_CREAT);
    for (uint32_t program = 0; program < plan.programs; program++) {
        int status;
        pid_t child = fork();
        if (child == 0) {
            close(records);
            become_child(program);
            return next_read(fd, buffer, size);
        }
        require(child > 0 && waitpid(child, &status, 0) == child);
        struct record record = {pass, program, child, status};
        require(write(records, &record, sizeof record) == sizeof record);
    }
    _exit(0);
}

ssize_t read(int fd, void *buffer, size_t size) {
    if (!current_read) current_read = next_read = dlsym(RTLD_NEXT, "read");
    return current_read(fd, buffer, size);
}

/* Perl copies the environment to its heap, whose layout should not show that we are here. */
static void leave_environment(char **envp) {
    char *own_entry = strrchr(getenv("LD_PRELOAD"), ':');
    if (own_entry) *own_entry = '\0';
    char **kept = envp;
    for (char **entry = envp; *entry; entry++) {
        if (strncmp(*entry, BATCH_VARIABLE, strlen(BATCH_VARIABLE)) == 0) batch = *entry + strlen(BATCH_VARIABLE);
        else *kept++ = *entry;
    }
    *kept = NULL;
}

static int serve(int argc, char **argv, char **envp) {
    leave_environment(envp);
    int plan_file = batch ? open_in_batch("plan", O_RDONLY) : -1;
    require(read(plan_file, &plan, sizeof plan) == sizeof plan);
    close(plan_file);
    warm_up(argc, argv, envp);

    for (pass = 0; pass < 2; pass++) {
        int status;
        pid_t server = fork();
        if (server == 0) {
            argv[argc - 1] = plan.loop_counts[pass];
            current_read = fork_at_first_read;
            alarm(plan.seconds);
            return perl_main(argc, argv, envp);
        }
        require(server > 0 && waitpid(server, &status, 0) == server && status == 0);
    }
    _exit(0);
}

int __libc_start_main(main_fn *program, int argc, char **argv, void *init, void *fini, void *rtld_fini, void *stack) {
    int (*next)(main_fn *, int, char **, void *, void *, void *, void *) = dlsym(RTLD_NEXT, "__libc_start_main");
    /* The programs that start valgrind load us too. */
    const char *preloaded = getenv("LD_PRELOAD");
    perl_main = program;
    return next(preloaded && strstr(preloaded, "vgpreload_core") ? serve : program, argc, argv, init, fini, rtld_fini, stack);
}
