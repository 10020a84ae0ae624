/* Delivery through the real tdma, beside what the timetable promises. One node sends in every
 * slot, two receive, and each of the three links has errors of its own. */
#include <math.h>

#include "../unit/test_tdma.h"
#include "noisy_link.h"

#define CYCLES 750000
#define Z_999 3.29 /* a two-sided confidence of 99.9 %, since there are many comparisons */

enum {
    LINKS = 3,
    SLOTS = 4,
};

static const char table_text[] =
    "bitrate = 1000000; hub_delay_ms = %g;"
    "tdma = {cycle_ms = %d; reference = \"001\"; guard_ms = %g; target = 2e-3; %s};"
    "ports = ({interface = \"a\"}, {interface = \"b\"}, {interface = \"c\"});"
    "messages = ({id = \"100\"; from = \"a\"; slot = {method = \"single\"}},"
    "            {id = \"101\"; from = \"a\"; slot = {window_bits = 270}},"
    "            {id = \"102\"; from = \"a\"; slot = {}},"
    "            {id = \"103\"; from = \"a\";"
    "             slot = {method = \"duplicates\"; copies = 2; gap_bits = 31}});";

/* It does what the manual asks of a node. */
struct sender {
    uint32_t cycle, slot, copies;
    int64_t reference_ended_ns; /* as heard, or else by its own clock */
    int64_t due_ns;
    bool is_unsure; /* whether its last attempt in a window will get through */
    int64_t last_start_ns;
    struct frame frame;
    int64_t retry_ns;
};

struct network {
    struct test_tdma *hub;
    const struct tdma_timetable *table;
    int64_t now_ns;
    int64_t hub_wanted_ns, hub_due_ns; /* when it asked to wake, and when it will */
    uint32_t most_delay_us;            /* the hub is late by up to this each time it wakes */
    bool floods;                       /* the hub always has an event frame for port "b" */
    uint64_t seed;
    struct noisy_link links[LINKS];
    struct sender sender;
    uint32_t delivered[LINKS][SLOTS], last_cycle[LINKS][SLOTS];
    uint32_t events;
};

/* The hub: store and forward, by the tdma. */

/* One draw for each deadline. A new one for each error would tend to wake the hub within bursts. */
static void hub_wake_by(struct network *net, int64_t time_ns)
{
    if (time_ns >= net->hub_wanted_ns)
        return;
    net->hub_wanted_ns = time_ns;
    int64_t late_ns = net->most_delay_us ? US(random_below(&net->seed, net->most_delay_us + 1)) : 0;
    net->hub_due_ns = min_i64(net->hub_due_ns, max_i64(time_ns, net->now_ns) + late_ns);
}

static void hub_hear(struct network *net, unsigned port, const struct frame *frame_or_error)
{
    if (frame_or_error)
        tdma_receive(net->hub->tdma, port, frame_or_error, net->now_ns, B_AND_C);
    else
        tdma_note_error(net->hub->tdma, port, net->now_ns);
    hub_wake_by(net, tdma_deadline(net->hub->tdma));
}

static void hub_act(struct network *net)
{
    struct tdma *tdma = net->hub->tdma;
    for (struct tdma_attempt attempt; tdma_run(tdma, net->now_ns, &attempt);)
        FOR_EACH_PORT (port, attempt.ports)
            noisy_link_write(&net->links[port], attempt.frame, net->now_ns);
    net->hub_wanted_ns = net->hub_due_ns = NEVER;
    hub_wake_by(net, tdma_deadline(tdma));
    if (!net->floods)
        return;

    int64_t start_ns = tdma_event_start(tdma, PORT_B, US(FRAME_US), net->now_ns);
    if (start_ns == net->now_ns && net->links[PORT_B].frame_end_ns == NEVER) {
        struct frame frame = numbered_frame(EVENT_ID, 0);
        noisy_link_write(&net->links[PORT_B], &frame, net->now_ns);
    }
    hub_wake_by(net, max_i64(start_ns, net->now_ns + US(FRAME_US)));
}

/* The nodes. */

static void sender_plan(struct network *net)
{
    struct sender *node = &net->sender;
    const struct tdma_slot *slot = &net->table->slots[node->slot];
    node->due_ns =
        node->reference_ended_ns + slot->start_ns + node->copies * slot->first_hop.spacing_ns;
}

static void sender_act(struct network *net)
{
    struct sender *node = &net->sender;
    const struct tdma_slot *slot = &net->table->slots[node->slot];
    if (net->now_ns == node->due_ns) {
        node->frame = numbered_frame(slot->message->id, node->cycle);
        node->last_start_ns = net->now_ns + slot->first_hop.span_ns - slot->first_hop.frame_ns;
        node->is_unsure = slot->method == TDMA_WINDOW;
        node->copies = (node->copies + 1) % slot->first_hop.copies;
        if (!node->copies && ++node->slot == SLOTS) {
            node->slot = 0;
            node->cycle++;
            node->reference_ended_ns += net->table->settings.cycle_ns;
        }
        sender_plan(net);
    }
    node->retry_ns = NEVER;
    noisy_link_write(&net->links[PORT_A], &node->frame, net->now_ns);
}

static void sender_hear_error(struct network *net)
{
    struct sender *node = &net->sender;
    int64_t retry_ns = net->now_ns + US(TDMA_ERROR_FRAME_BITS);
    node->retry_ns = node->is_unsure && retry_ns <= node->last_start_ns ? retry_ns : NEVER;
}

static void receiver_hear(struct network *net, unsigned port, const struct frame *frame)
{
    net->events += frame->id == EVENT_ID;
    uint32_t slot = frame->id - 0x100;
    if (slot >= SLOTS)
        return;
    const struct tdma_slot *place = &net->table->slots[slot];
    int64_t began_ns = (frame_number(frame) - 1) * net->table->settings.cycle_ns;
    assert_in_range(net->now_ns - began_ns, place->opens_ns,
                    tdma_slot_closes_ns(place) + US(net->most_delay_us));
    net->delivered[port][slot] += net->last_cycle[port][slot] != frame_number(frame);
    net->last_cycle[port][slot] = frame_number(frame);
}

static void step_link(struct network *net, unsigned port)
{
    const struct frame *frame = &net->links[port].frame;
    if (noisy_link_step(&net->links[port]) == LINK_ERROR) {
        hub_hear(net, port, NULL);
        if (port == PORT_A)
            sender_hear_error(net);
    } else if (port != PORT_A) {
        receiver_hear(net, port, frame);
    } else if (frame->id == REFERENCE_ID) {
        net->sender.reference_ended_ns = net->now_ns;
        sender_plan(net);
    } else {
        net->sender.is_unsure = false;
        hub_hear(net, port, frame);
    }
}

static void run(struct network *net, uint32_t cycles)
{
    for (;;) {
        int64_t sender_ns = min_i64(net->sender.due_ns, net->sender.retry_ns);
        net->now_ns = min_i64(sender_ns, net->hub_due_ns);
        unsigned first = LINKS;
        for (unsigned port = 0; port < LINKS; port++) {
            if (noisy_link_deadline(&net->links[port]) <= net->now_ns) {
                net->now_ns = noisy_link_deadline(&net->links[port]);
                first = port;
            }
        }
        if (net->now_ns >= cycles * net->table->settings.cycle_ns)
            return;
        if (first < LINKS)
            step_link(net, first);
        else if (net->now_ns == sender_ns)
            sender_act(net);
        else
            hub_act(net);
    }
}

/* A punctual hub must match the analysis. For a late one, the analysis is an upper bound. */
static void compare(const char *errors, struct channel channel, uint32_t delay_us, uint32_t cycles)
{
    char text[1000];
    double delay_ms = ns_to_ms(US(delay_us));
    snprintf(text, sizeof text, table_text, delay_ms, delay_us ? 8 : 5, delay_ms, errors);
    struct network net = {
        .hub = test_tdma_create(text, TDMA_LEADER),
        .most_delay_us = delay_us,
        .floods = delay_us > 0,
        .sender = {.cycle = 1, .reference_ended_ns = US(REFERENCE_US), .retry_ns = NEVER},
    };
    net.table = net.hub->topology.tdma;
    for (unsigned port = 0; port < LINKS; port++)
        noisy_link_init(&net.links[port], channel, port + 1);
    sender_plan(&net);
    run(&net, cycles);

    for (unsigned i = 0; i < SLOTS * 2; i++) {
        const struct tdma_slot *slot = &net.table->slots[i / 2];
        uint32_t delivered = net.delivered[PORT_B + i % 2][i / 2];
        double measured = 1 - (double)delivered / cycles;
        double margin = Z_999 * sqrt(slot->failure * (1 - slot->failure) / cycles);
        printf("# %s over %.0f bits: calculated %.6f +- %.6f, measured %.6f\n",
               tdma_method_name(slot->method), 1000 * ns_to_ms(slot->first_hop.span_ns),
               slot->failure, margin, measured);
        assert_true(measured <= slot->failure + margin);
        assert_true(delay_us || measured >= slot->failure - margin);
    }
    assert_int_equal(tdma_status(net.hub->tdma).totals.untimely, 0);
    assert_true(!net.floods || net.events > cycles);
    test_tdma_destroy(net.hub);
}

#define STATIC "ber = 0.001", channel_static(0.001)
#define BURSTS "burst_gap_bits = 19980; burst_length_bits = 20", channel_bursty(19980, 20)

static void single_errors_match_the_analysis(void **state)
{
    compare(STATIC, 0, CYCLES);
}

static void bursts_match_the_analysis(void **state)
{
    compare(BURSTS, 0, CYCLES);
}

static void a_late_hub_with_event_traffic_keeps_the_promise(void **state)
{
    compare(STATIC, 100, CYCLES / 6);
    compare(BURSTS, 100, CYCLES / 6);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(single_errors_match_the_analysis),
        cmocka_unit_test(bursts_match_the_analysis),
        cmocka_unit_test(a_late_hub_with_event_traffic_keeps_the_promise),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
