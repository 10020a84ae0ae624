#include "ftt_star.h"

#include <stdlib.h>

#include "../unit/support.h"

int64_t star_delay_ns(struct star *star, int64_t most_ns)
{
    return min_i64(random_below(&star->seed, (uint32_t)(2 * most_ns + 1)), most_ns);
}

struct star *star_create(const struct topology *topology, uint64_t seed)
{
    struct star *star = calloc(1, sizeof *star);
    star->topology = topology;
    star->seed = seed;
    star_hub_start(star, topology, false);
    for (unsigned port = 0; port < topology->port_count; port++) {
        struct star_node *node = &star->nodes[port];
        *node = (struct star_node){.star = star, .port = port, .due_ns = NEVER};
        node->link = (struct star_link){.due_ns = NEVER, .next_fault_ns = LONG_AGO};
        node->slave = ftt_slave_create(star_node_io(node), topology->ftt.trigger_id,
                                       topology->ftt.cycle_ns, topology->ports[port].rates);
        memset(node->latest, -1, sizeof node->latest);
        star_node_take_duties(node);
    }
    return star;
}

void star_destroy(struct star *star)
{
    for (unsigned port = 0; port < STAR_NODES; port++) {
        ftt_slave_destroy(star->nodes[port].slave);
        frame_queue_free(&star->nodes[port].link.from_node);
        frame_queue_free(&star->nodes[port].link.from_hub);
    }
    frame_queue_free(&star->hub.unread);
    instance_destroy(star->hub.core);
    ftt_master_destroy(star->hub.shadow);
    free(star);
}

void star_begin_cycle(struct star *star, const struct frame *trigger, unsigned count)
{
    const struct topology *topology = star->topology;
    struct ftt_decoder decoder = {0};
    star->trigger_ends_ns = star->now_ns;
    for (unsigned i = 0; i < count; i++) {
        ftt_trigger_decode(&decoder, topology->ftt.trigger_id, &trigger[i], &star->trigger);
        star->trigger_ends_ns += wire_time_ns(&trigger[i], topology->ports[0].rates);
    }
    int64_t cycle = star->now_ns / topology->ftt.cycle_ns;
    assert_int_equal((uint16_t)star->trigger.cycle, (uint16_t)cycle);
    star->trigger.cycle = cycle;
    for (unsigned port = 0; star->event_every && port < topology->port_count; port++)
        star->nodes[port].waiting_events += !random_below(&star->seed, star->event_every);
    star->script = (struct star_script){0};
    if (star->on_cycle)
        star->on_cycle(star);
}

void star_run_until(struct star *star, int64_t end_ns)
{
    struct star_node *end = star->nodes + star->topology->port_count;
    for (;;) {
        int64_t hub_ns = star_hub_deadline(star);
        int64_t next_ns = hub_ns;
        for (const struct star_node *node = star->nodes; node < end; node++)
            next_ns = min_i64(next_ns, min_i64(node->due_ns, node->link.due_ns));
        star->now_ns = max_i64(star->now_ns, min_i64(next_ns, end_ns));
        if (next_ns >= end_ns)
            return;
        if (hub_ns <= star->now_ns)
            star_hub_run(star);
        for (struct star_node *node = star->nodes; node < end; node++) {
            if (node->due_ns <= star->now_ns)
                star_node_run(node);
            if (node->link.due_ns <= star->now_ns)
                star_link_step(node);
        }
    }
}

void star_run_cycles(struct star *star, int64_t cycles)
{
    star_run_until(star, star->now_ns + cycles * star->topology->ftt.cycle_ns);
}

/* Instances are numbered by their period, so the consumers start afresh where that changes. */
static void unsettle_changed(struct star *star, const struct topology *next)
{
    const struct message_table *table = &star->topology->messages;
    for (const struct message_spec *old = table->specs; old < table->specs + table->count; old++) {
        const struct message_spec *spec = message_table_find(&next->messages, old->id);
        if (spec && spec->period_ns == old->period_ns)
            continue;
        star->unsettled_until[old->ftt.trigger_bit] =
            (star->now_ns + old->period_ns) / next->ftt.cycle_ns + 1;
        for (unsigned port = 0; port < next->port_count; port++)
            star->nodes[port].latest[old->ftt.trigger_bit] = -1;
    }
}

void star_reload(struct star *star, const struct topology *topology)
{
    star_hub_start(star, topology, true);
    unsettle_changed(star, topology);
    star->topology = topology;
    for (unsigned port = 0; port < topology->port_count; port++)
        star_node_take_duties(&star->nodes[port]);
}
