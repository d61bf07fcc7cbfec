/*
 * Usage: native clock|calls FILE PROGRAM [ARGUMENT...]
 * Runs a program, ends as it does, and writes into FILE what it cost with its children:
 *   clock   one line, with the elapsed seconds and the most KiB that one process had resident
 *   calls   a line for each thread, with its id and its number of system calls
 */
#define _GNU_SOURCE
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

/* The kernel's own limit. Pages of the table that no id falls into are never touched. */
#define MOST_IDS (1 << 22)
#define CANNOT_RUN 126
#define NOT_FOUND 127

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

static pid_t start(char **argv, int is_traced) {
    pid_t pid = fork();
    if (pid < 0) exit(CANNOT_RUN);
    if (pid > 0) return pid;
    if (is_traced && ptrace(PTRACE_TRACEME, 0, 0, 0) != 0) _exit(CANNOT_RUN);
    execvp(argv[0], argv);
    int status = errno == ENOENT ? NOT_FOUND : CANNOT_RUN;
    perror(argv[0]);
    _exit(status);
}

static int run_timed(char **argv, FILE *out) {
    struct rusage usage;
    int status;
    double begin = now();
    if (wait4(start(argv, 0), &status, 0, &usage) < 0) exit(CANNOT_RUN);
    fprintf(out, "%.9f %ld\n", now() - begin, usage.ru_maxrss);
    return status;
}

static int run_traced(char **argv, FILE *out) {
    /* A thread stops twice for each call, but only once for the call that ends it. */
    static unsigned long stops[MOST_IDS];
    long options = PTRACE_O_TRACESYSGOOD | PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK | PTRACE_O_TRACECLONE |
                   PTRACE_O_TRACEEXEC | PTRACE_O_EXITKILL;
    int status;
    pid_t first = start(argv, 1);
    if (waitpid(first, &status, 0) < 0) exit(CANNOT_RUN);
    if (!WIFSTOPPED(status)) return status;
    ptrace(PTRACE_SETOPTIONS, first, 0, options);
    ptrace(PTRACE_SYSCALL, first, 0, 0);

    for (pid_t id; (id = waitpid(-1, &status, __WALL)) > 0;) {
        if (!WIFSTOPPED(status)) {
            fprintf(out, "%d %lu\n", id, (stops[id] + 1) / 2);
            stops[id] = 0;
            if (id == first) return status;
            continue;
        }
        long signal = WSTOPSIG(status);
        int is_call = signal == (SIGTRAP | 0x80);
        int is_event = status >> 16;
        stops[id] += is_call;
        /* Each new thread begins with a SIGSTOP that is meant for us. */
        ptrace(PTRACE_SYSCALL, id, 0, is_call || is_event || signal == SIGSTOP ? 0 : signal);
    }
    exit(CANNOT_RUN);
}

int main(int argc, char **argv) {
    FILE *out = argc > 3 ? fopen(argv[2], "we") : NULL;
    if (!out) return CANNOT_RUN;
    int status = strcmp(argv[1], "calls") == 0 ? run_traced(argv + 3, out) : run_timed(argv + 3, out);
    if (fclose(out) != 0) return CANNOT_RUN;
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
