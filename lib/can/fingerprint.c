#include "can/fingerprint.h"

#include <endian.h>
#include <string.h>

uint64_t frame_fingerprint(const struct frame *frame)
{
    uint64_t kind = frame->flags & (FRAME_FD | FRAME_BRS);
    uint64_t state = fingerprint_mix(1, frame->id | (uint64_t)frame->length << 32 | kind << 40);
    unsigned length = frame->id & CAN_RTR_FLAG ? 0 : frame->length;
    for (unsigned at = 0; at < length; at += sizeof(uint64_t)) {
        uint64_t word = 0;
        memcpy(&word, frame->data + at, sizeof word);
        word = le64toh(word);
        if (length - at < sizeof word)
            word &= (UINT64_C(1) << 8 * (length - at)) - 1;
        state = fingerprint_mix(state, word);
    }
    return state;
}
