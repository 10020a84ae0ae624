#include "analysis/window/slot_size.h"

#include <math.h>

#include "analysis/window/duplicates.h"
#include "analysis/window/window.h"
#include "base/units.h"
#include "topology/timetable.h"

/* One link, in one direction. */
struct link {
    const struct port_settings *port;
    int64_t delay_ns; /* that the sender may need to act on an error or a timer */
};

/* The wire time of the longest frame with the message's length. Above 8 bytes it is FD with BRS. */
static int64_t worst_frame_ns(const struct message_spec *spec, struct bit_rates rates)
{
    struct frame frame = {.id = spec->id, .length = (uint8_t)min_i64(spec->length, CANFD_MAX_DLEN)};
    if (frame.length > CAN_MAX_DLEN)
        frame.flags = FRAME_FD | FRAME_BRS;
    while (!frame_is_valid(&frame))
        frame.length++;
    return wire_time_ns(&frame, rates);
}

int64_t slot_frame_ns(const struct message_spec *spec, struct bit_rates rates)
{
    return spec->bits ? wire_time_bits_ns(spec->bits, rates.nominal) : worst_frame_ns(spec, rates);
}

/* Times were rounded up to whole nanoseconds, which must not add a bit. */
static uint32_t bit_times(int64_t time_ns, struct bit_rates rates)
{
    return (uint32_t)((max_i64(time_ns - 2, 0) * rates.nominal + NS_PER_S - 1) / NS_PER_S);
}

/* With no error model the link is perfect. */
static struct channel channel_of(const struct tdma_settings *settings)
{
    return settings->burst_gap_bits > 0
               ? channel_bursty(settings->burst_gap_bits, settings->burst_length_bits)
               : channel_static(settings->ber);
}

static double hop_target(const struct tdma_slot *slot)
{
    return slot->target / 2;
}

static bool out_of_reach(const struct tdma_slot *slot, struct link link, const char *what,
                         unsigned most, struct problem *problem)
{
    return PROBLEM(problem, slot->line,
                   "even %u %s miss the target of %g on port \"%s\"; raise the target, or check "
                   "the error model",
                   most, what, slot->target, link.port->name);
}

static bool size_window(struct channel channel, const struct tdma_slot *slot, struct link link,
                        struct tdma_hop *hop, struct problem *problem)
{
    struct bit_rates rates = link.port->rates;
    struct window_frame frame = {bit_times(hop->frame_ns, rates),
                                 TDMA_ERROR_FRAME_BITS + bit_times(link.delay_ns, rates)};
    uint32_t given = slot->asked.window_bits;
    if (given && given < frame.bits)
        return PROBLEM(problem, slot->line,
                       "window_bits = %u is shorter than the frame; it must be at least %u", given,
                       frame.bits);
    struct window window;
    if (!window_find(channel, frame, given ? 0 : hop_target(slot), given ? given : TDMA_MOST_BITS,
                     &window))
        return PROBLEM(problem, 0, "out of memory");
    if (!given && window.failure > hop_target(slot))
        return out_of_reach(slot, link, "bits of window", TDMA_MOST_BITS, problem);
    hop->span_ns = max_i64(hop->frame_ns, wire_time_bits_ns(window.bits, rates.nominal));
    hop->failure = window.failure;
    return true;
}

/* A single shot is one copy. */
static bool size_copies(struct channel channel, const struct tdma_slot *slot, struct link link,
                        struct tdma_hop *hop, struct problem *problem)
{
    struct bit_rates rates = link.port->rates;
    uint32_t given = slot->method == TDMA_SINGLE ? 1 : slot->asked.copies;
    uint32_t gap_bits = slot->asked.gap_bits;
    if (!gap_bits)
        gap_bits = (uint32_t)max_i64(duplicates_gap_bits(channel), TDMA_ERROR_FRAME_BITS);
    struct duplicates found =
        duplicates_find(channel, bit_times(hop->frame_ns, rates), gap_bits,
                        given ? 0 : hop_target(slot), given ? given : TDMA_MOST_COPIES);
    if (!given && found.failure > hop_target(slot))
        return out_of_reach(slot, link, "copies", TDMA_MOST_COPIES, problem);
    hop->copies = found.copies;
    hop->spacing_ns = hop->frame_ns + wire_time_bits_ns(gap_bits, rates.nominal);
    hop->span_ns = hop->frame_ns + (found.copies - 1) * (hop->spacing_ns + link.delay_ns);
    hop->failure = found.failure;
    return true;
}

static struct tdma_hop one_attempt(const struct tdma_slot *slot, struct bit_rates rates)
{
    int64_t frame_ns = slot_frame_ns(slot->message, rates);
    return (struct tdma_hop){.frame_ns = frame_ns, .span_ns = frame_ns, .copies = 1};
}

static bool size_hop(const struct topology *topology, const struct tdma_slot *slot,
                     struct link link, struct tdma_hop *hop, struct problem *problem)
{
    struct channel channel = channel_of(&topology->tdma->settings);
    *hop = one_attempt(slot, link.port->rates);
    return slot->method == TDMA_WINDOW ? size_window(channel, slot, link, hop, problem)
                                       : size_copies(channel, slot, link, hop, problem);
}

/* The first receiver with the same bit rates. */
static unsigned first_alike(const struct topology *topology, port_set receivers, unsigned port)
{
    struct bit_rates rates = topology->ports[port].rates;
    FOR_EACH_PORT (other, receivers)
        if (topology->ports[other].rates.nominal == rates.nominal &&
            topology->ports[other].rates.data == rates.data)
            return other;
    return port;
}

static bool size_second_hops(const struct topology *topology, struct tdma_slot *slot,
                             struct problem *problem)
{
    for (unsigned port = 0; port < topology->port_count; port++)
        slot->second_hops[port] = one_attempt(slot, topology->ports[port].rates);
    FOR_EACH_PORT (port, slot->receivers) {
        struct link link = {&topology->ports[port], topology->ports[port].hub_delay_ns};
        unsigned alike = first_alike(topology, slot->receivers, port);
        if (alike != port)
            slot->second_hops[port] = slot->second_hops[alike];
        else if (!size_hop(topology, slot, link, &slot->second_hops[port], problem))
            return false;
    }
    return true;
}

bool slot_size(const struct topology *topology, struct tdma_slot *slot, struct problem *problem)
{
    const struct tdma_settings *settings = &topology->tdma->settings;
    const struct port_settings *sender = &topology->ports[slot->sender];
    if (!size_hop(topology, slot, (struct link){sender, 0}, &slot->first_hop, problem) ||
        !size_second_hops(topology, slot, problem))
        return false;
    slot->longest_frame_ns =
        max_i64(slot->first_hop.frame_ns, worst_frame_ns(slot->message, sender->rates));

    /* A hop may end in an error frame, which must be over before the next slot. */
    int64_t onward_ns = wire_time_bits_ns(TDMA_ERROR_FRAME_BITS, sender->rates.nominal);
    double onward_failure = 0;
    FOR_EACH_PORT (port, slot->receivers) {
        const struct tdma_hop *hop = &slot->second_hops[port];
        int64_t error_ns =
            wire_time_bits_ns(TDMA_ERROR_FRAME_BITS, topology->ports[port].rates.nominal);
        onward_ns = max_i64(onward_ns, sender->hub_delay_ns + hop->span_ns + error_ns);
        onward_failure = fmax(onward_failure, hop->failure);
    }
    slot->failure = slot->first_hop.failure + (1 - slot->first_hop.failure) * onward_failure;
    slot->lead_ns =
        settings->guard_ns + wire_time_bits_ns(TDMA_REFERENCE_STUFF_BITS, sender->rates.nominal);
    slot->intake_ns = slot->lead_ns + slot->first_hop.span_ns + settings->guard_ns;
    slot->length_ns = slot->intake_ns + onward_ns;
    return true;
}
