/* Preloaded into Rust's benchmarks. Its hash maps take a seed from getrandom, which would make each run's count another. */
#define _GNU_SOURCE
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define SEED_BYTES 16

/* The standard library asks for its seed with a flag that keeps the call from blocking. Those who need real chance give none. */
ssize_t getrandom(void *buffer, size_t length, unsigned flags) {
    if (length != SEED_BYTES || flags == 0) return syscall(SYS_getrandom, buffer, length, flags);
    memset(buffer, 1, length);
    return length;
}
