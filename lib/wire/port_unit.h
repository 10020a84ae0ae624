/* How a bit-coupling hub judges one of its inputs: the enabling/disabling unit of Barranco's thesis
 * (2010), chapters 6 and 7. docs/bit-level.md lists the rules, whose numbers the comments use.
 *
 * A unit sees only its own input, the coupled signal, and what the hub's receiver makes of that. */
#pragma once

#include "wire/can_controller.h"

/* The thesis proposes one set of charges and thresholds, and its prototype used another. */
enum hub_policy {
    POLICY_PROPOSED,
    POLICY_PROTOTYPE,
};

enum input_kind {
    INPUT_NODE,
    INPUT_SEGMENT, /* a small bus of several nodes */
    INPUT_SUBLINK, /* from the other hub */
};

enum bit_place {
    PLACE_UNKNOWN, /* the hub's receiver has only just started */
    PLACE_IDLE,    /* or the third bit of the intermission */
    PLACE_FRAME,
    PLACE_SIGNALLING,
    PLACE_INTERMISSION_1,
    PLACE_INTERMISSION_2,
};

/* One bit, as the hub's receiver saw it. */
struct coupled_bit {
    bool level;
    /* What it expected. The last four count only in a frame. */
    enum bit_place place;
    enum field field;
    bool is_stuff_bit, stuff_level, crc_is_good;
    /* What it concluded. */
    bool starts_flag, flag_is_for_crc;
    bool is_signalling, reaches_intermission, ends_good_frame;
};

enum unit_mode {
    MODE_NORMAL,
    MODE_MAYBE_FLAG,
    MODE_FLAG,
    MODE_DELIMITER,
};

struct port_unit {
    enum hub_policy policy;
    enum input_kind input;
    struct verdict verdict;
    struct fault_counters counters;
    uint64_t total_charged;

    enum unit_mode mode, mode_before_maybe;
    bool is_transmitter, has_sent_dominant;
    bool has_just_returned, may_omit_flag;
    unsigned flag_bits; /* dominant ones since MODE_FLAG began */
    unsigned charge;    /* for the bit in hand */
    unsigned quiet_bits, quiet_runs;
    unsigned hold_bits, relapses, probation_frames;
};

void port_unit_init(struct port_unit *unit, enum hub_policy policy, enum input_kind input);

/* True if the verdict has changed. */
bool port_unit_judge(struct port_unit *unit, bool input, const struct coupled_bit *bit);

static inline bool port_unit_is_enabled(const struct port_unit *unit)
{
    return unit->verdict.state != PORT_DISABLED;
}

/* Whether recessive bits on an idle network would leave it as it is. */
static inline bool port_unit_is_at_rest(const struct port_unit *unit)
{
    return port_unit_is_enabled(unit) && unit->mode == MODE_NORMAL && !unit->counters.dbc;
}

/* As for a controller. An input that `takes_part` sends the frame or acknowledges it. */
bool port_unit_may_skip(const struct port_unit *unit, bool takes_part);
void port_unit_skip(struct port_unit *unit, bool is_transmitter);
