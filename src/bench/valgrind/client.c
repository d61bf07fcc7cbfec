/* Lets a program, through a library call, tell callgrind what to count. Outside valgrind these do nothing. */
#include <valgrind/callgrind.h>

/* Until then the program runs several times as fast. */
void start_counting(void) { CALLGRIND_START_INSTRUMENTATION; }

void forget_counts(void) { CALLGRIND_ZERO_STATS; }

void pause_or_resume(void) { CALLGRIND_TOGGLE_COLLECT; }

/* The rest makes this library an addon for Node. It declares the little that it needs, and so takes no headers of Node's. */
typedef void *(*callback)(void *env, void *info);
__attribute__((weak)) int napi_create_function(void *env, const char *name, long length, callback, void *data, void **result);
__attribute__((weak)) int napi_set_named_property(void *env, void *object, const char *name, void *value);

static void *instrument(void *env, void *info) { CALLGRIND_START_INSTRUMENTATION; return 0; }

static void *leave_off(void *env, void *info) { CALLGRIND_STOP_INSTRUMENTATION; return 0; }

/* Only the calling thread is counted. */
static void *begin_part(void *env, void *info) { CALLGRIND_TOGGLE_COLLECT; return 0; }

static void *end_part(void *env, void *info) {
    CALLGRIND_TOGGLE_COLLECT;
    CALLGRIND_DUMP_STATS_AT("part");
    return 0;
}

static void export(void *env, void *exports, const char *name, callback function) {
    void *value;
    napi_create_function(env, name, -1, function, 0, &value);
    napi_set_named_property(env, exports, name, value);
}

void *napi_register_module_v1(void *env, void *exports) {
    export(env, exports, "instrument", instrument);
    export(env, exports, "leaveOff", leave_off);
    export(env, exports, "beginPart", begin_part);
    export(env, exports, "endPart", end_part);
    return exports;
}
