/* The frames of a candump capture, from a file or a pipe, in constant memory. */
#pragma once

#include "formats/candump.h"

struct capture;

struct capture_frame {
    struct frame frame;
    char interface[CANDUMP_INTERFACE_SIZE]; /* a name that a topology file accepts */
    int64_t time_ns;                        /* starts at 0, and never goes back */
    int64_t stamp_ns;                       /* as the file has it, with deltas summed */
    unsigned line;
    enum direction direction;
};

enum capture_result {
    CAPTURE_FRAME,
    CAPTURE_END,
    CAPTURE_FAILED, /* `FILE:LINE: cause` has been printed */
};

/* "-" is standard input. `received_only` leaves out the frames that are marked as transmitted.
 * Prints the cause if it gives NULL. */
struct capture *capture_open(const char *path, bool received_only);
void capture_close(struct capture *capture);

/* The same, for a command that shows its own progress and has no --received-only. */
struct capture *capture_open_plainly(const char *path);

/* It is -1 for a pipe. */
int capture_percent_read(const struct capture *capture);

/* Whatever it skips or has to interpret, it mentions once on stderr. */
enum capture_result capture_next(struct capture *capture, struct capture_frame *frame);

/* The file's name, fit to be printed. */
const char *capture_name(const struct capture *capture);
