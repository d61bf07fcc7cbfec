/* What a file outside the tree held before a stage first wrote it. Only we are in time to see that. watch/contents.ts
   describes a file in the same form, so the two can be compared. */

enum { LARGEST_SUMMED = 64 << 20 };

/* The folder that holds the tree, with a slash at its end. */
static char work_folder[PATH_MAX + 1];

static void find_work_folder(void) {
    char *slash = getcwd(work_folder, PATH_MAX) ? strrchr(work_folder, '/') : 0;
    work_folder[slash ? slash + 1 - work_folder : 0] = 0;
}

/* zlib's CRC-32. */
static uint32_t add_to_sum(uint32_t sum, const unsigned char *bytes, ssize_t length) {
    static uint32_t table[256];
    if (!table[1])
        for (uint32_t byte = 0; byte < 256; byte++) {
            table[byte] = byte;
            for (int bit = 0; bit < 8; bit++) table[byte] = table[byte] >> 1 ^ (table[byte] & 1 ? 0xedb88320 : 0);
        }
    sum = ~sum;
    for (ssize_t at = 0; at < length; at++) sum = sum >> 8 ^ table[(sum ^ bytes[at]) & 0xff];
    return ~sum;
}

/* -1 if the file is too large, or cannot be read. */
static long sum_of(const char *path, const struct stat *found) {
    static unsigned char bytes[1 << 16];
    uint32_t sum = 0;
    ssize_t length = 0;
    if (S_ISLNK(found->st_mode)) return add_to_sum(0, bytes, readlink(path, (char *)bytes, sizeof bytes));
    if (!S_ISREG(found->st_mode) || !found->st_size) return 0;
    int fd = found->st_size > LARGEST_SUMMED ? -1 : open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (fd < 0) return -1;
    while ((length = read(fd, bytes, sizeof bytes)) > 0) sum = add_to_sum(sum, bytes, length);
    close(fd);
    return length ? -1 : (long)sum;
}

static int is_outside(const char *path) {
    /* Reading a file of the kernel's can have effects. */
    if (!strncmp(path, "/proc/", 6) || !strncmp(path, "/sys/", 5)) return 0;
    return strncmp(path, work_folder, strlen(work_folder)) != 0;
}

static void note_contents(const char *path, const struct stat *found) {
    static char text[LONGEST + 64];
    long long size = S_ISREG(found->st_mode) ? found->st_size : 0;
    snprintf(text, sizeof text, "%o:%lld:%ld %s", found->st_mode, size, sum_of(path, found), path);
    record(STAGE, CONTENTS, text);
}

/* These look at a file before they replace it, whatever they find. */
static int is_copier(int id) {
    char link[64], program[PATH_MAX + 1] = "", name[NAME_MAX + 3];
    snprintf(link, sizeof link, "/proc/%d/exe", id);
    if (readlink(link, program, PATH_MAX) <= 0) return 0;
    snprintf(name, sizeof name, " %s ", basename(program));
    return strstr(" cp install mv ln rm touch coreutils tar rsync cmake cargo go ld lld ", name) || strstr(name, "-ld.");
}

/* A program that has probed a file before replacing it may have acted on what it found, as with a stamp file. */
static void before_replacing(struct process *process, const char *path) {
    static struct table replaced;
    if (!is_outside(path) || (*entry(&replaced, hash_of(0, path)))++) return;
    long prober = *entry(&probers, hash_of(0, path));
    if (prober && (prober != process->group || !is_copier(process->id))) record(STAGE, PROBED_FIRST, path);
}
