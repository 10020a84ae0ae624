/* Checks on text that people typed. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum {
    NAME_SIZE = 64 /* of a port, a hub or a message */
};

/* True for valid UTF-8 with no control characters. */
bool text_is_printable(const char *text);

/* Replaces with '?' each byte that text_is_printable would refuse. */
void text_make_printable(char *text);

size_t text_count_characters(const char *text);

/* Copies as many whole characters as fit. */
void text_copy_cut(char *out, size_t size, const char *text);

/* Writes a code up to FFFF as one to three bytes, and returns their end. */
char *text_put_utf8(char *out, unsigned code);

/* Finds the name that was probably meant: set `typed`, then offer each known name. */
struct suggestion {
    const char *typed;
    const char *nearest; /* NULL while no name is close */
    size_t distance;
};

void suggestion_offer(struct suggestion *suggestion, const char *name);
