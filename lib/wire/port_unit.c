#include "wire/port_unit.h"

#include <assert.h>

static const struct policy {
    unsigned ordinary_charge, signalling_charge;
    unsigned bft, dbt, nackt;
    bool needs_silence;     /* to return, a port may not even acknowledge */
    unsigned most_relapses; /* that lengthen an isolation */
} policies[] = {
    [POLICY_PROPOSED] = {8, 16, 127, 24, 2, false, 4},
    [POLICY_PROTOTYPE] = {1, 1, 24, 24, 2, true, 0},
};

/* A sublink carries the errors of the other hub's ports until that hub has isolated them. */
enum {
    SUBLINK_THRESHOLD_FACTOR = 3
};

/* A port has relapsed if it is isolated again within so many good frames of its return. */
enum {
    PROBATION_FRAMES = 1024
};

void port_unit_init(struct port_unit *unit, enum hub_policy policy, enum input_kind input)
{
    *unit = (struct port_unit){policy, input, .verdict = {PORT_IDLE, CAUSE_NONE}};
}

static bool exceeds(const struct port_unit *unit, unsigned counter, unsigned threshold)
{
    return counter > threshold * (unit->input == INPUT_SUBLINK ? SUBLINK_THRESHOLD_FACTOR : 1);
}

static void charge_ordinary(struct port_unit *unit)
{
    if (!unit->charge)
        unit->charge = policies[unit->policy].ordinary_charge;
}

static void charge_signalling(struct port_unit *unit)
{
    if (!unit->charge)
        unit->charge = policies[unit->policy].signalling_charge;
}

static void enter_flag(struct port_unit *unit, unsigned bits_so_far)
{
    unit->mode = MODE_FLAG;
    unit->flag_bits = bits_so_far;
    unit->may_omit_flag = false;
}

/* If the hub's receiver starts a flag, MODE_FLAG follows in any case. */
static void suspect_flag(struct port_unit *unit)
{
    unit->mode_before_maybe = unit->mode;
    unit->mode = MODE_MAYBE_FLAG;
}

static bool is_good_ack_slot(const struct coupled_bit *bit)
{
    return bit->place == PLACE_FRAME && bit->field == FIELD_ACK_SLOT && bit->crc_is_good;
}

static void judge_transmitter(struct port_unit *unit, bool input, const struct coupled_bit *bit)
{
    bool is_overwritten = input == RECESSIVE && bit->level == DOMINANT;
    enum field field = bit->place == PLACE_FRAME ? bit->field : FIELD_EOF;
    if (bit->is_stuff_bit && input != bit->stuff_level) {
        if (input == RECESSIVE && !unit->has_sent_dominant)
            unit->is_transmitter = false;
        else
            charge_ordinary(unit); /* rule 1 */
        return;
    }
    if (field_is_arbitrated(field) && !bit->is_stuff_bit) {
        unit->is_transmitter = !is_overwritten;
        return;
    }

    bool is_fixed_form = field > FIELD_CRC && !bit->is_stuff_bit;
    bool may_acknowledge = unit->input != INPUT_NODE && is_good_ack_slot(bit);
    if (is_fixed_form && input == DOMINANT && !may_acknowledge)
        charge_ordinary(unit); /* rule 2 */
    if (is_fixed_form && field == FIELD_CRC_DELIMITER && !bit->crc_is_good)
        charge_ordinary(unit);                                            /* rule 3 */
    bool expects_flag = field == FIELD_ACK_SLOT ? bit->level == RECESSIVE /* rule 5 */
                                                : is_overwritten;         /* rule 6 */
    if (expects_flag || bit->place == PLACE_SIGNALLING) {
        enter_flag(unit, 0);
        /* A lone node's flag is passive in the end, which isolates it. It is spared a second time:
         * a disabled node goes bus-off, so two that were isolated in turn would never meet again.
         */
        unit->may_omit_flag = field == FIELD_ACK_SLOT && unit->probation_frames &&
                              policies[unit->policy].most_relapses;
    }
}

static void judge_receiver(struct port_unit *unit, bool input, const struct coupled_bit *bit)
{
    if (is_good_ack_slot(bit)) {
        unit->counters.nackc +=
            input == RECESSIVE && unit->verdict.state == PORT_ACTIVE; /* rule 8 */
    } else if (input == DOMINANT) {
        charge_ordinary(unit); /* rule 7 */
        suspect_flag(unit);
    }
}

static void judge_normal(struct port_unit *unit, bool input, const struct coupled_bit *bit)
{
    if (bit->place == PLACE_FRAME || bit->place == PLACE_SIGNALLING) {
        (unit->is_transmitter ? judge_transmitter : judge_receiver)(unit, input, bit);
    } else if (bit->place == PLACE_IDLE && bit->level == DOMINANT) {
        unit->is_transmitter = true; /* rule 11 */
        unit->has_sent_dominant = false;
    } else if (bit->place == PLACE_INTERMISSION_1 && input == DOMINANT) {
        enter_flag(unit, 1); /* rule 9 */
    } else if (bit->place == PLACE_INTERMISSION_2 && input == DOMINANT) {
        charge_ordinary(unit); /* rule 10 */
        enter_flag(unit, 0);
    }
}

static void judge_flag(struct port_unit *unit, bool input, const struct coupled_bit *bit)
{
    if (input == DOMINANT) {
        /* The flags of several nodes overlap, and may be twice as long. */
        unsigned longest = unit->input == INPUT_NODE ? FLAG_BITS : 2 * FLAG_BITS;
        if (++unit->flag_bits > longest && unit->flag_bits % FLAG_BITS == 1)
            charge_signalling(unit); /* rule 14 */
        return;
    }
    /* An idle port may have no node at all. DBC is the length of the run that has just ended. */
    bool is_excused =
        !unit->counters.dbc && (unit->verdict.state == PORT_IDLE || unit->may_omit_flag);
    if (unit->counters.dbc < FLAG_BITS && !is_excused)
        charge_signalling(unit);                                    /* rule 15 */
    unit->mode = bit->is_signalling ? MODE_DELIMITER : MODE_NORMAL; /* rule 16 */
}

static void apply_rules(struct port_unit *unit, bool input, const struct coupled_bit *bit)
{
    if (unit->mode == MODE_MAYBE_FLAG && input == RECESSIVE)
        unit->mode = unit->mode_before_maybe; /* rule 13 */
    if (unit->mode == MODE_NORMAL) {
        judge_normal(unit, input, bit);
    } else if (unit->mode == MODE_MAYBE_FLAG) {
        enter_flag(unit, 1); /* rule 12 */
    } else if (unit->mode == MODE_FLAG) {
        judge_flag(unit, input, bit);
    } else if (input == DOMINANT) {
        charge_signalling(unit); /* rule 17 */
        suspect_flag(unit);
    }

    /* Rule 4: a transmitter cannot know of a CRC error until the flag overwrites its bits. */
    bool is_unaware = bit->flag_is_for_crc && unit->mode == MODE_NORMAL && unit->is_transmitter &&
                      unit->input == INPUT_NODE;
    if (bit->starts_flag && unit->mode != MODE_FLAG && !is_unaware)
        enter_flag(unit, 0);
    if (bit->reaches_intermission) {
        unit->mode = MODE_NORMAL; /* rule 18 */
        unit->is_transmitter = false;
    }
}

static bool shows_a_node(const struct port_unit *unit, const struct coupled_bit *bit)
{
    return unit->mode == MODE_FLAG || bit->place == PLACE_IDLE ||
           (bit->place == PLACE_FRAME &&
            (field_is_arbitrated(bit->field) || bit->field == FIELD_ACK_SLOT));
}

static void update_counters(struct port_unit *unit, bool input, const struct coupled_bit *bit)
{
    struct fault_counters *counters = &unit->counters;
    counters->dbc = input == DOMINANT ? counters->dbc + 1 : 0;
    counters->nackc -= input == DOMINANT && counters->nackc;
    counters->bfc += unit->charge;
    counters->bfc -= bit->ends_good_frame && counters->bfc;
    unit->total_charged += unit->charge;
    unit->probation_frames -= bit->ends_good_frame && unit->probation_frames;
}

static struct verdict next_verdict(struct port_unit *unit, bool input,
                                   const struct coupled_bit *bit)
{
    const struct policy *policy = &policies[unit->policy];
    if (exceeds(unit, unit->counters.dbc, policy->dbt))
        return (struct verdict){PORT_DISABLED, CAUSE_STUCK_DOMINANT};
    if (exceeds(unit, unit->counters.bfc, policy->bft))
        return (struct verdict){PORT_DISABLED, CAUSE_BIT_FLIPPING};
    if (exceeds(unit, unit->counters.nackc, policy->nackt)) {
        unit->counters.nackc = 0;
        return (struct verdict){PORT_IDLE, CAUSE_STUCK_RECESSIVE};
    }
    if (input == DOMINANT && shows_a_node(unit, bit))
        return (struct verdict){PORT_ACTIVE, CAUSE_NONE};
    return unit->verdict;
}

/* The thesis, 6.7, asks for a constant recessive level. A healthy node still acknowledges, and may
 * send through the other hub, so the proposed policy overlooks a dominant bit that would do no
 * harm. An input with several nodes behind it is never quiet for long, so its runs of 11 bits add
 * up. */
static void note_dominant_while_disabled(struct port_unit *unit, const struct coupled_bit *bit)
{
    bool needs_silence = policies[unit->policy].needs_silence;
    bool is_harmless = bit->level == DOMINANT || is_good_ack_slot(bit);
    if (needs_silence || !is_harmless || unit->input != INPUT_NODE)
        unit->quiet_bits = 0;
    if (needs_silence || (!is_harmless && unit->input == INPUT_NODE))
        unit->quiet_runs = 0;
}

static bool readmit_if_quiet(struct port_unit *unit, bool input, const struct coupled_bit *bit)
{
    unit->hold_bits -= unit->hold_bits > 0;
    /* While frames go unacknowledged there is no healthy traffic for a back-off to protect. */
    if (is_good_ack_slot(bit) && bit->level == RECESSIVE)
        unit->hold_bits = 0;
    if (input == DOMINANT) {
        note_dominant_while_disabled(unit, bit);
        return false;
    }
    unit->quiet_runs += ++unit->quiet_bits % IDLE_RUN_BITS == 0;
    if (unit->quiet_runs < RECOVERY_RUNS || unit->hold_bits)
        return false;
    *unit = (struct port_unit){unit->policy,
                               unit->input,
                               .verdict = {PORT_IDLE, CAUSE_NONE},
                               .total_charged = unit->total_charged,
                               .has_just_returned = true,
                               .relapses = unit->relapses,
                               .probation_frames = PROBATION_FRAMES};
    return true;
}

/* Each relapse makes the shortest isolation four times as long. This is not in the thesis. A return
 * clears the port's BFC but not the healthy nodes' counters, so without it a port that keeps
 * returning would drive them error-passive, and the hub would then isolate them too. */
static void back_off(struct port_unit *unit)
{
    if (!unit->probation_frames)
        unit->relapses = 0;
    else if (unit->relapses < policies[unit->policy].most_relapses)
        unit->relapses++;
    unit->hold_bits = (unsigned)(RECOVERY_RUNS * IDLE_RUN_BITS) << 2 * unit->relapses;
}

bool port_unit_judge(struct port_unit *unit, bool input, const struct coupled_bit *bit)
{
    if (!port_unit_is_enabled(unit))
        return readmit_if_quiet(unit, input, bit);

    /* A port that returns in the middle of a frame has no known role in it. */
    unit->has_just_returned &= bit->place == PLACE_FRAME || bit->place == PLACE_SIGNALLING;
    unit->charge = 0;
    if (!unit->has_just_returned)
        apply_rules(unit, input, bit);
    unit->has_sent_dominant |= input == DOMINANT;
    update_counters(unit, input, bit);

    enum port_state before = unit->verdict.state;
    unit->verdict = next_verdict(unit, input, bit);
    if (!port_unit_is_enabled(unit))
        back_off(unit);
    return unit->verdict.state != before;
}

bool port_unit_may_skip(const struct port_unit *unit, bool takes_part)
{
    return unit->verdict.state == (takes_part ? PORT_ACTIVE : PORT_IDLE) &&
           unit->mode == MODE_NORMAL && unit->is_transmitter && !unit->counters.nackc &&
           unit->counters.dbc <= 1;
}

void port_unit_skip(struct port_unit *unit, bool is_transmitter)
{
    assert(unit->mode == MODE_NORMAL);
    unit->is_transmitter = is_transmitter;
    unit->counters.dbc = 0;
}
