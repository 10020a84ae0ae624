#include "base/utf16.h"

#include <string.h>

#include "base/text.h"

/* A character above FFFF takes a high and then a low surrogate, with ten bits in each. */
enum {
    HIGH_SURROGATE = 0xD800,
    LOW_SURROGATE = 0xDC00,
    SURROGATE_PAYLOAD = 0x3FF,
};

enum utf16_order utf16_find_order(const void *bytes, size_t size)
{
    if (size < UTF16_MARK_BYTES)
        return UTF16_UNMARKED;
    if (memcmp(bytes, "\xFF\xFE", UTF16_MARK_BYTES) == 0)
        return UTF16_LITTLE_ENDIAN;
    return memcmp(bytes, "\xFE\xFF", UTF16_MARK_BYTES) == 0 ? UTF16_BIG_ENDIAN : UTF16_UNMARKED;
}

static unsigned unit_at(enum utf16_order order, const unsigned char *at)
{
    size_t high = order == UTF16_LITTLE_ENDIAN;
    return (unsigned)at[high] << 8 | at[1 - high];
}

static bool is_surrogate(unsigned unit, unsigned kind)
{
    return unit - kind <= SURROGATE_PAYLOAD;
}

static char *put_pair(char *out, unsigned high, unsigned low)
{
    unsigned code = 0x10000 + ((high & SURROGATE_PAYLOAD) << 10 | (low & SURROGATE_PAYLOAD));
    *out++ = (char)(0xF0 | code >> 18);
    for (int shift = 12; shift >= 0; shift -= 6)
        *out++ = (char)(0x80 | (code >> shift & 0x3F));
    return out;
}

size_t utf16_decode(enum utf16_order order, const void *bytes, size_t size, char **out)
{
    const unsigned char *in = bytes;
    size_t used = 0;
    while (used + 2 <= size) {
        unsigned unit = unit_at(order, in + used);
        bool starts_pair = is_surrogate(unit, HIGH_SURROGATE);
        if (starts_pair && used + 4 > size)
            break;
        if (starts_pair && is_surrogate(unit_at(order, in + used + 2), LOW_SURROGATE)) {
            *out = put_pair(*out, unit, unit_at(order, in + used + 2));
            used += 4;
        } else {
            *out = text_put_utf8(*out, unit);
            used += 2;
        }
    }
    return used;
}
