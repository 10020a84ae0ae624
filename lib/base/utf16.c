#include "base/utf16.h"

#include <assert.h>
#include <errno.h>
#include <stdint.h>
#include <string.h>

#include "base/text.h"

#define LITTLE_ENDIAN_MARK "\xFF\xFE"
#define BIG_ENDIAN_MARK "\xFE\xFF"

bool utf16_has_mark(const void *bytes, size_t size)
{
    return size >= UTF16_MARK_BYTES && (memcmp(bytes, LITTLE_ENDIAN_MARK, UTF16_MARK_BYTES) == 0 ||
                                        memcmp(bytes, BIG_ENDIAN_MARK, UTF16_MARK_BYTES) == 0);
}

bool utf16_open(struct utf16_decoder *decoder, const void *mark, struct problem *problem)
{
    assert(utf16_has_mark(mark, UTF16_MARK_BYTES));
    decoder->is_big_endian = memcmp(mark, BIG_ENDIAN_MARK, UTF16_MARK_BYTES) == 0;
    decoder->converter = iconv_open("UTF-8", decoder->is_big_endian ? "UTF-16BE" : "UTF-16LE");
    if ((intptr_t)decoder->converter != -1)
        return true;
    return PROBLEM(problem, 0, "this is UTF-16, and iconv cannot convert it: %s; save it as UTF-8",
                   errno == EINVAL ? "the C library's converter is not installed"
                                   : strerror(errno));
}

void utf16_close(struct utf16_decoder *decoder)
{
    iconv_close(decoder->converter);
}

size_t utf16_decode(struct utf16_decoder *decoder, const void *bytes, size_t size, char **out)
{
    char *in = (char *)bytes; /* iconv only reads it */
    size_t left = size;
    for (;;) {
        size_t room = left / 2 * 3;
        if (iconv(decoder->converter, &in, &left, out, &room) != (size_t)-1 || errno != EILSEQ)
            return size - left;
        /* iconv has stopped at a lone surrogate. */
        assert(left >= 2);
        unsigned high = (unsigned char)in[!decoder->is_big_endian];
        unsigned low = (unsigned char)in[decoder->is_big_endian];
        *out = text_put_utf8(*out, high << 8 | low);
        in += 2;
        left -= 2;
    }
}
