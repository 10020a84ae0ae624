/* Makes the text of a topology file safe to hand to libconfig.
 *
 * libconfig 1.5 wraps large integers, drops whatever follows an unclosed comment, joins strings
 * that lack a comma, can exit on an @include, and refuses a BOM or a trailing comma. Each of those
 * is mended or refused here. Every number becomes a float, and every line keeps its number.
 */
#pragma once

#include <stddef.h>

#include "base/problem.h"

enum {
    MAX_SOURCE_BYTES = 4 << 20
};

/* Reads a file or pipe. The caller frees the result, which is NULL on a problem. */
char *source_text_read(const char *path, size_t *size, struct problem *problem);

/* Returns a C string with no BOM, in which every line, the last too, ends with LF. UTF-16 with a
 * BOM becomes UTF-8. The caller frees the result, which is NULL on a problem. */
char *source_text_unify(const char *text, size_t size, struct problem *problem);

/* Rewrites the result of source_text_unify for libconfig. The caller frees this result too. */
char *source_text_prepare(const char *unified, struct problem *problem);

/* The last line that is not blank. */
unsigned source_text_last_line(const char *text);

/* Copies the start of a line of unified text, without its indent, to quote in a message. */
void source_text_quote_line(const char *text, unsigned line, char *quote, size_t quote_size);
