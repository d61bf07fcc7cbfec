/* Lets a program, through a library call, tell callgrind what to count. Outside valgrind these do nothing. */
#include <valgrind/callgrind.h>

/* Until then the program runs several times as fast. */
void start_counting(void) { CALLGRIND_START_INSTRUMENTATION; }

void forget_counts(void) { CALLGRIND_ZERO_STATS; }

void pause_or_resume(void) { CALLGRIND_TOGGLE_COLLECT; }
