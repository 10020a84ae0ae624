/* The TDMA cycle that a topology file comes to. Times count from the start of the reference frame,
 * but for a slot's `start_ns`, which counts from its end as the sender sees it.
 *
 *     opens                                          intake ends                      closes
 *     | lead | first hop: node to hub | guard time | hub delay | second hop | error frame |
 *            start
 */
#pragma once

#include "topology/topology.h"

enum {
    TDMA_MOST_SLOTS = 256,
    TDMA_MOST_COPIES = 64,
    TDMA_MOST_BITS = 100000, /* in a window or a gap */
    TDMA_ERROR_FRAME_BITS = 31,
    TDMA_COUNT_BYTES = 6,
    TDMA_REFERENCE_STUFF_BITS = 28, /* by which the reference frame may end before its worst case */
};

#define TDMA_ANY_START INT64_C(-1)
#define TDMA_ANY_CYCLE UINT32_MAX

/* The numbers are part of topology_digest. */
enum tdma_method {
    TDMA_SINGLE,
    TDMA_WINDOW,
    TDMA_DUPLICATES,
};

/* The `tdma` group. An error model's numbers are 0 where it is not given. */
struct tdma_settings {
    int64_t cycle_ns, guard_ns;
    canid_t reference_id;
    double target;
    double ber;
    double burst_gap_bits, burst_length_bits;
};

/* A message's `slot` group. What it leaves to the tools is 0, or TDMA_ANY_... */
struct tdma_request {
    int64_t start_ns;
    uint32_t first_cycle;
    uint32_t window_bits, copies, gap_bits;
    double target;
};

/* The crossing of one link. */
struct tdma_hop {
    int64_t frame_ns;
    int64_t span_ns;    /* from the start of the first attempt to the end of the last */
    int64_t spacing_ns; /* between the starts of copies */
    uint32_t copies;
    double failure;
};

struct tdma_slot {
    const struct message_spec *message;
    unsigned line;
    struct tdma_request asked;
    enum tdma_method method;
    double target, failure; /* from the sender to any one receiver */
    unsigned sender;
    port_set receivers;
    uint32_t every, first_cycle; /* it is in the cycles where count % every == first_cycle */
    int64_t start_ns, opens_ns;
    int64_t lead_ns, intake_ns, length_ns; /* from its opening */
    int64_t longest_frame_ns;              /* that the sender may put into it */
    struct tdma_hop first_hop;
    struct tdma_hop second_hops[MAX_PORTS]; /* one attempt for a port that is no receiver */
};

struct tdma_timetable {
    struct tdma_settings settings;
    unsigned line;
    int64_t reference_ends_ns; /* on the slowest link, with an error frame */
    int64_t slots_end_ns;
    int64_t least_cycle_ns;
    uint32_t slot_count;
    struct tdma_slot slots[]; /* by time */
};

static inline int64_t tdma_slot_closes_ns(const struct tdma_slot *slot)
{
    return slot->opens_ns + slot->length_ns;
}

static inline bool tdma_slot_is_in_cycle(const struct tdma_slot *slot, uint64_t count)
{
    return count % slot->every == slot->first_cycle;
}

static inline bool tdma_has_error_model(const struct tdma_settings *settings)
{
    return settings->ber > 0 || settings->burst_gap_bits > 0;
}

const char *tdma_method_name(enum tdma_method method);

struct frame tdma_reference_frame(canid_t id, uint64_t count);

/* False for a frame that cannot be a reference frame, whatever its identifier. */
bool tdma_reference_count(const struct frame *frame, uint64_t *count);

/* The longest that the reference frame holds a port's link. */
int64_t tdma_reference_ns(const struct topology *topology, unsigned port);

/* Stirs the settings, and the times that they came to, into a digest. */
uint64_t tdma_timetable_mix(uint64_t state, const struct tdma_timetable *table);
