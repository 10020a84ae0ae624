/* Which lines a fault of a cable disturbs. In a star each direction has a line of its own. On a bus
 * the cable is part of the medium, so what is done to it is done to every node. */
#include <assert.h>

#include "wire/fault.h"

enum {
    BOUNCING_BITS = 4 /* while a plug is pulled (the thesis, 9.4) */
};

static struct disturbance disturbance_of(const struct fault *fault, struct line *line,
                                         struct prng *prng, int64_t now_ns)
{
    static const enum disturbance_kind kinds[] = {
        [FAULT_STUCK_DOMINANT] = DISTURB_DOMINANT,
        [FAULT_STUCK_RECESSIVE] = DISTURB_RECESSIVE,
        [FAULT_NOISE] = DISTURB_NOISE,
        [FAULT_WAVE] = DISTURB_WAVE,
        [FAULT_CUT] = DISTURB_OPEN,
        [FAULT_SHORT] = DISTURB_RECESSIVE,
        [FAULT_FLIP] = DISTURB_FLIP,
        [FAULT_PARTITION] = DISTURB_OPEN,
    };
    assert(fault_is_of_cable(fault->kind));
    return (struct disturbance){
        .kind = kinds[fault->kind],
        .line = line,
        .start_ns = now_ns + fault->at_ns,
        .end_ns = fault_end_ns(fault, now_ns),
        .prng = {prng_next(prng)},
        .hz = fault->hz,
        .phase = fault->phase_degrees / 360,
        .ber = fault->ber,
        .burst_bits = fault->burst_bits,
        .id = fault->id,
        .bit = (int)fault->bit,
        .flips_left = (uint64_t)fault->count,
    };
}

bool fault_disturb_line(const struct fault *fault, struct wire *wire, struct line *line,
                        struct prng *prng, int64_t now_ns)
{
    struct disturbance disturbance = disturbance_of(fault, line, prng, now_ns);
    if (fault->kind == FAULT_CUT && wire->settings.hub_count) {
        struct disturbance bounce = disturbance;
        bounce.kind = DISTURB_NOISE;
        bounce.ber = 0.5;
        bounce.end_ns = min_i64(bounce.start_ns + BOUNCING_BITS * wire->bit_ns, bounce.end_ns);
        disturbance.start_ns = bounce.end_ns;
        if (!wire_disturb(wire, &bounce, now_ns))
            return false;
    }
    return wire_disturb(wire, &disturbance, now_ns);
}

static enum fault_place place_of(const struct fault *fault)
{
    if (fault->place != ON_DEFAULT)
        return fault->place;
    if (fault->kind == FAULT_FLIP)
        return ON_DOWNLINK;
    bool is_on_both =
        fault->kind == FAULT_NOISE || fault->kind == FAULT_CUT || fault->kind == FAULT_SHORT;
    return is_on_both ? ON_BOTH : ON_UPLINK;
}

bool fault_disturb_link(const struct fault *fault, struct wire *wire, struct wire_link *link,
                        struct prng *prng, int64_t now_ns)
{
    bool is_bus = !wire->settings.hub_count;
    enum fault_place place = place_of(fault);
    if (fault->kind == FAULT_PARTITION)
        return !is_bus || fault_disturb_line(fault, wire, &link->trunk, prng, now_ns);
    if (is_bus && place == ON_BOTH && fault->kind != FAULT_CUT)
        return fault_disturb_line(fault, wire, &wire->hubs[0].to_links, prng, now_ns);
    if (link->unit.input == INPUT_SUBLINK)
        place = ON_UPLINK;
    return (place == ON_DOWNLINK || fault_disturb_line(fault, wire, &link->up, prng, now_ns)) &&
           (place == ON_UPLINK || fault_disturb_line(fault, wire, &link->down, prng, now_ns));
}
