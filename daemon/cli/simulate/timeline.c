#include "cli/simulate/timeline.h"

#include <stdlib.h>

struct port_timelines *timeline_create(unsigned port_count, int64_t end_ns)
{
    struct port_timelines *timelines =
        calloc(1, sizeof *timelines + port_count * sizeof *timelines->rows);
    if (timelines) {
        timelines->bucket_ns =
            end_ns == NEVER ? NS_PER_US : (end_ns + TIMELINE_BUCKETS - 1) / TIMELINE_BUCKETS;
        timelines->end_ns = end_ns;
        timelines->row_count = port_count;
    }
    return timelines;
}

static void merge_neighbours(struct bucket *buckets)
{
    for (unsigned i = 0; i < TIMELINE_BUCKETS; i++) {
        struct bucket moved = buckets[i];
        buckets[i] = (struct bucket){0};
        buckets[i / 2].conditions |= moved.conditions;
        for (enum tally tally = 0; tally < TALLY_COUNT; tally++)
            buckets[i / 2].tallies[tally] += moved.tallies[tally];
    }
}

static int64_t find_bucket(struct port_timelines *timelines, int64_t time_ns)
{
    while (time_ns / timelines->bucket_ns >= TIMELINE_BUCKETS) {
        for (unsigned port = 0; port < timelines->row_count; port++)
            merge_neighbours(timelines->rows[port].buckets);
        timelines->bucket_ns *= 2;
    }
    return time_ns / timelines->bucket_ns;
}

void timeline_count(struct port_timelines *timelines, unsigned port, enum tally tally,
                    int64_t time_ns)
{
    if (time_ns < timelines->end_ns)
        timelines->rows[port].buckets[find_bucket(timelines, time_ns)].tallies[tally]++;
}

static void bring_up_to(struct port_timelines *timelines, struct timeline_row *row, int64_t time_ns)
{
    time_ns = min_i64(time_ns, timelines->end_ns);
    if (time_ns <= row->since_ns)
        return;
    int64_t last = find_bucket(timelines, time_ns - 1);
    for (int64_t i = row->since_ns / timelines->bucket_ns; i <= last; i++)
        row->buckets[i].conditions |= row->conditions;
    row->since_ns = time_ns;
}

static void set_conditions(struct port_timelines *timelines, unsigned port, unsigned mask,
                           unsigned conditions, int64_t time_ns)
{
    struct timeline_row *row = &timelines->rows[port];
    if ((row->conditions & mask) == conditions)
        return;
    bring_up_to(timelines, row, time_ns);
    row->conditions = (row->conditions & ~mask) | conditions;
}

void timeline_note_verdict(struct port_timelines *timelines, unsigned port, unsigned hub,
                           struct verdict verdict, int64_t time_ns)
{
    unsigned conditions = (verdict.state == PORT_DISABLED ? CONDITION_ISOLATED : 0) |
                          (verdict.state == PORT_ABSENT ? CONDITION_ABSENT : 0);
    set_conditions(timelines, port, (unsigned)(CONDITION_ISOLATED | CONDITION_ABSENT) << hub,
                   conditions << hub, time_ns);
}

void timeline_note_controllers(struct port_timelines *timelines, const struct node *node,
                               int64_t time_ns)
{
    unsigned conditions = 0;
    for (unsigned side = 0; side < WIRE_HUBS && node->attachment.taps[side]; side++) {
        enum controller_state state =
            can_controller_state(&node->attachment.taps[side]->controller);
        conditions |= (state == CONTROLLER_ERROR_PASSIVE ? CONDITION_PASSIVE : 0) |
                      (state == CONTROLLER_BUS_OFF ? CONDITION_BUS_OFF : 0);
    }
    set_conditions(timelines, node->port, CONDITION_PASSIVE | CONDITION_BUS_OFF, conditions,
                   time_ns);
}

void timeline_finish(struct port_timelines *timelines, int64_t end_ns)
{
    timelines->end_ns = end_ns;
    find_bucket(timelines, end_ns - 1);
    for (unsigned port = 0; port < timelines->row_count; port++)
        bring_up_to(timelines, &timelines->rows[port], end_ns);
}
