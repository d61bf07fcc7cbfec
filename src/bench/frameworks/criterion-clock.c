/*
 * Preloaded into criterion's programs. Criterion doubles its turns until a time is up, and takes no number of them.
 * So after $EACH_COMMIT_CLOCK_READS readings, each one finds the clock a year further on.
 */
#define _GNU_SOURCE
#include <limits.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define YEAR (365L * 24 * 60 * 60)

static long reads_left;

__attribute__((constructor)) static void install(void) {
    const char *reads = getenv("EACH_COMMIT_CLOCK_READS");
    reads_left = reads ? atol(reads) : LONG_MAX;
}

int clock_gettime(clockid_t clock, struct timespec *time) {
    int status = syscall(SYS_clock_gettime, clock, time);
    if (--reads_left < 0 && status == 0 && clock == CLOCK_MONOTONIC) time->tv_sec -= reads_left * YEAR;
    return status;
}
