/* Converts UTF-16, which Windows Notepad and PowerShell write, to UTF-8 with iconv(3). */
#pragma once

#include <iconv.h>

#include "base/problem.h"

enum {
    UTF16_MARK_BYTES = 2
};

struct utf16_decoder {
    iconv_t converter;
    bool is_big_endian;
};

/* Whether the bytes start with a byte order mark. Text without one is taken not to be UTF-16. */
bool utf16_has_mark(const void *bytes, size_t size);

/* `mark` points to the byte order mark. On a problem there is nothing to close. */
bool utf16_open(struct utf16_decoder *decoder, const void *mark, struct problem *problem);
void utf16_close(struct utf16_decoder *decoder);

/* Writes up to three bytes for every two, and moves `*out` past them. Returns how many bytes it has
 * used: a character that is cut off at the end is left for the next call.
 *
 * A lone surrogate becomes three bytes that are not valid UTF-8. So it does no harm in a comment,
 * and text_is_printable refuses it in a name. */
size_t utf16_decode(struct utf16_decoder *decoder, const void *bytes, size_t size, char **out);
