#include <err.h>
#include <stdlib.h>

#include "analysis/learn/dbc_proposal.h"
#include "cli/common/lines.h"
#include "cli/setup/learn.h"

enum {
    MAX_DBC_MIB = 256
};

/* The caller frees the result. */
static char *read_text(struct lines *lines)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    if (!out) {
        warnx("out of memory");
        return NULL;
    }
    struct line line;
    enum lines_result result = LINES_LINE;
    while ((result = lines_next(lines, &line)) == LINES_LINE) {
        if (ftell(out) > (long)MAX_DBC_MIB << 20) {
            lines_report(lines, line.number, "a DBC file may have up to %d MiB", MAX_DBC_MIB);
            break;
        }
        fprintf(out, "%s\n", line.text);
    }
    bool whole = !(ferror(out) | fclose(out));
    if (!whole)
        warnx("out of memory");
    if (whole && result == LINES_END)
        return text;
    free(text);
    return NULL;
}

struct proposal *learn_from_dbc(const char *path, const struct learning_options *options)
{
    struct lines *lines = lines_open(path);
    char *text = lines ? read_text(lines) : NULL;
    struct problem problem;
    struct dbc *dbc = text ? dbc_parse(text, &problem) : NULL;
    if (text && !dbc)
        problem_print(&problem, lines_name(lines), stderr);
    struct proposal *proposal = dbc ? dbc_propose(dbc, options) : NULL;
    if (dbc && !proposal)
        warnx("out of memory");
    free(dbc);
    free(text);
    lines_close(lines);
    return proposal;
}
