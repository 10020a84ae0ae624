/* UTF-16, which Windows Notepad and PowerShell write, turned into UTF-8. */
#pragma once

#include <stddef.h>

enum utf16_order {
    UTF16_UNMARKED, /* so it is taken not to be UTF-16 */
    UTF16_LITTLE_ENDIAN,
    UTF16_BIG_ENDIAN,
};

enum {
    UTF16_MARK_BYTES = 2
};

/* What the byte order mark at the start says. */
enum utf16_order utf16_find_order(const void *bytes, size_t size);

/* Writes up to three bytes for every two, and moves `*out` past them. Returns how many bytes it has
 * used: a character that is cut off at the end is left for the next call. */
size_t utf16_decode(enum utf16_order order, const void *bytes, size_t size, char **out);
