/* Runs the client's code on an input in memory, and keeps what it prints. */
#pragma once

#include <stdio.h>

struct console_stream {
    FILE *original;
    char *text; /* up to date after an fflush */
    size_t size;
};

struct console {
    char path[32]; /* of a file that holds the input */
    int fd;
    unsigned most_lines;
    struct console_stream out, errors;
};

/* Takes over stdout and stderr until it is closed. */
void console_open(struct console *console, const char *input, size_t size);
void console_close(struct console *console);

/* The last thing on stderr must be `FILE:LINE: text`, with a line that the input has. */
void console_require_complaint(const struct console *console);

struct proposal;

/* What `learn` prints must be a valid topology, with all the ports and messages proposed. */
void console_require_valid_proposal(const struct console *console, const struct proposal *proposal);
