/* A GAP's text is one of the kinds in report/misses.ts.
   The trace: records that end in NUL. "=TEXT" gives the next number to a text, and "KOWNER NUMBER" is an event of kind
   K. trace.ts reads it. The files of this folder are compiled as one, in the order that supervisor.ts gives. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <sys/xattr.h>
#include <time.h>
#include <unistd.h>

enum kind {
    READ = 'r', PROBED = 's', FOUND = 'f', LISTED = 'l', WROTE = 'w', MOVED_FOLDER = 'm', LEFT = 'x', MADE = 'c',
    REPLACED = 'n', LAUNCHER = 'h', LAUNCHED = 'a', ENVIRONMENT = 'e', PARENT = 'p', SECONDS = 't', GAP = 'u',
    DISTURBED = 'd', CONTENTS = 'b', ENSURED = 'k', PROBED_FIRST = 'q',
    CONNECTED = 'o', LISTENED = 'i', END = 'z'
};

/* An owner from 0 up is a test. Any other process is its own owner, as minus its id, if there are tests at all. */
enum { STAGE = -1, COMPILER = -2 };
enum { MOST_EVENTS = 20000000 };

struct table { struct slot { uint64_t key; long value; } *slots; size_t size, used; };
static struct table texts, events;
static FILE *trace;

static uint64_t hash_of(uint64_t hash, const char *text) {
    for (hash ^= 0xcbf29ce484222325; *text; text++) hash = (hash ^ (unsigned char)*text) * 0x100000001b3;
    return hash ^ hash >> 29;
}

static uint64_t salt_of(int owner, int kind) { return ((uint64_t)(uint32_t)owner << 8 | kind) * 0x9e3779b97f4a7c15; }

static struct slot *slot_for(struct table *table, uint64_t key) {
    size_t at = key >> 1;
    while (table->slots[at &= table->size - 1].key && table->slots[at].key != key) at++;
    return &table->slots[at];
}

/* The value under a key, which starts as 0. */
static long *entry(struct table *table, uint64_t key) {
    if (table->used * 2 >= table->size) {
        struct table old = *table;
        table->size = old.size ? old.size * 2 : 1024;
        if (!(table->slots = calloc(table->size, sizeof *table->slots))) _exit(1);
        for (size_t at = 0; at < old.size; at++)
            if (old.slots[at].key) *slot_for(table, old.slots[at].key) = old.slots[at];
        free(old.slots);
    }
    struct slot *slot = slot_for(table, key |= 1);
    if (!slot->key) slot->key = key, table->used++;
    return &slot->value;
}

/* False if the event is known already. */
static int record(int owner, enum kind kind, const char *text) {
    static long count;
    if (!trace) return 0;
    if (events.used > MOST_EVENTS && kind != END)
        owner = STAGE, kind = GAP, text = "too-many-files";
    uint64_t hash = hash_of(0, text);
    if ((*entry(&events, hash ^ salt_of(owner, kind)))++) return 0;
    long *number = entry(&texts, hash);
    if (!*number) *number = ++count, fprintf(trace, "=%s%c", text, 0);
    fprintf(trace, "%c%d %ld%c", kind, owner, *number - 1, 0);
    return 1;
}

/* For an event that belongs to the one before it, even if an earlier one was the same. */
static void record_again(int owner, enum kind kind, const char *text) {
    *entry(&events, hash_of(0, text) ^ salt_of(owner, kind)) = 0;
    record(owner, kind, text);
}
