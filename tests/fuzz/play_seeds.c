/* Stands in for libFuzzer in an ordinary build: plays each file of a folder once. A file whose name
 * starts with "bad-" must be refused, and any other must be taken. */
#include <dirent.h>
#include <err.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "config/source_text.h"
#include "fuzz.h"

static bool plays_as_named(const char *folder, const char *name)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    struct problem problem;
    size_t size = 0;
    char *input = source_text_read(path, &size, &problem);
    if (!input)
        errx(EXIT_FAILURE, "%s: %s", path, problem.text);
    warnx("playing %s", name);
    bool taken = fuzz_play(input, size);
    free(input);
    bool is_bad = strncmp(name, "bad-", strlen("bad-")) == 0;
    if (taken == is_bad)
        warnx("%s: it was %s, against its name", path, taken ? "taken" : "refused");
    return taken != is_bad;
}

int main(int argc, char **argv)
{
    DIR *folder = argc == 2 ? opendir(argv[1]) : NULL;
    if (!folder)
        errx(EXIT_FAILURE, "give one folder of seeds");
    unsigned played = 0;
    bool good = true;
    for (const struct dirent *entry = NULL; (entry = readdir(folder));) {
        if (entry->d_name[0] != '.') {
            good &= plays_as_named(argv[1], entry->d_name);
            played++;
        }
    }
    closedir(folder);
    if (!played)
        warnx("%s has no seeds", argv[1]);
    return good && played ? EXIT_SUCCESS : EXIT_FAILURE;
}
