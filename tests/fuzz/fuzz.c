#include "fuzz.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_play((const char *)data, size);
    return 0;
}

void fuzz_fail(const char *file, int line, const char *what)
{
    /* A console may have taken the place of stderr. */
    dprintf(STDERR_FILENO, "%s:%d: failed: %s\n", file, line, what);
    abort();
}

void fuzz_require_topology(struct topology *topology, const char *text)
{
    struct problem problem;
    if (topology_parse(topology, text, strlen(text), &problem))
        return;
    dprintf(STDERR_FILENO, "%s\nline %u of this topology is refused\n", text, problem.line);
    FAIL(problem.text);
}

unsigned fuzz_most_lines(const char *input, size_t size)
{
    unsigned lines = 1;
    for (size_t i = 0; i < size; i++)
        lines += input[i] == '\n' || input[i] == '\r';
    return lines;
}
