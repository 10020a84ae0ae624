/* Single lines of candump's output: the log form of -l and -L, and the screen forms. */
#pragma once

#include "base/problem.h"
#include "can/frame.h"

enum {
    CANDUMP_LINE_SIZE = 192,
    CANDUMP_INTERFACE_SIZE = 16,
};

enum direction {
    DIRECTION_UNMARKED,
    DIRECTION_RECEIVED,
    DIRECTION_TRANSMITTED,
};

enum candump_kind {
    CANDUMP_FRAME,
    CANDUMP_REMARK,       /* a blank line, a comment, or a status message of candump */
    CANDUMP_ERROR_DETAIL, /* what -e prints under an error frame */
    CANDUMP_DROP_COUNT,   /* candump lost frames here */
    CANDUMP_WRONG,
};

struct candump_record {
    struct frame frame;
    char interface[CANDUMP_INTERFACE_SIZE];
    int64_t stamp_ns; /* a date, which has no zone, is taken as UTC */
    enum direction direction;
    bool may_be_delta; /* the stamp's format is that of -td or -tz */
    bool open_ended;   /* the line could also be the start of a longer frame's line */
    bool binary;       /* the data is written in bits */
};

/* `line` has no line ending, and loses its colour codes. `record` is for CANDUMP_FRAME, and
 * `problem`, with no line number, for CANDUMP_WRONG. */
enum candump_kind candump_parse(char *line, struct candump_record *record, struct problem *problem);

/* Writes a line of `candump -l`, with its newline and a NUL. The length leaves out the NUL. */
size_t candump_format(char line[static CANDUMP_LINE_SIZE], const struct frame *frame,
                      const char *interface, int64_t wall_ns);
