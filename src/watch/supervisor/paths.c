/* From a path as a program gave it to the files that it stands for. */

enum { LONGEST = 2 * PATH_MAX + 2, MOST_LINKS = 40 };

/* What paths lead to is remembered for one epoch. An epoch ends with a call that makes or moves a link or a folder, and the
   next begins once every thread that made such a call is seen again, since only then has it taken effect. */
static unsigned long epoch = 1;
static int relinking;

static void before_relinking(int id) {
    relinking += !processes[id].relinks;
    processes[id].relinks = 1;
}

static void after_any_call(int id) {
    if (processes[id].relinks) processes[id].relinks = 0, relinking--, epoch++;
}

/* The folder or file behind a descriptor. */
static int place_of(int id, int fd, char *to) {
    char link[64];
    if (fd == AT_FDCWD) snprintf(link, sizeof link, "/proc/%d/cwd", id);
    else snprintf(link, sizeof link, "/proc/%d/fd/%d", id, fd);
    ssize_t length = readlink(link, to, PATH_MAX);
    to[length < 0 ? 0 : length] = 0;
    return to[0] == '/';
}

/* For a thread whose memory has just been read. Threads can move each other, so only a process's first one keeps it. */
static int folder_of(int id, char *to) {
    struct handle *handle = &handles[id % HANDLES];
    if (relinking || handle->id != id || processes[id].group != id) return place_of(id, AT_FDCWD, to);
    if (handle->epoch != epoch) handle->epoch = place_of(id, AT_FDCWD, handle->cwd) ? epoch : 0;
    return *strcpy(to, handle->cwd) == '/';
}

/* Adds the next name of `rest` to `path`, in which the root is "". Returns what follows it. */
static const char *step(char *path, const char *rest) {
    size_t length = strcspn(rest, "/"), end = strlen(path);
    if (length == 2 && !memcmp(rest, "..", 2)) {
        if (end) *strrchr(path, '/') = 0;
    } else if (length && !(length == 1 && *rest == '.') && end + length + 2 < LONGEST) {
        path[end] = '/';
        memcpy(path + end + 1, rest, length);
        path[end + 1 + length] = 0;
    }
    return rest + length + strspn(rest + length, "/");
}

static void start_at(char *path, const char *base, const char *given) {
    strcpy(path, *given == '/' || !strcmp(base, "/") ? "" : base);
}

static void join_plainly(char *path, const char *base, const char *given) {
    start_at(path, base, given);
    while (*given) given = step(path, given);
}

/* Name by name, as the kernel does. Each link on the way has been looked at. */
static void walk(struct process *process, char *path, const char *base, const char *given, int follows) {
    static char rest[LONGEST], target[LONGEST];
    const char *at = strcpy(rest, given);
    start_at(path, base, given);
    for (int links = 0; *at && links < MOST_LINKS;) {
        if (*path && !strncmp(at, "..", 2) && (!at[2] || at[2] == '/')) note(process, PROBED, path);
        at = step(path, at);
        if (!strcmp(path, "/proc/self") || !strcmp(path, "/proc/thread-self")) sprintf(path, "/proc/%d", process->id);
        if (!*path || (!*at && !follows)) continue;
        ssize_t length = readlink(path, target, PATH_MAX);
        if (length < 0 && errno != EINVAL) return;
        if (length < 0) continue;
        target[length] = 0;
        /* Such as a pipe, which has no path. */
        if (!strncmp(path, "/proc/", 6) && *target != '/') return;
        note(process, PROBED, path);
        snprintf(target + length, LONGEST - length, "/%s", at);
        at = strcpy(rest, target);
        if (*at == '/') *path = 0;
        else *strrchr(path, '/') = 0;
        links++;
    }
}

/* One call shows that most paths have no link in them. */
static int is_plain(const char *path, const char *given) {
    enum { OPENAT2 = 437, NO_SYMLINKS = 4 };
    uint64_t how[3] = { O_PATH, 0, NO_SYMLINKS };
    while (!strncmp(given, "../", 3)) given += 3;
    if (strstr(given, "/..")) return 0;
    static struct table plain_in;
    long *known = entry(&plain_in, hash_of(0, path));
    if (!relinking && *known == (long)epoch) return 1;
    int fd = syscall(OPENAT2, AT_FDCWD, path, how, sizeof how), plain = fd < 0 ? errno == ENOENT : !close(fd);
    if (plain && !relinking) *known = epoch;
    return plain;
}

static char *resolve(struct process *process, const char *base, const char *given, int follows) {
    static char path[LONGEST];
    join_plainly(path, base, given);
    if (!is_plain(path, given)) walk(process, path, base, given, follows);
    return *path ? path : strcpy(path, "/");
}

static void look(struct process *process, enum kind kind, const char *base, const char *given) {
    static struct table asked;
    if (!trace || asked.used > 2 * MOST_EVENTS) return;
    long *known = entry(&asked, hash_of(hash_of(salt_of(process->owner, kind | process->compiles << 7), base), given));
    if (!relinking && *known == (long)epoch) return;
    *known = epoch;
    note(process, kind, resolve(process, base, given, 1));
}
