/* The buffer is memory that the supervisor shares with busy programs. A program that only looks at a path writes it on a
   line there and goes on, where it would have waited for the supervisor. preload.c writes, and buffer.c reads. */

#define BUFFER_PATH "/proc/each-commit/buffer"

/* The filter lets a call through if this is the upper half of its first argument, which the kernel ignores in a
   descriptor. A spare argument would not do: its register would keep the value for later calls. */
enum { PASS = 0x45414348 };
enum { LINES = 128 };
enum line_state { FREE, TAKEN, WRITTEN };

/* `text` is the working folder, or nothing before an absolute path, and then the path. Each ends in NUL. */
struct line { int owner_code, id; char is_read, text[503]; };
struct buffer { unsigned next; char states[LINES]; struct line lines[LINES]; };
