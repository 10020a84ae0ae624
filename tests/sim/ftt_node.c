/* A node of the star: it numbers the instances that it sends, and checks those that it gets. */
#include "../unit/support.h"
#include "ftt_star.h"
#include "topology/ftt_plan.h"

static int64_t in_cycles(const struct star *star, int64_t time_ns)
{
    return time_ns / star->topology->ftt.cycle_ns;
}

static bool produce(void *context, struct frame *frame, int64_t cycle, bool again)
{
    const struct star_node *node = context;
    const struct message_spec *spec =
        message_table_find(&node->star->topology->messages, frame->id);
    if (!spec || node->dead)
        return false;
    int64_t instance = cycle / in_cycles(node->star, spec->period_ns);
    *frame = ftt_frame_of(spec);
    frame->data[0] = (uint8_t)instance;
    return again || !node->omit_one_in || (instance + 1) % node->omit_one_in;
}

static bool transmit(void *context, const struct frame *frame)
{
    struct star_node *node = context;
    star_link_send(node, &node->link.from_node, frame);
    return true;
}

struct ftt_slave_io star_node_io(struct star_node *node)
{
    return (struct ftt_slave_io){node, produce, transmit};
}

void star_node_take_duties(struct star_node *node)
{
    const struct message_table *table = &node->star->topology->messages;
    for (const struct message_spec *spec = table->specs; spec < table->specs + table->count;
         spec++) {
        enum ftt_role role =
            spec->ftt.recovery == FTT_BY_SENDER ? FTT_ROLE_RETRYING_SENDER : FTT_ROLE_SENDER;
        if (spec->ftt.recovery == FTT_BY_BACKUP && spec->ftt.backup == node->port)
            role = FTT_ROLE_BACKUP;
        if (spec->senders & port_bit(node->port))
            ftt_slave_add(node->slave, spec->id, spec->ftt.trigger_bit, role);
    }
}

static int64_t window_ends_ns(const struct star *star)
{
    return star->trigger_ends_ns +
           star->trigger.window * ftt_window_unit_ns(star->topology->ftt.cycle_ns);
}

/* Deadlines are judged by the clock, on the grid that the first master started at time 0. */
static void consume(struct star_node *node, const struct message_spec *spec, uint8_t number)
{
    struct star *star = node->star;
    struct star_tally *tally = &star->tally;
    unsigned bit = spec->ftt.trigger_bit;
    int64_t cycle = in_cycles(star, star->now_ns - 1);
    if (cycle < star->unsettled_until[bit] || spec->senders & port_bit(node->port))
        return;
    int64_t period = in_cycles(star, spec->period_ns);
    int64_t instance = cycle / period - (uint8_t)(cycle / period - number);
    int64_t response = cycle - instance * period + 1;
    int64_t *latest = &node->latest[bit];
    uint64_t lost = *latest >= 0 && instance > *latest ? (uint64_t)(instance - *latest - 1) : 0;
    tally->received++;
    tally->lost += lost;
    tally->lost_by_bit[bit] += lost;
    tally->doubled += instance <= *latest;
    tally->late +=
        response > in_cycles(star, spec->deadline_ns ? spec->deadline_ns : spec->period_ns);
    tally->worst_response[bit] = max_i64(tally->worst_response[bit], response);
    *latest = instance;
    if (spec->ftt.recovery == FTT_BY_SERVER) {
        tally->outside_window += star->now_ns > window_ends_ns(star);
        tally->longest_window_ns =
            max_i64(tally->longest_window_ns, star->now_ns - star->trigger_ends_ns);
    }
}

void star_node_receive(struct star_node *node, const struct frame *frame, bool own)
{
    struct star *star = node->star;
    bool is_event = frame->id >= STAR_EVENT_ID && frame->id < STAR_EVENT_ID + STAR_NODES;
    bool is_trigger = ftt_trigger_uses(star->topology->ftt.trigger_id, frame->id);
    if (is_event) {
        star->tally.events_sent += own;
        star->tally.events_received += !own;
        star->tally.outside_window += node->link.started_ns < window_ends_ns(star);
    }
    /* The shadow hub sits on every link. */
    if (is_trigger && star->hub.shadow)
        assert_int_equal(ftt_master_classify(star->hub.shadow, node->port, frame, star->now_ns),
                         FTT_TRIGGER);
    if (ftt_slave_receive(node->slave, frame, own, star->now_ns)) {
        const struct message_spec *spec = message_table_find(&star->topology->messages, frame->id);
        if (spec)
            consume(node, spec, frame->data[0]);
    }
    if (frame->id == star->topology->ftt.trigger_id || (is_event && own))
        node->due_ns = min_i64(
            node->due_ns, star->now_ns + star_delay_ns(star, star->topology->ftt.slave_delay_ns));
}

void star_node_run(struct star_node *node)
{
    struct star *star = node->star;
    struct frame event = {.id = STAR_EVENT_ID + node->port, .length = 8};
    if (node->waiting_events)
        node->waiting_events -= ftt_slave_send_event(node->slave, &event, star->now_ns);
    node->due_ns = ftt_slave_run(node->slave, star->now_ns);
    if (node->due_ns != NEVER)
        node->due_ns += star_delay_ns(star, star->topology->ftt.slave_delay_ns);
}
