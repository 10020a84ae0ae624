#include "plan.h"

#include <math.h>
#include <stdlib.h>

#include "../../unit/support.h"
#include "config/derived.h"
#include "config/topology_file.h"
#include "protocol/multicast_frames.h"

enum {
    PAPER_EVERY = 16, /* schedules */
    ID_STEP = 8,
    ROUNDS = 3, /* of the slowest stream */
};

static unsigned below(struct plan *plan, unsigned limit)
{
    return random_below(&plan->random, limit);
}

bool plan_chance(struct plan *plan, unsigned percent)
{
    return below(plan, 100) < percent;
}

int64_t plan_pick(struct plan *plan, int64_t most)
{
    return plan_chance(plan, 50) ? most * below(plan, 2) : most * below(plan, 10001) / 10000;
}

void plan_fill(const struct message_spec *spec, unsigned instance, uint8_t *data)
{
    canid_t id = spec->stream.leader ? spec->stream.leader->id : spec->id;
    for (unsigned i = 0; i < spec->length; i++)
        data[i] = (uint8_t)(i % CAN_MAX_DLEN ? id / ID_STEP + 7 * instance + 31 * i : instance);
}

static unsigned fresh_id(struct plan *plan, uint64_t *used)
{
    unsigned slot = below(plan, 64);
    while (*used >> slot & 1)
        slot = (slot + 1) % 64;
    *used |= UINT64_C(1) << slot;
    return 0x100 + slot * ID_STEP;
}

static void write_streams(struct plan *plan, unsigned nodes, uint64_t *used, FILE *out)
{
    for (unsigned left = 2 + below(plan, 3); left > 0; left--) {
        fprintf(out, "{ id = \"%X\"; from = \"n%u\"; period_ms = 2; ", fresh_id(plan, used),
                below(plan, nodes));
        fprintf(out, "protocol = \"%s\"; ", protocol_name(PROTOCOL_UNRELIABLE + below(plan, 4)));
        fprintf(out, "length = %u; ", 1 + below(plan, plan_chance(plan, 70) ? 8 : MOST_LENGTH));
        fputs(plan_chance(plan, 25) ? "to = [\"n1\", \"n2\"]; },\n" : "},\n", out);
    }
    unsigned leader = fresh_id(plan, used);
    unsigned replicas = plan_chance(plan, 25) ? 3 : 0;
    for (unsigned i = 0; i < replicas; i++) {
        fprintf(out, "{ id = \"%X\"; from = \"n%u\"; period_ms = 2; length = 4; ",
                i ? fresh_id(plan, used) : leader, i);
        fprintf(out, "protocol = \"%s\"; ready_ms = [0, 0.5]; ", i == 1 ? "2m-gd" : "2m");
        if (i)
            fprintf(out, "replica_of = \"%X\"; },\n", leader);
        else
            fprintf(out, "consolidate = \"%s\"; },\n", below(plan, 2) ? "median" : "majority");
    }
}

/* Messages with no protocol, which congest the wires and may overrun their periods. Their jitter is
 * the sender's alone, so the guardian must not hold them to it. */
static void write_background(struct plan *plan, unsigned nodes, uint64_t *used, FILE *out)
{
    for (unsigned left = 1 + below(plan, 8); left > 0; left--) {
        fprintf(out, "{ id = \"%X\"; from = \"n%u\"; ", fresh_id(plan, used), below(plan, nodes));
        fprintf(out, "length = %u; ", 1 + below(plan, 8));
        fprintf(out, "period_ms = %g; ", 0.4 + 0.1 * below(plan, 50));
        fprintf(out, "jitter_ms = %g; deadline_ms = 1000; event_driven = true; }%s\n",
                plan_chance(plan, 30) ? 0.1 * below(plan, 10) : 0, left > 1 ? "," : "");
    }
}

static void write_topology(struct plan *plan, bool is_bus, FILE *out)
{
    unsigned nodes = 3 + below(plan, MOST_NODES - 2);
    bool has_streams = plan_chance(plan, 85);
    uint64_t used = 0;
    fprintf(out, "bitrate = %d; ", plan_chance(plan, 70) ? 1000000 : 500000);
    fprintf(out, "hub_delay_ms = %g; ", 0.01 * below(plan, 20));
    fprintf(out, "max_age_ms = %d; ", plan_chance(plan, 80) ? 100 : 8);
    fputs("recorder = { frames = 0; };\n", out);
    fprintf(out, "timing = { bus = %s; synchronous = %s; ", is_bus ? "true" : "false",
            is_bus && plan_chance(plan, 50) ? "true" : "false");
    fprintf(out, "errors = %u; error_interval_ms = 10; ", below(plan, 4));
    fprintf(out, "duplicates = %u; ", 1 + below(plan, 2));
    fprintf(out, "node_delay_ms = %g; clock_deviation_ms = 0.1; };\nports = (",
            0.05 * below(plan, 8));
    for (unsigned i = 0; i < nodes; i++)
        fprintf(out, "%s{ interface = \"n%u\"; echo = %s; }", i ? ", " : "", i,
                has_streams || plan_chance(plan, 20) ? "true" : "false");
    fputs(");\nmessages = (\n", out);
    if (has_streams)
        write_streams(plan, nodes, &used, out);
    write_background(plan, nodes, &used, out);
    fputs(");\n", out);
}

static void read_topology(struct plan *plan, uint64_t seed)
{
    struct problem problem;
    char text[8192];
    FILE *out = fmemopen(text, sizeof text, "w");
    write_topology(plan, seed % 2 == 0, out);
    fclose(out);
    if (seed % PAPER_EVERY ? topology_parse(&plan->topology, text, strlen(text), &problem)
                           : topology_load(&plan->topology, PAPER_EXAMPLE, &problem))
        return;
    problem_print(&problem, "the schedule's topology", stderr);
    abort();
}

/* Makes the periods longer where the analysis objects, so that tables end up only just met. */
static bool relax(struct plan *plan)
{
    struct message_table *table = &plan->topology.messages;
    bool unbounded = false;
    bool replicas_mix = false;
    bool changed = false;
    for (uint32_t i = 0; i < table->count; i++) {
        const struct message_timing *times = &plan->timing.messages[i];
        unbounded |= times->verdict == TIMING_UNBOUNDED;
        replicas_mix |= table->specs[i].stream.leader &&
                        (times->verdict || times->decide_ns > (double)table->specs[i].period_ns);
    }
    for (uint32_t i = 0; i < table->count; i++) {
        struct message_spec *spec = &table->specs[i];
        if (unbounded || (spec->stream.leader ? replicas_mix : plan->timing.messages[i].verdict)) {
            spec->period_ns += spec->period_ns / 4;
            changed = true;
        }
    }
    if (unbounded)
        for (unsigned i = 0; i < plan->topology.port_count; i++)
            plan->topology.ports[i].max_age_ns += NS_PER_MS;
    return changed;
}

void plan_draw(struct plan *plan, uint64_t seed)
{
    *plan = (struct plan){.random = seed * UINT64_C(0x9E3779B97F4A7C15), .wrong_replica = -1};
    read_topology(plan, seed);
    do {
        timing_free(&plan->timing);
        if (!timing_analyse(&plan->timing, &plan->topology, timing_path_of(&plan->topology)))
            abort();
    } while (relax(plan));
    struct problem problem;
    if (!derived_compute(&plan->topology, &problem))
        abort();

    const struct message_table *table = &plan->topology.messages;
    plan->error_percent = 5 + below(plan, 60);
    plan->crasher = plan_chance(plan, 70) ? below(plan, plan->topology.port_count) : MOST_NODES;
    plan->crash_after = 1 + below(plan, 8);
    for (uint32_t i = 0; i < table->count; i++) {
        plan->end_ns = max_i64(plan->end_ns, ROUNDS * table->specs[i].period_ns);
        if (table->specs[i].stream.leader && plan->crasher == MOST_NODES && plan_chance(plan, 40))
            plan->wrong_replica = (int)i;
    }
}

void plan_free(struct plan *plan)
{
    timing_free(&plan->timing);
    topology_free(&plan->topology);
}
