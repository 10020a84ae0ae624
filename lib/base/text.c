#include "base/text.h"

#include <ctype.h>
#include <stdint.h>
#include <string.h>

enum {
    LONGEST_COMPARED = 64
};

static bool is_continuation(char byte)
{
    return ((unsigned char)byte & 0xC0) == 0x80;
}

/* The length in bytes of the printable character at `text`, or 0. */
static size_t printable_length(const char *text)
{
    static const uint32_t least_code[] = {[2] = 0xA0, [3] = 0x800, [4] = 0x10000};
    unsigned char lead = (unsigned char)text[0];
    if (lead < 0x80)
        return lead >= 0x20 && lead != 0x7F;
    if (lead < 0xC0 || lead >= 0xF8)
        return 0;

    size_t length = 2U + (lead >= 0xE0) + (lead >= 0xF0);
    uint32_t code = lead & (0x7FU >> length);
    for (size_t i = 1; i < length; i++) {
        if (!is_continuation(text[i]))
            return 0;
        code = code << 6 | ((unsigned char)text[i] & 0x3FU);
    }
    bool surrogate = code >= 0xD800 && code <= 0xDFFF;
    return code >= least_code[length] && code <= 0x10FFFF && !surrogate ? length : 0;
}

bool text_is_printable(const char *text)
{
    for (size_t length = 0; *text; text += length) {
        length = printable_length(text);
        if (!length)
            return false;
    }
    return true;
}

void text_make_printable(char *text)
{
    while (*text) {
        size_t length = printable_length(text);
        if (length)
            text += length;
        else
            *text++ = '?';
    }
}

size_t text_count_characters(const char *text)
{
    size_t count = 0;
    for (; *text; text++)
        count += !is_continuation(*text);
    return count;
}

void text_copy_cut(char *out, size_t size, const char *text)
{
    size_t length = strnlen(text, size - 1);
    while (length && is_continuation(text[length]))
        length--;
    memcpy(out, text, length);
    out[length] = '\0';
}

char *text_put_utf8(char *out, unsigned code)
{
    if (code >= 0x800) {
        *out++ = (char)(0xE0 | code >> 12);
        *out++ = (char)(0x80 | (code >> 6 & 0x3F));
    } else if (code >= 0x80) {
        *out++ = (char)(0xC0 | code >> 6);
    }
    *out++ = (char)(code < 0x80 ? code : 0x80 | (code & 0x3F));
    return out;
}

static size_t least(size_t a, size_t b)
{
    return a < b ? a : b;
}

/* Edits that turn one into the other, ignoring case. Swapping two neighbours is one edit. */
static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length)
{
    size_t cost[LONGEST_COMPARED + 1][LONGEST_COMPARED + 1];
    for (size_t i = 0; i <= a_length; i++) {
        for (size_t j = 0; j <= b_length; j++) {
            if (!i || !j) {
                cost[i][j] = i + j;
                continue;
            }
            bool differ = tolower((unsigned char)a[i - 1]) != tolower((unsigned char)b[j - 1]);
            cost[i][j] =
                least(cost[i - 1][j - 1] + differ, least(cost[i - 1][j], cost[i][j - 1]) + 1);
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                cost[i][j] = least(cost[i][j], cost[i - 2][j - 2] + 1);
        }
    }
    return cost[a_length][b_length];
}

void suggestion_offer(struct suggestion *suggestion, const char *name)
{
    size_t typed_length = strnlen(suggestion->typed, LONGEST_COMPARED);
    size_t name_length = strnlen(name, LONGEST_COMPARED);
    size_t distance = edit_distance(suggestion->typed, typed_length, name, name_length);
    bool close = 2 * distance <= (typed_length > name_length ? typed_length : name_length);
    if (close && (!suggestion->nearest || distance < suggestion->distance)) {
        suggestion->nearest = name;
        suggestion->distance = distance;
    }
}
