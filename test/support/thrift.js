// The tests start Node hundreds of times, for a second or two each, and it spends much of that on starting programs.

/** Such a run ends before optimized code has paid for its compiling. */
export const NODE_FLAGS = ['--no-opt', '--no-maglev', '--single-threaded', '--v8-pool-size=1'];

/** Fewer threads and heaps make each fork cheaper. */
export const NODE_VARIABLES = { UV_THREADPOOL_SIZE: '2', MALLOC_ARENA_MAX: '1' };
