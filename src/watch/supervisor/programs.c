/* What starting a program reads, and whether it starts a test. */

static const char *compiler_mark;
static int lacks_privileges;

/* The kernel opens a script's interpreter without any call that we could see. */
static void read_program(struct process *process, const char *cwd, const char *base, const char *given, int depth) {
    char start[257] = "";
    struct stat found;
    const char *path = resolve(process, base, given, 1);
    note(process, READ, path);
    if (!strcmp(path, compiler_mark)) process->compiles = 1;
    if (stat(path, &found) || !S_ISREG(found.st_mode)) return;
    if (lacks_privileges && (found.st_mode & (S_ISUID | S_ISGID) || getxattr(path, "security.capability", 0, 0) > 0))
        record(process->owner, DISTURBED, path);
    int fd = open(path, O_RDONLY);
    if (fd < 0) return;
    int is_script = read(fd, start, sizeof start - 1) > 2 && !strncmp(start, "#!", 2);
    close(fd);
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

/* The test among the arguments, if there is just one. */
static int test_named_in(const char *cwd, const char *arguments) {
    static char path[LONGEST];
    char *copy = strdup(arguments + strlen(cwd)), *rest = copy;
    long named = 0;
    for (char *word; named >= 0 && (word = strsep(&rest, "\1"));) {
        if (!*word || strlen(word) >= PATH_MAX) continue;
        join_plainly(path, cwd, word);
        long number = slot_for(&test_numbers, hash_of(0, path) | 1)->value;
        if (number) named = named && named != number ? -1 : number;
    }
    free(copy);
    return named > 0 ? named - 1 : -1;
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
        /* Straight to the trace, since it belongs to the launch before it even if another had the same. */
        *entry(&events, hash_of(0, environment) ^ salt_of(number, ENVIRONMENT)) = 0;
        record(number, ENVIRONMENT, environment);
        free(environment);
    }
    free(arguments);
}
