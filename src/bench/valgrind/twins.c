/*
 * Preloaded into benchmark commands. Valgrind starts a forked child with its parent's counts, and drops a process's counts
 * at an exec. So at both points the process forks a twin that exits at once, leaving the counts so far in an out file of
 * its own. A link $EACH_COMMIT_TWINS/KIND.TWIN names the process that the twin belongs to. The kinds are:
 *   inherited     counts to take off
 *   before-exec   counts to add
 *   unused        those before an exec that failed
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define MOST_PATH 4096

static const char *folder;
/* The process whose counts are known to be its own. A child of vfork or posix_spawn has another id, and does no work. */
static pid_t owner;

static void path_of(char *path, const char *kind, long twin) { snprintf(path, MOST_PATH, "%s/%s.%ld", folder, kind, twin); }

/* Gives the twin's id, or 0. */
static long make_twin(const char *kind) {
    int saved_errno = errno;
    /* The program must not hear of the twin. */
    sigset_t child_signal, before, pending;
    sigemptyset(&child_signal);
    sigaddset(&child_signal, SIGCHLD);
    sigprocmask(SIG_BLOCK, &child_signal, &before);
    sigpending(&pending);

    /* The bare system call, since fork() would run our own handler again. */
    long twin = syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
    if (twin == 0) _exit(0);
    if (twin > 0) {
        char link[MOST_PATH], id[24];
        waitpid(twin, NULL, 0);
        if (!sigismember(&pending, SIGCHLD)) sigtimedwait(&child_signal, NULL, &(struct timespec){0, 0});
        path_of(link, kind, twin);
        snprintf(id, sizeof id, "%ld", (long)getpid());
        if (symlink(id, link) != 0) _exit(126);
    }
    sigprocmask(SIG_SETMASK, &before, NULL);
    errno = saved_errno;
    return twin > 0 ? twin : 0;
}

static void after_fork(void) {
    owner = getpid();
    make_twin("inherited");
}

__attribute__((constructor)) static void install(void) {
    folder = getenv("EACH_COMMIT_TWINS");
    /* The programs that start valgrind get this library too. */
    const char *preloaded = getenv("LD_PRELOAD");
    if (!folder || !preloaded || !strstr(preloaded, "vgpreload")) return;
    pthread_atfork(NULL, NULL, after_fork);
    /* Our own shell, which only starts the benchmark, is no part of it. */
    if (getenv("EACH_COMMIT_PLAIN_SHELL")) unsetenv("EACH_COMMIT_PLAIN_SHELL");
    else owner = getpid();
}

static int exec_through(const char *function, int may_succeed, const char *file, char *const argv[], char *const envp[]) {
    int (*real)(const char *, char *const[], char *const[]) = dlsym(RTLD_NEXT, function);
    long twin = may_succeed && owner == getpid() ? make_twin("before-exec") : 0;
    real(file, argv, envp);
    if (twin) {
        int saved_errno = errno;
        char from[MOST_PATH], to[MOST_PATH];
        path_of(from, "before-exec", twin);
        path_of(to, "unused", twin);
        rename(from, to);
        errno = saved_errno;
    }
    return -1;
}

/* A shell tries each folder of PATH in turn, and a twin for each would be slow. */
int execve(const char *path, char *const argv[], char *const envp[]) {
    return exec_through("execve", access(path, X_OK) == 0, path, argv, envp);
}

int execvpe(const char *file, char *const argv[], char *const envp[]) { return exec_through("execvpe", 1, file, argv, envp); }

/* The C library's own versions of the rest call its execve directly. */
int execv(const char *path, char *const argv[]) { return execve(path, argv, environ); }

int execvp(const char *file, char *const argv[]) { return execvpe(file, argv, environ); }

static int exec_list(int (*exec)(const char *, char *const[], char *const[]), int has_environment, const char *file,
                     const char *first, va_list rest) {
    va_list copy;
    va_copy(copy, rest);
    int count = 1;
    while (va_arg(copy, char *)) count++;
    va_end(copy);
    char *argv[count + 1];
    argv[0] = (char *)first;
    for (int at = 1; at <= count; at++) argv[at] = va_arg(rest, char *);
    return exec(file, argv, has_environment ? va_arg(rest, char **) : environ);
}

#define WITH_LIST(name, exec, has_environment)                              \
    int name(const char *file, const char *first, ...) {                    \
        va_list rest;                                                       \
        va_start(rest, first);                                              \
        int result = exec_list(exec, has_environment, file, first, rest);   \
        va_end(rest);                                                       \
        return result;                                                      \
    }

WITH_LIST(execl, execve, 0)
WITH_LIST(execle, execve, 1)
WITH_LIST(execlp, execvpe, 0)
