/* The lines of a file or pipe, in constant memory. UTF-16 with a BOM becomes UTF-8, and a line may
 * end in LF, CRLF or CR. A long read shows its progress on a terminal. */
#pragma once

#include <stdbool.h>

struct lines;

struct line {
    char *text; /* without its ending; valid until the next line is read */
    unsigned number;
    bool ended; /* false where the input stops in mid-line */
};

enum lines_result {
    LINES_LINE,
    LINES_END,
    LINES_FAILED, /* the cause has been printed */
};

/* "-" is standard input. Prints the cause if it gives NULL. */
struct lines *lines_open(const char *path);
void lines_close(struct lines *lines);

enum lines_result lines_next(struct lines *lines, struct line *line);

/* For a caller that shows its own progress. */
void lines_show_no_progress(struct lines *lines);

/* How much of a file has been read. It is -1 for a pipe. */
int lines_percent_read(const struct lines *lines);

/* The file's name, fit to be printed. */
const char *lines_name(const struct lines *lines);

/* Prints `FILE:LINE: text` on stderr, or `FILE: text` for line 0. */
void lines_report(struct lines *lines, unsigned number, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
