import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Git } from '../git/git.ts';

const MAKEFILE = `CFLAGS = -O1 -Wall

wordcount: main.o count.o
\t$(CC) -o $@ main.o count.o

check: wordcount
\ttest "$$(./wordcount words 1)" = 9
`;

const MAIN = `#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int count_words(const char *text);
int count_lines(const char *text);

int main(int argc, char **argv)
{
    const char *text = "the quick brown fox\\njumps over the lazy dog\\n";
    int total = 0;

    if (argc != 3)
        return 2;
    for (int turn = atoi(argv[2]); turn > 0; turn--)
        total += strcmp(argv[1], "words") == 0 ? count_words(text) : count_lines(text);
    printf("%d\\n", total);
    return 0;
}
`;

const COUNT = `#include <string.h>

int count_lines(const char *text)
{
    int lines = 0;

    while (*text)
        lines += *text++ == '\\n';
    return lines;
}

int count_words(const char *text)
{
    int words = 0, in_word = 0;

    for (; *text; text++) {
        int blank = *text == ' ' || *text == '\\n';
        words += !blank && !in_word;
        in_word = !blank;
    }
    return words;
}
`;

const slower = COUNT.replace("*text == ' ' || *text == '\\n'", 'strspn(text, " \\t\\n\\r\\f\\v") > 0');
const renamed = slower
  .replace('words = 0, in_word = 0', 'words = 0, inside = 0')
  .replace('!in_word', '!inside');

const HISTORY: [subject: string, files: Record<string, string>][] = [
  ['Count words and lines', { Makefile: MAKEFILE, 'main.c': MAIN, 'count.c': COUNT }],
  ['Test the line count', { Makefile: `${MAKEFILE}\ttest "$$(./wordcount lines 1)" = 2\n` }],
  ['Treat all white space as blank', { 'count.c': slower }],
  ['Rename in_word to inside', { 'count.c': renamed }],
  ['Finish the renaming', { 'count.c': renamed.replace('in_word', 'inside') }],
  ['Add a README', { README: 'Usage: wordcount words|lines TURNS\n' }],
];

/** A release and five commits: the second is slower, the third does not build, the fourth mends that. */
export async function makeDemoRepository(dir: string): Promise<void> {
  const author = { NAME: 'each-commit demo', EMAIL: 'demo@example.invalid', DATE: '2026-01-01T00:00:00Z' };
  const identity = Object.entries(author).flatMap(([field, value]): [string, string][] => [
    [`GIT_AUTHOR_${field}`, value],
    [`GIT_COMMITTER_${field}`, value],
  ]);
  const git = new Git(dir, {
    ...process.env,
    ...Object.fromEntries(identity),
    GIT_CONFIG_GLOBAL: '/dev/null',
  });
  await mkdir(dir, { recursive: true });
  await git.run(['init', '--quiet', '--initial-branch=main']);
  for (const [at, [subject, files]] of HISTORY.entries()) {
    for (const [name, text] of Object.entries(files)) await writeFile(join(dir, name), text);
    await git.run(['add', '--all', '--force']);
    await git.run(['commit', '--quiet', '--message', subject]);
    if (at > 0) continue;
    await git.run(['tag', 'v1.0']);
    await git.run(['checkout', '--quiet', '-b', 'topic']);
  }
}
