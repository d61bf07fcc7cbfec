/* What starting a program reads, and whether it starts a test. */

static const char *compiler_mark;
static int lacks_privileges;

/* A setuid file of our own gives none. perl5's Configure makes and runs one. */
static int gives_privileges(const char *path, const struct stat *file) {
    return (file->st_mode & S_ISUID && file->st_uid != geteuid()) || (file->st_mode & S_ISGID && file->st_gid != getegid())
        || getxattr(path, "security.capability", 0, 0) > 0;
}

/* The kernel opens a script's interpreter without any call that we could see. */
static void read_program(struct process *process, const char *cwd, const char *base, const char *given, int depth) {
    char start[257] = "";
    struct stat found;
    const char *path = resolve(process, base, given, 1);
    note(process, READ, path);
    if (!strcmp(path, compiler_mark)) process->compiles = 1;
    if (stat(path, &found) || !S_ISREG(found.st_mode)) return;
    int fd = open(path, O_RDONLY);
    int is_script = fd >= 0 && read(fd, start, sizeof start - 1) > 2 && !strncmp(start, "#!", 2);
    if (fd >= 0) close(fd);
    if (lacks_privileges && !is_script && gives_privileges(path, &found)) record(process->owner, GAP, "setuid");
    char *interpreter = is_script ? strtok(start + 2, " \t\n") : 0;
    if (interpreter && depth < 4) read_program(process, cwd, cwd, interpreter, depth + 1);
}

/* Joins a list of strings with \1, after `first`. The caller frees it. */
static char *read_list(int id, uint64_t address, const char *first) {
    static char word[1 << 17];
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    fputs(first, out);
    for (uint64_t at; read_memory(id, address, &at, sizeof at) == sizeof at && at; address += sizeof at)
        if (read_string(id, at, word, sizeof word)) fprintf(out, "\1%s", word);
    fclose(out);
    return text;
}

static long test_at(const char *path) { return slot_for(&test_numbers, hash_of(0, path) | 1)->value; }

/* The test among the arguments, if there is just one. */
static int test_named_in(const char *cwd, const char *arguments) {
    static char path[LONGEST];
    char *copy = strdup(arguments + strlen(cwd)), *rest = copy;
    long named = 0;
    for (char *word; named >= 0 && (word = strsep(&rest, "\1"));) {
        if (!*word || strlen(word) >= PATH_MAX) continue;
        join_plainly(path, cwd, word);
        long number = test_at(path);
        if (number) named = named && named != number ? -1 : number;
    }
    free(copy);
    return named > 0 ? named - 1 : -1;
}

/* True unless another process could read what goes to this descriptor. Our own output is the stage's log. */
static int goes_to_log(int id, int fd) {
    char link[64];
    struct stat log, found;
    snprintf(link, sizeof link, "/proc/%d/fd/%d", id, fd);
    if (stat(link, &found) || S_ISCHR(found.st_mode)) return 1;
    return !fstat(1, &log) && log.st_dev == found.st_dev && log.st_ino == found.st_ino;
}

/* A hash of the command line of whoever starts a test, less the tests and folders that it was given. It is left empty if more
   processes than that one can see the outcome. */
static void note_launcher(int number, int parent, const char *cwd) {
    static char path[LONGEST], last[32];
    static int known;
    static unsigned long long born;
    /* A harness can have thousands of arguments, and as many children. */
    if (known != parent || born != identify(parent)->born) {
        char name[64], *word = 0;
        size_t size;
        struct stat found;
        known = parent, born = identify(parent)->born;
        uint64_t hash = 0;
        snprintf(name, sizeof name, "/proc/%d/cmdline", parent);
        FILE *words = fopen(name, "re");
        while (words && getdelim(&word, &size, 0, words) > 0) {
            join_plainly(path, cwd, strlen(word) < PATH_MAX ? word : "");
            if (!test_at(path) && (stat(path, &found) || !S_ISDIR(found.st_mode))) hash = hash_of(hash, word);
        }
        if (words) fclose(words);
        free(word);
        snprintf(last, sizeof last, "%lx", hash);
    }
    record_again(number, LAUNCHER, goes_to_log(parent, 1) && goes_to_log(parent, 2) ? last : "");
}

static void note_launch(struct process *process, int id, const char *cwd, uint64_t argv, uint64_t envp) {
    char *arguments = read_list(id, argv, cwd), stat[1024], parent[16];
    int number = test_named_in(cwd, arguments);
    if (number >= 0 && process->owner < 0) {
        struct test *test = &tests[process->owner = number];
        test->root = process->id;
        test->ended = 0;
        clock_gettime(CLOCK_MONOTONIC, &test->start);
        snprintf(parent, sizeof parent, "%d", -atoi(field_of(read_proc(id, "stat", stat, sizeof stat), 4)));
        record(number, PARENT, parent);
    }
    if (number >= 0 && process->owner == number && record(number, LAUNCHED, arguments)) {
        char *environment = read_list(id, envp, "");
        record_again(number, ENVIRONMENT, environment);
        note_launcher(number, atoi(field_of(read_proc(id, "stat", stat, sizeof stat), 4)), cwd);
        free(environment);
    }
    free(arguments);
}
