/* Slots with a given start come first. The others follow, the most frequent first and then in the
 * file's order, each at the earliest time that is free in any cycle of its period. */
#include "analysis/window/slot_layout.h"

#include <assert.h>
#include <stdlib.h>

#include "analysis/window/slot_size.h"
#include "base/units.h"
#include "topology/timetable.h"

#define START_STEP_NS (10 * NS_PER_US) /* so that a start is a number that people can copy */

struct layout {
    const struct topology *topology;
    uint32_t count;
    const struct tdma_slot *placed[TDMA_MOST_SLOTS]; /* by time */
};

static uint32_t greatest_common_divisor(uint32_t a, uint32_t b)
{
    while (b) {
        uint32_t rest = a % b;
        a = b;
        b = rest;
    }
    return a;
}

static bool collide(const struct tdma_slot *a, const struct tdma_slot *b)
{
    if (a->opens_ns >= tdma_slot_closes_ns(b) || b->opens_ns >= tdma_slot_closes_ns(a))
        return false;
    uint32_t common = greatest_common_divisor(a->every, b->every);
    return a->first_cycle % common == b->first_cycle % common;
}

/* The offset from start_ns, which counts from the end of the reference frame, to opens_ns. */
static int64_t start_to_opening_ns(const struct layout *layout, const struct tdma_slot *slot)
{
    return tdma_reference_ns(layout->topology, slot->sender) - slot->lead_ns;
}

static void start_at(const struct layout *layout, struct tdma_slot *slot, int64_t start_ns)
{
    slot->start_ns = start_ns;
    slot->opens_ns = start_ns + start_to_opening_ns(layout, slot);
}

static int64_t first_start_from(const struct layout *layout, const struct tdma_slot *slot,
                                int64_t free_ns)
{
    int64_t start_ns = free_ns - start_to_opening_ns(layout, slot);
    return (start_ns + START_STEP_NS - 1) / START_STEP_NS * START_STEP_NS;
}

static int64_t earliest_start(const struct layout *layout, const struct tdma_slot *slot)
{
    return first_start_from(layout, slot, layout->topology->tdma->reference_ends_ns);
}

/* Moves the slot past all that are in its way, and returns the first of them or NULL. */
static const struct tdma_slot *move_past_overlaps(const struct layout *layout,
                                                  struct tdma_slot *slot)
{
    const struct tdma_slot *first = NULL;
    for (uint32_t i = 0; i < layout->count; i++) {
        const struct tdma_slot *other = layout->placed[i];
        if (!collide(slot, other))
            continue;
        first = first ? first : other;
        start_at(layout, slot, first_start_from(layout, slot, tdma_slot_closes_ns(other)));
    }
    return first;
}

/* Gives the slot its earliest free start at or after `from_ns`, trying each cycle that it may use.
 * Returns a slot that keeps it from starting at `from_ns`, or NULL. */
static const struct tdma_slot *find_place(const struct layout *layout, struct tdma_slot *slot,
                                          int64_t from_ns)
{
    bool is_given = slot->asked.first_cycle != TDMA_ANY_CYCLE;
    uint32_t best_cycle = is_given ? slot->asked.first_cycle : 0;
    uint32_t end = is_given ? best_cycle + 1 : (uint32_t)min_i64(slot->every, TDMA_MOST_SLOTS);
    int64_t best_ns = NEVER;
    const struct tdma_slot *obstacle = NULL;
    for (uint32_t cycle = best_cycle; cycle < end && best_ns > from_ns; cycle++) {
        slot->first_cycle = cycle;
        start_at(layout, slot, from_ns);
        obstacle = move_past_overlaps(layout, slot);
        if (slot->start_ns < best_ns) {
            best_ns = slot->start_ns;
            best_cycle = cycle;
        }
    }
    slot->first_cycle = best_cycle;
    start_at(layout, slot, best_ns);
    return obstacle;
}

static bool place_as_given(const struct layout *layout, struct tdma_slot *slot,
                           struct problem *problem)
{
    char id[ID_TEXT_SIZE];
    int64_t start_ns = slot->asked.start_ns;
    if (start_ns + start_to_opening_ns(layout, slot) < layout->topology->tdma->reference_ends_ns)
        return PROBLEM(problem, slot->line,
                       "start_ms = %.15g leaves no guard time after the reference frame; it must "
                       "be at least %.15g",
                       ns_to_ms(start_ns), ns_to_ms(earliest_start(layout, slot)));
    const struct tdma_slot *obstacle = find_place(layout, slot, start_ns);
    return !obstacle ||
           PROBLEM(problem, slot->line,
                   "this slot overlaps that of message %s on line %u; the next free "
                   "start_ms is %.15g, or leave it out",
                   id_format(id, obstacle->message->id), obstacle->line, ns_to_ms(slot->start_ns));
}

static bool place(struct layout *layout, struct tdma_slot *slot, struct problem *problem)
{
    assert(layout->count < TDMA_MOST_SLOTS);
    if (slot->asked.start_ns == TDMA_ANY_START)
        find_place(layout, slot, earliest_start(layout, slot));
    else if (!place_as_given(layout, slot, problem))
        return false;
    uint32_t at = layout->count++;
    for (; at && layout->placed[at - 1]->opens_ns > slot->opens_ns; at--)
        layout->placed[at] = layout->placed[at - 1];
    layout->placed[at] = slot;
    return true;
}

static int compare(int64_t a, int64_t b)
{
    return (a > b) - (a < b);
}

static int by_placement_order(const void *left, const void *right)
{
    const struct tdma_slot *a = left;
    const struct tdma_slot *b = right;
    int order = compare(a->asked.start_ns == TDMA_ANY_START, b->asked.start_ns == TDMA_ANY_START);
    if (!order)
        order =
            compare(a->asked.first_cycle == TDMA_ANY_CYCLE, b->asked.first_cycle == TDMA_ANY_CYCLE);
    if (!order)
        order = compare(a->every, b->every);
    return order ? order : compare(a->message - b->message, 0);
}

static int by_time(const void *left, const void *right)
{
    const struct tdma_slot *a = left;
    const struct tdma_slot *b = right;
    int order = compare(a->opens_ns, b->opens_ns);
    return order ? order : compare(a->message - b->message, 0);
}

/* Room for the longest frame with no slot, even in a cycle that began late. */
static int64_t event_room_ns(const struct topology *topology)
{
    int64_t room_ns = 0;
    for (unsigned i = 0; i < topology_node_ports(topology); i++) {
        const struct port_settings *port = &topology->ports[i];
        int64_t frame_ns = wire_time_longest_classic_ns(port->rates);
        for (uint32_t k = 0; k < topology->messages.count; k++) {
            const struct message_spec *spec = &topology->messages.specs[k];
            if (!spec->slot && (!port->deliver || id_set_contains(port->deliver, spec->id)))
                frame_ns = max_i64(frame_ns, slot_frame_ns(spec, port->rates));
        }
        room_ns = max_i64(room_ns,
                          frame_ns + wire_time_bits_ns(TDMA_ERROR_FRAME_BITS, port->rates.nominal) +
                              2 * port->hub_delay_ns);
    }
    return room_ns + topology->tdma->settings.guard_ns;
}

/* If the cycle is too short, the problem points to the first slot that ends too late. */
static bool check_fit(const struct tdma_timetable *table, struct problem *problem)
{
    if (table->least_cycle_ns <= table->settings.cycle_ns)
        return true;
    int64_t room_ns = table->least_cycle_ns - table->slots_end_ns;
    unsigned line = table->line;
    for (uint32_t i = table->slot_count; i-- > 0;)
        if (tdma_slot_closes_ns(&table->slots[i]) + room_ns > table->settings.cycle_ns)
            line = table->slots[i].line;
    return PROBLEM(problem, line,
                   "the cycle does not fit: the reference frame and the slots end at %.15g ms, and "
                   "event traffic needs %.15g ms after them; raise cycle_ms from %.15g to at least "
                   "%.15g, or shorten the slots",
                   ns_to_ms(table->slots_end_ns), ns_to_ms(room_ns),
                   ns_to_ms(table->settings.cycle_ns), ns_to_ms(table->least_cycle_ns));
}

static void link_messages(struct topology *topology)
{
    for (uint32_t i = 0; i < topology->tdma->slot_count; i++) {
        const struct tdma_slot *slot = &topology->tdma->slots[i];
        topology->messages.specs[slot->message - topology->messages.specs].slot = slot;
    }
}

bool slot_layout(struct topology *topology, struct problem *problem)
{
    struct tdma_timetable *table = topology->tdma;
    for (unsigned i = 0; i < topology_node_ports(topology); i++)
        table->reference_ends_ns =
            max_i64(table->reference_ends_ns,
                    tdma_reference_ns(topology, i) +
                        wire_time_bits_ns(TDMA_ERROR_FRAME_BITS, topology->ports[i].rates.nominal));

    struct layout layout = {.topology = topology};
    table->slots_end_ns = table->reference_ends_ns;
    qsort(table->slots, table->slot_count, sizeof *table->slots, by_placement_order);
    for (uint32_t i = 0; i < table->slot_count; i++) {
        if (!place(&layout, &table->slots[i], problem))
            return false;
        table->slots_end_ns = max_i64(table->slots_end_ns, tdma_slot_closes_ns(&table->slots[i]));
    }
    qsort(table->slots, table->slot_count, sizeof *table->slots, by_time);
    link_messages(topology);

    table->least_cycle_ns = table->slots_end_ns + event_room_ns(topology);
    return check_fit(table, problem);
}
