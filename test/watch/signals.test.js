import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { compile, watched } from '../support/watched.js';

const PROBES = 100_000;
/** Sends SIGUSR1 to the script's process for as long as that lives, once it has made the file `ready`. */
const STORM = `perl -e 'select undef, undef, undef, 0.01 until -e "ready"; select undef, undef, undef, 0.0001 while kill USR1 => $ARGV[0]' $$ &`;
const answer = ({ tree }) => readFileSync(join(tree, 'answer'), 'utf8').trim();

const inC = (body) => String.raw`
  #include <errno.h>
  #include <fcntl.h>
  #include <pthread.h>
  #include <signal.h>
  #include <stdio.h>
  #include <sys/epoll.h>
  #include <sys/stat.h>
  #include <sys/wait.h>
  #include <unistd.h>
  static volatile int signals;
  static void count(int signal) { signals++; }
  static void handle(int signal) { sigaction(signal, &(struct sigaction){ .sa_handler = count }, 0); }
  static void *probe(void *times) {
    struct stat found;
    long failed = 0;
    close(creat("ready", 0666));
    while (!signals);
    for (long at = 0; at < (long)times; at++) failed += at % 2 ? stat("data", &found) < 0 : close(open("data", O_RDONLY)) < 0;
    printf("%ld failed, %s\n", failed, signals > 20 ? "storm" : "calm");
    return 0;
  }
  int main(void) { ${body}; return 0; }`;

describe('under a storm of signals, every probe of a file succeeds', () => {
  test.for([
    [
      'in dash',
      `trap 'signals=$((signals + 1))' USR1; : > ready; failed=0 at=0
      while [ $((at += 1)) -le ${PROBES} ]; do [ -f data ] || failed=$((failed + 1)); done
      [ "$signals" -gt 20 ] && echo "$failed failed, storm" > answer`,
    ],
    [
      'in perl',
      `exec perl -e '$SIG{USR1} = sub { $signals++ }; mkdir "ready"; ($_ % 2 ? -f "data" : open F, "data") or $failed++ for 1..${PROBES};
      printf "%d failed, %s", $failed, $signals > 20 ? "storm" : "calm"; close STDOUT; $SIG{USR1} = "IGNORE"' > answer`,
    ],
    ['in a static program', 'exec ./program > answer', `handle(SIGUSR1); probe((void *)${PROBES})`],
    [
      'in a thread',
      'exec ./program > answer',
      `pthread_t thread; sigset_t all; sigfillset(&all); handle(SIGUSR1); pthread_create(&thread, 0, probe, (void *)${PROBES});
      pthread_sigmask(SIG_BLOCK, &all, 0); pthread_join(thread, 0)`,
    ],
  ])('%s', async ([, script, body], { expect }) => {
    const seen = await watched(`${STORM}\n${script}`, {}, body && compile(inC(body), '-static', '-pthread'));
    expect(answer(seen)).toBe('0 failed, storm');
  });
});

describe.concurrent('signals do what they do unwatched', () => {
  test.for([
    [
      'one ends the wait for a named pipe',
      'handle(SIGALRM); mkfifo("pipe", 0666); alarm(1); printf("%d", open("pipe", O_RDONLY) < 0 && errno == EINTR)',
    ],
    [
      'one ends a read',
      'int ends[2]; handle(SIGALRM); pipe(ends); alarm(1); printf("%d", read(ends[0], ends, 1) < 0 && errno == EINTR)',
    ],
    [
      'one that is ignored ends no wait',
      'struct epoll_event event; handle(SIGUSR1); if (!fork()) usleep(200000), _exit(0); printf("%d", epoll_wait(epoll_create(1), &event, 1, 600) == 0)',
    ],
    [
      'a child stops and goes on',
      `int status, child; handle(SIGUSR1); if (!(child = fork())) raise(SIGSTOP), _exit(7);
      waitpid(child, &status, WUNTRACED); int stopped = WIFSTOPPED(status); kill(child, SIGCONT);
      waitpid(child, &status, 0); printf("%d", stopped && WEXITSTATUS(status) == 7)`,
    ],
  ])('%s', async ([, body], { expect }) => {
    expect(answer(await watched('./program > answer', {}, compile(inC(body))))).toBe('1');
  });
});
