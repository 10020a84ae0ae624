#include "protocol/ftt_trigger.h"

#include <string.h>

#include "base/bytes.h"

/* A trigger's last frame starts with the low 16 bits of the cycle count, and then the window. The
 * count's higher bits are called the epoch. */
enum {
    LOW_COUNT_BYTES = 2,
    EPOCH_BYTES = 4,
    AT_WINDOW = 2,
    CLASSIC_AT_BITS = 3,
    CLASSIC_BIT_BYTES = CAN_MAX_DLEN - CLASSIC_AT_BITS,
    FD_AT_EPOCH = 3,
    FD_AT_COPIES = 7,
    FD_AT_REPEAT_COUNT = 8,
    FD_AT_REPEATS = 9,
};

/* A part is a classic frame that comes before the last one. Its first byte holds its kind in three
 * bits, and a tag in five: the low bits of its cycle count. */
enum {
    PART_REPEATS = 0,
    PART_FIRST_PAGE = 1,
    PART_LAST_PAGE = 4,
    PART_EPOCH = 5,
    TAG_BITS = 5,
    TAG_MASK = (1 << TAG_BITS) - 1,
    PAGE_BYTES = CAN_MAX_DLEN - 1,
    REPEATS_PER_PART = CAN_MAX_DLEN - 2,
    CYCLES_PER_EPOCH_PART = 64,
};

_Static_assert(FD_AT_REPEATS + FTT_MOST_REPEATS + FTT_BITS / 8 <= CANFD_MAX_DLEN,
               "any trigger fits one FD frame");

bool ftt_trigger_id_is_valid(canid_t id)
{
    return id & CAN_EFF_FLAG ? (id & ~CAN_EFF_FLAG) < CAN_EFF_MASK : id < CAN_SFF_MASK;
}

static unsigned page_start(unsigned kind)
{
    return CLASSIC_BIT_BYTES + (kind - PART_FIRST_PAGE) * PAGE_BYTES;
}

/* Appends up to `size` bytes of `bits`, without trailing zeros, and returns their number. */
static uint8_t append_bits(struct frame *frame, const struct ftt_bits *bits, unsigned start,
                           unsigned size)
{
    while (size && (start + size > sizeof bits->bytes || !bits->bytes[start + size - 1]))
        size--;
    memcpy(frame->data + frame->length, bits->bytes + start, size);
    frame->length += (uint8_t)size;
    return (uint8_t)size;
}

static unsigned list_repeats(const struct ftt_trigger *trigger, uint8_t *list)
{
    unsigned count = 0;
    for (unsigned bit = 0; trigger->copies && bit < FTT_BITS && count < FTT_MOST_REPEATS; bit++)
        if (ftt_bits_has(&trigger->repeated, bit))
            list[count++] = (uint8_t)bit;
    return count;
}

static struct frame last_frame(const struct ftt_trigger *trigger, canid_t id)
{
    struct frame frame = {.id = id, .length = CLASSIC_AT_BITS};
    bytes_put(frame.data, LOW_COUNT_BYTES, (uint64_t)trigger->cycle);
    frame.data[AT_WINDOW] = trigger->window;
    return frame;
}

static struct frame encode_fd(const struct ftt_trigger *trigger, canid_t id)
{
    struct frame frame = last_frame(trigger, id);
    unsigned repeats = list_repeats(trigger, frame.data + FD_AT_REPEATS);
    frame.flags = FRAME_FD | FRAME_BRS;
    bytes_put(frame.data + FD_AT_EPOCH, EPOCH_BYTES,
              (uint64_t)trigger->cycle >> 8 * LOW_COUNT_BYTES);
    frame.data[FD_AT_COPIES] = trigger->copies;
    frame.data[FD_AT_REPEAT_COUNT] = (uint8_t)repeats;
    frame.length = (uint8_t)(FD_AT_REPEATS + repeats);
    append_bits(&frame, &trigger->asked, 0, sizeof trigger->asked.bytes);
    while (frame.length < CANFD_MAX_DLEN && !frame_is_valid(&frame))
        frame.length++;
    return frame;
}

static struct frame part(const struct ftt_trigger *trigger, canid_t id, unsigned kind)
{
    return (struct frame){.id = id + 1,
                          .length = 1,
                          .data = {(uint8_t)(kind << TAG_BITS | (trigger->cycle & TAG_MASK))}};
}

unsigned ftt_trigger_encode(const struct ftt_trigger *trigger, canid_t id, bool fd,
                            struct frame frames[static FTT_TRIGGER_FRAMES])
{
    if (fd) {
        frames[0] = encode_fd(trigger, id);
        return 1;
    }
    unsigned count = 0;
    uint8_t list[FTT_MOST_REPEATS];
    unsigned repeats = list_repeats(trigger, list);
    for (unsigned i = 0; i < repeats; i++) {
        if (i % REPEATS_PER_PART == 0) {
            frames[count] = part(trigger, id, PART_REPEATS);
            frames[count].data[frames[count].length++] = trigger->copies;
            count++;
        }
        frames[count - 1].data[frames[count - 1].length++] = list[i];
    }
    /* The epoch goes only in cycles with no repeats, so it can use the time reserved for them. */
    int64_t epoch = trigger->cycle >> 8 * LOW_COUNT_BYTES;
    if (!repeats && epoch && trigger->cycle % CYCLES_PER_EPOCH_PART == 0) {
        frames[count] = part(trigger, id, PART_EPOCH);
        bytes_put(frames[count].data + 1, EPOCH_BYTES, (uint64_t)epoch);
        frames[count++].length += EPOCH_BYTES;
    }
    for (unsigned kind = PART_FIRST_PAGE; kind <= PART_LAST_PAGE; kind++) {
        frames[count] = part(trigger, id, kind);
        count += append_bits(&frames[count], &trigger->asked, page_start(kind), PAGE_BYTES) > 0;
    }
    frames[count] = last_frame(trigger, id);
    append_bits(&frames[count], &trigger->asked, 0, CLASSIC_BIT_BYTES);
    return count + 1;
}

static int64_t duration_ns(const struct ftt_trigger *trigger, canid_t id, bool fd,
                           struct bit_rates rates)
{
    struct frame frames[FTT_TRIGGER_FRAMES];
    int64_t total_ns = 0;
    for (unsigned i = ftt_trigger_encode(trigger, id, fd, frames); i-- > 0;)
        total_ns += wire_time_ns(&frames[i], rates);
    return total_ns;
}

int64_t ftt_trigger_longest_ns(const struct ftt_bits *bits, unsigned repeats, canid_t id, bool fd,
                               struct bit_rates rates)
{
    struct ftt_trigger trigger = {.cycle = 1 << 8 * LOW_COUNT_BYTES, .copies = 1, .asked = *bits};
    int64_t with_epoch_ns = duration_ns(&trigger, id, fd, rates);
    for (unsigned bit = 0; bit < repeats; bit++)
        ftt_bits_add(&trigger.repeated, bit);
    int64_t with_repeats_ns = duration_ns(&trigger, id, fd, rates);
    return with_epoch_ns > with_repeats_ns ? with_epoch_ns : with_repeats_ns;
}

static void take_bits(struct ftt_bits *bits, unsigned start, const struct frame *frame, unsigned at)
{
    for (; at < frame->length && start < sizeof bits->bytes; at++)
        bits->bytes[start++] = frame->data[at];
}

static void take_repeats(struct ftt_trigger *trigger, uint8_t copies, const uint8_t *list,
                         unsigned count)
{
    trigger->copies = copies;
    for (unsigned i = 0; i < count; i++)
        ftt_bits_add(&trigger->repeated, list[i]);
}

static void keep_only(struct ftt_decoder *decoder, uint8_t tag)
{
    if (decoder->tag != tag)
        *decoder = (struct ftt_decoder){.tag = tag};
}

static void decode_part(struct ftt_decoder *decoder, const struct frame *frame)
{
    unsigned kind = frame->data[0] >> TAG_BITS;
    keep_only(decoder, frame->data[0] & TAG_MASK);
    if (kind == PART_REPEATS) {
        take_repeats(&decoder->parts, frame->data[1], frame->data + 2, frame->length - 2U);
    } else if (kind <= PART_LAST_PAGE) {
        take_bits(&decoder->parts.asked, page_start(kind), frame, 1);
    } else if (kind == PART_EPOCH && frame->length > EPOCH_BYTES) {
        decoder->parts.cycle = (int64_t)bytes_get(frame->data + 1, EPOCH_BYTES)
                               << 8 * LOW_COUNT_BYTES;
        decoder->has_epoch = true;
    }
}

static enum ftt_decoded decode_fd(const struct frame *frame, struct ftt_trigger *trigger)
{
    unsigned repeats = frame->data[FD_AT_REPEAT_COUNT];
    if (frame->length < FD_AT_REPEATS + repeats)
        return FTT_DECODED_NOTHING;
    *trigger = (struct ftt_trigger){
        .cycle = (int64_t)bytes_get(frame->data, LOW_COUNT_BYTES) |
                 (int64_t)bytes_get(frame->data + FD_AT_EPOCH, EPOCH_BYTES) << 8 * LOW_COUNT_BYTES,
        .window = frame->data[AT_WINDOW],
    };
    take_repeats(trigger, frame->data[FD_AT_COPIES], frame->data + FD_AT_REPEATS, repeats);
    take_bits(&trigger->asked, 0, frame, FD_AT_REPEATS + repeats);
    return FTT_DECODED_FULL_COUNT;
}

enum ftt_decoded ftt_trigger_decode(struct ftt_decoder *decoder, canid_t trigger_id,
                                    const struct frame *frame, struct ftt_trigger *trigger)
{
    if (!frame_is_valid(frame))
        return FTT_DECODED_NOTHING;
    if (frame->id != trigger_id) {
        if (!frame_is_fd(frame) && frame->length >= 2)
            decode_part(decoder, frame);
        return FTT_DECODED_NOTHING;
    }
    if (frame_is_fd(frame))
        return decode_fd(frame, trigger);
    if (frame->length < CLASSIC_AT_BITS)
        return FTT_DECODED_NOTHING;

    keep_only(decoder, frame->data[0] & TAG_MASK);
    *trigger = decoder->parts;
    trigger->cycle |= (int64_t)bytes_get(frame->data, LOW_COUNT_BYTES);
    trigger->window = frame->data[AT_WINDOW];
    take_bits(&trigger->asked, 0, frame, CLASSIC_AT_BITS);
    bool has_epoch = decoder->has_epoch;
    *decoder = (struct ftt_decoder){0};
    return has_epoch ? FTT_DECODED_FULL_COUNT : FTT_DECODED_LOW_COUNT;
}
