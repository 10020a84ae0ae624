/* The FTT-CAN trigger, and the frames that carry it. docs/ftt.md has the format. */
#pragma once

#include "can/wire_time.h"
#include "topology/ftt_plan.h"

enum {
    FTT_MOST_REPEATS = 23, /* what an FD frame holds beside all the bits */
    FTT_TRIGGER_FRAMES = 9,
    FTT_WINDOW_UNITS = 256, /* to a cycle */
};

struct ftt_trigger {
    int64_t cycle;
    uint8_t window;           /* the synchronous window's length, from the trigger's end */
    uint8_t copies;           /* of each repeated message */
    struct ftt_bits asked;    /* messages that must send a new instance */
    struct ftt_bits repeated; /* messages that must resend an omitted one: the paper's TM_Ret */
};

static inline int64_t ftt_window_unit_ns(int64_t cycle_ns)
{
    return cycle_ns / FTT_WINDOW_UNITS;
}

/* A trigger takes two identifiers: its own for its last frame, and the next for any before it. */
static inline bool ftt_trigger_uses(canid_t trigger_id, canid_t id)
{
    return id == trigger_id || id == trigger_id + 1;
}

/* False unless `id` + 1, which the trigger also uses, is an identifier too. */
bool ftt_trigger_id_is_valid(canid_t id);

/* Returns the number of frames. Repeated messages beyond FTT_MOST_REPEATS are left out. */
unsigned ftt_trigger_encode(const struct ftt_trigger *trigger, canid_t id, bool fd,
                            struct frame frames[static FTT_TRIGGER_FRAMES]);

/* The longest wire time of a trigger that asks for any of `bits` and repeats `repeats` messages. */
int64_t ftt_trigger_longest_ns(const struct ftt_bits *bits, unsigned repeats, canid_t id, bool fd,
                               struct bit_rates rates);

/* What the frames of a classic trigger have said so far. Start it zeroed. */
struct ftt_decoder {
    struct ftt_trigger parts;
    uint8_t tag; /* the low bits of their cycle */
    bool has_epoch;
};

enum ftt_decoded {
    FTT_DECODED_NOTHING,   /* a part, or a malformed frame */
    FTT_DECODED_LOW_COUNT, /* a trigger, with only 16 bits of its cycle */
    FTT_DECODED_FULL_COUNT,
};

/* Takes a frame with one of the trigger's identifiers. A part may come any number of times. */
enum ftt_decoded ftt_trigger_decode(struct ftt_decoder *decoder, canid_t trigger_id,
                                    const struct frame *frame, struct ftt_trigger *trigger);
