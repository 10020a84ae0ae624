/* Advancing an undisturbed frame in one step changes nothing. The same random story is played on
 * two wires, of which one steps every bit. WIRE_SEEDS sets how many stories each network gets. */
#include <stdlib.h>

#include "testbed.h"

enum {
    NODES = 4,
    ACTIONS = 150,
};

struct tally {
    unsigned frames, skipped, spoiled, errors, verdicts;
};

static struct testbed *random_network(unsigned hubs, struct prng prng, bool steps_every_bit)
{
    struct wire_settings settings = {hubs, .rates = {500000, 0},
                                     .steps_every_bit = steps_every_bit};
    settings.policy = prng_chance(&prng, 0.5) ? POLICY_PROPOSED : POLICY_PROTOTYPE;
    settings.rates.data = prng_chance(&prng, 0.7) ? 2000000 : 0;
    struct testbed *bed = testbed_open(settings);
    struct wire_link *segment = wire_add_link(bed->wire, 0, INPUT_SEGMENT);
    for (int i = 0; i < NODES; i++) {
        struct can_modes modes = {.classic_only = prng_chance(&prng, 0.03)};
        modes.one_shot = prng_chance(&prng, 0.15);
        modes.bus_off_wait_ns = prng_chance(&prng, 0.2) ? NEVER : 0;
        if (hubs == TWO_HUBS && prng_chance(&prng, 0.3)) {
            struct wire_link *first = add_port(bed, 0);
            add_node_on(bed, first, add_port(bed, 1), modes);
        } else if (hubs && prng_chance(&prng, 0.2)) {
            add_node_on(bed, segment, NULL, modes);
        } else {
            add_node_on(bed, add_port(bed, (unsigned)prng_below(&prng, hubs)), NULL, modes);
        }
    }
    return bed;
}

/* Few identifiers, so that flips find their frame, and nodes sometimes send the same one. */
static canid_t random_id(struct prng *prng)
{
    static const canid_t ids[] = {0x000, 0x123, 0x550, 0x7FF, CAN_EFF_FLAG | 0x048C0000};
    return ids[prng_below(prng, COUNT_OF(ids))];
}

static void hand_over_a_frame(struct testbed *bed, struct tap *tap, struct prng *prng)
{
    struct frame frame = random_frame(prng, !tap->controller.modes.classic_only);
    if (prng_chance(prng, 0.3))
        frame.id = random_id(prng) | (frame.id & CAN_RTR_FLAG);
    int64_t ready_ns = bed->now_ns + (prng_chance(prng, 0.2) ? prng_below(prng, NS_PER_MS) : 0);
    int64_t start_by_ns = prng_chance(prng, 0.2) ? ready_ns + prng_below(prng, NS_PER_MS) : NEVER;
    if (!tap->controller.has_frame)
        tap_send(tap, &frame, ready_ns, start_by_ns);
}

static void add_a_fault(struct testbed *bed, struct prng *prng)
{
    struct wire *wire = bed->wire;
    struct wire_link *link = &wire->links[prng_below(prng, wire->link_count)];
    struct line *lines[] = {&link->up, &link->down, &link->trunk, &wire->hubs[link->hub].to_links};
    struct disturbance fault = {.line = lines[prng_below(prng, COUNT_OF(lines))], .ber = 0.01};
    fault.kind = (enum disturbance_kind)prng_below(prng, DISTURB_FLIP + 1);
    fault.start_ns = bed->now_ns + (prng_chance(prng, 0.5) ? prng_below(prng, 2 * NS_PER_MS) : 0);
    fault.end_ns = fault.start_ns +
                   prng_below(prng, fault.kind >= DISTURB_NOISE ? 3 * NS_PER_MS : 70 * NS_PER_US);
    fault.prng.state = prng_next(prng);
    fault.hz = 1e5 * prng_share(prng);
    fault.burst_bits = (double)(1 + prng_below(prng, 3));
    fault.id = random_id(prng);
    fault.bit = (int)prng_below(prng, 300) - 50;
    fault.flips_left = 1;
    disturb(bed, fault);
}

/* Most changes put things right, or few frames could be skipped. */
static void change_something(struct testbed *bed, struct tap *tap, struct prng *prng)
{
    bool is_bad = prng_chance(prng, 0.2);
    unsigned hubs = bed->wire->settings.hub_count;
    switch (prng_below(prng, 8)) {
    case 0:
        tap_set_power(tap, !is_bad, bed->now_ns);
        break;
    case 1:
        tap_hold(tap, is_bad ? CONTROLLER_BUS_OFF : CONTROLLER_UNKNOWN, bed->now_ns);
        break;
    case 2:
        tap_hold(tap, is_bad ? CONTROLLER_ERROR_PASSIVE : CONTROLLER_UNKNOWN, bed->now_ns);
        break;
    case 3:
        tap_set_crashed(tap, is_bad, bed->now_ns);
        break;
    case 4:
        tap_request_overloads(tap, 1, bed->now_ns);
        if (hubs && prng_chance(prng, 0.3))
            wire_set_hub_power(bed->wire, (unsigned)prng_below(prng, hubs), !is_bad, bed->now_ns);
        break;
    default:
        add_a_fault(bed, prng);
    }
}

/* A planned skip has a winner, which is gone once the skip is taken or a change has spoiled it. */
static void run_and_count_skips(struct testbed *bed, int64_t until_ns, struct tally *tally)
{
    while (bed->now_ns < until_ns) {
        bool is_planned = bed->wire->winner;
        int64_t skip_end_ns = bed->wire->skip_end_ns;
        run_until_ns(bed, min_i64(max_i64(bed->wire->due_ns, bed->now_ns), until_ns));
        tally->skipped += is_planned && bed->wire->now_ns >= skip_end_ns;
    }
}

static void act(struct testbed *bed, struct prng prng, struct tally *tally)
{
    int64_t pause_ns = prng_below(&prng, prng_chance(&prng, 0.3) ? 3 * NS_PER_US : 600 * NS_PER_US);
    run_and_count_skips(bed, bed->now_ns + pause_ns, tally);
    struct tap *tap = bed->nodes[prng_below(&prng, NODES)].tap;
    if (prng_chance(&prng, 0.88)) {
        hand_over_a_frame(bed, tap, &prng);
    } else {
        tally->spoiled += bed->wire->winner != NULL;
        change_something(bed, tap, &prng);
    }
}

static void describe(const struct record *record, char text[static 256])
{
    snprintf(text, 256,
             "at %lld (told at %lld) node %d: kind %d error %d tec %u rec %u; link %u: %d %d",
             (long long)record->time_ns, (long long)record->reported_ns, record->node, record->kind,
             record->error, record->tec, record->rec, record->link, record->verdict.state,
             record->verdict.cause);
}

static void assert_same_records(const struct testbed *fast, const struct testbed *slow,
                                unsigned seed)
{
    for (unsigned i = 0; i < fast->record_count && i < slow->record_count; i++) {
        char skipping[256];
        char stepping[256];
        describe(&fast->records[i], skipping);
        describe(&slow->records[i], stepping);
        if (strcmp(skipping, stepping) != 0)
            fail_msg("seed %u\nskipping: %s\nstepping: %s", seed, skipping, stepping);
        assert_memory_equal(&fast->records[i].frame, &slow->records[i].frame, sizeof(struct frame));
    }
    assert_int_equal(fast->record_count, slow->record_count);
}

static void assert_same_counters(const struct testbed *fast, const struct testbed *slow)
{
    for (int node = 0; node < NODES; node++) {
        assert_int_equal(controller_of(fast, node)->phase, controller_of(slow, node)->phase);
        assert_int_equal(controller_of(fast, node)->tec, controller_of(slow, node)->tec);
        assert_int_equal(controller_of(fast, node)->rec, controller_of(slow, node)->rec);
    }
    for (unsigned i = 0; i < fast->wire->link_count; i++) {
        const struct port_unit *left = &fast->wire->links[i].unit;
        const struct port_unit *right = &slow->wire->links[i].unit;
        assert_memory_equal(&left->counters, &right->counters, sizeof left->counters);
        assert_int_equal(left->total_charged, right->total_charged);
        assert_int_equal(left->probation_frames, right->probation_frames);
        assert_int_equal(left->mode, right->mode);
    }
}

static void play(unsigned hubs, unsigned seed, struct tally *tally)
{
    struct prng prng = prng_stream(seed, hubs);
    struct testbed *fast = random_network(hubs, prng, false);
    struct testbed *slow = random_network(hubs, prng, true);
    struct tally stepped = {0};
    for (int i = 0; i < ACTIONS; i++) {
        struct prng action = {prng_next(&prng)};
        act(fast, action, tally);
        act(slow, action, &stepped);
        /* In the middle of a skip, the counters are still those of SOF. */
        if (!fast->wire->winner)
            assert_same_counters(fast, slow);
    }
    assert_same_records(fast, slow, seed);
    assert_int_equal(stepped.skipped, 0);
    for (int node = 0; node < NODES; node++) {
        tally->frames += count_events(fast, node, CAN_SENT);
        tally->errors += count_events(fast, node, CAN_BUS_ERROR);
    }
    for (unsigned i = 0; i < fast->record_count; i++)
        tally->verdicts += fast->records[i].verdict.state == PORT_DISABLED;
    testbed_close(fast);
    testbed_close(slow);
}

static void compare(unsigned hubs)
{
    const char *setting = getenv("WIRE_SEEDS");
    unsigned seeds = setting ? (unsigned)strtoul(setting, NULL, 10) : 60;
    struct tally tally = {0};
    for (unsigned seed = 0; seed < seeds; seed++)
        play(hubs, seed, &tally);
    print_message("# %u frames, %u skipped, %u skips spoiled, %u errors, %u isolations\n",
                  tally.frames, tally.skipped, tally.spoiled, tally.errors, tally.verdicts);
    assert_in_range(tally.skipped, tally.frames / 4, tally.frames);
    assert_true(tally.spoiled >= seeds && tally.errors >= seeds);
    assert_int_equal(tally.verdicts > 0, hubs > 0);
}

static void skipping_equals_stepping_on_a_bus(void **state)
{
    compare(BUS);
}

static void skipping_equals_stepping_on_one_hub(void **state)
{
    compare(ONE_HUB);
}

static void skipping_equals_stepping_on_two_hubs(void **state)
{
    compare(TWO_HUBS);
}

/* B takes a flipped bit for its SOF. The flip that is aimed at its frame lies long after the end.
 */
static void a_flip_finds_a_frame_that_began_with_anothers_sof(void **state)
{
    for (int steps_every_bit = 0; steps_every_bit <= 1; steps_every_bit++) {
        struct testbed *bed = three_nodes(BUS);
        struct frame frame = frame_of(F);
        bed->wire->settings.steps_every_bit = steps_every_bit;
        inject(bed, link_of(bed, C), "flip,id=123,bit=200,at=0.0003");
        flip(bed, medium_of(bed), 0);
        tap_send(bed->nodes[B].tap, &frame, bed->now_ns + 1, NEVER);
        run_through(bed, 300);
        assert_string_equal(story_of(bed, A, CAN_RECEIVED), "123@60");
        assert_int_equal(bit_of(bed, event_at(bed, C, CAN_BUS_ERROR, 0)), 206);
        testbed_close(bed);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(skipping_equals_stepping_on_a_bus),
        cmocka_unit_test(skipping_equals_stepping_on_one_hub),
        cmocka_unit_test(skipping_equals_stepping_on_two_hubs),
        cmocka_unit_test(a_flip_finds_a_frame_that_began_with_anothers_sof),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
