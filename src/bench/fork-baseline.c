/*
 * Preloaded into benchmark commands. Under cachegrind a forked child starts with its parent's counts, which
 * would then be added twice. So each child at once forks a twin that exits, leaving those counts in an out
 * file of their own, and links $EACH_COMMIT_BASELINES/baseline.TWIN to its own process id.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static void record_baseline(void) {
    const char *dir = getenv("EACH_COMMIT_BASELINES");
    if (!dir) return;
    int saved_errno = errno;
    sigset_t child_signal, before;
    sigemptyset(&child_signal);
    sigaddset(&child_signal, SIGCHLD);
    sigprocmask(SIG_BLOCK, &child_signal, &before);

    /* The bare system call, since fork() would run this handler again. */
    long twin = syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
    if (twin == 0) _exit(0);
    if (twin > 0) {
        char link[4096], owner[24];
        waitpid(twin, NULL, 0);
        /* The program must not hear of the twin. */
        sigtimedwait(&child_signal, NULL, &(struct timespec){0, 0});
        snprintf(link, sizeof link, "%s/baseline.%ld", dir, twin);
        snprintf(owner, sizeof owner, "%ld", (long)getpid());
        if (symlink(owner, link) != 0) _exit(126);
    }
    sigprocmask(SIG_SETMASK, &before, NULL);
    errno = saved_errno;
}

__attribute__((constructor)) static void install(void) {
    pthread_atfork(NULL, NULL, record_baseline);
}
