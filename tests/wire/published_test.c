/* The measurements of the thesis's prototype (Barranco 2010, 11.10.2): two hubs at 333 kbit/s,
 * three simplified nodes at full load, and a fault injector on a port of its own or in an
 * interlink's place. The lines that begin with # give the figures in docs/bit-level.md. */
#include <stdlib.h>

#include "testbed.h"

enum {
    RUNS = 41,
    BIT_NS = 3000,
};

enum place {
    LINK,
    INTERLINK,
};

/* It has run to a random time under full load. */
static struct testbed *prototype(uint64_t seed)
{
    struct testbed *bed =
        testbed_open((struct wire_settings){TWO_HUBS, POLICY_PROTOTYPE, .rates = {333333, 0}});
    for (int node = A; node <= C; node++)
        add_node_on(bed, add_port(bed, 0), add_port(bed, 1), (struct can_modes){0});
    settle(bed);
    bed->prng = prng_stream(seed, 0);
    keep_all_busy(bed);
    run_until_ns(bed, bed->now_ns + NS_PER_MS + prng_below(&bed->prng, NS_PER_MS));
    start_counting(bed);
    return bed;
}

/* The injector sends no frames. So the interlink that it replaces has been quiet before. */
static struct wire_link *attach_injector(struct testbed *bed, enum place place)
{
    struct wire_link *link =
        wire_add_link(bed->wire, 0, place == LINK ? INPUT_NODE : INPUT_SUBLINK);
    force(bed, &link->up, RECESSIVE, 0, 500);
    run_until_ns(bed, start_of_bit(bed, 500));
    start_counting(bed);
    return link;
}

static const struct record *await_verdict(struct testbed *bed, const struct wire_link *link,
                                          enum port_state state)
{
    while (!find_verdict(bed, link, state)) {
        assert_true(bed->now_ns - bed->origin_ns < 50 * NS_PER_MS);
        run_until_ns(bed, bed->now_ns + 100 * NS_PER_US);
    }
    return find_verdict(bed, link, state);
}

static int compare_times(const void *left, const void *right)
{
    int64_t difference = *(const int64_t *)left - *(const int64_t *)right;
    return (difference > 0) - (difference < 0);
}

struct latencies {
    int64_t least_ns, median_ns, most_ns;
    int by_cause[CAUSE_COUNT];
};

/* The runs' frequencies are spread evenly. A wave of 0 Hz stays dominant. */
static struct latencies measure(enum place place, double least_hz, double most_hz)
{
    int64_t all_ns[RUNS];
    struct latencies latencies = {0};
    for (unsigned run = 0; run < RUNS; run++) {
        struct testbed *bed = prototype(run);
        struct wire_link *link = attach_injector(bed, place);
        disturb(bed,
                (struct disturbance){DISTURB_WAVE, &link->up, bed->now_ns, NEVER,
                                     .hz = least_hz + (most_hz - least_hz) * run / (RUNS - 1)});
        const struct record *record = await_verdict(bed, link, PORT_DISABLED);
        all_ns[run] = record->time_ns - bed->origin_ns;
        latencies.by_cause[record->verdict.cause]++;
        testbed_close(bed);
    }
    qsort(all_ns, RUNS, sizeof *all_ns, compare_times);
    latencies.least_ns = all_ns[0];
    latencies.median_ns = all_ns[RUNS / 2];
    latencies.most_ns = all_ns[RUNS - 1];
    print_message(
        "# %s, %.0f to %.0f Hz: median %.1f us, from %.1f to %.1f; %d of %d stuck-dominant\n",
        place == LINK ? "link" : "interlink", least_hz, most_hz, (double)latencies.median_ns / 1e3,
        (double)latencies.least_ns / 1e3, (double)latencies.most_ns / 1e3,
        latencies.by_cause[CAUSE_STUCK_DOMINANT], RUNS);
    return latencies;
}

static void assert_stuck_at_sample(struct latencies latencies, int sample)
{
    assert_int_equal(latencies.by_cause[CAUSE_STUCK_DOMINANT], RUNS);
    assert_in_range(latencies.least_ns, (sample - 1) * BIT_NS, sample * BIT_NS);
    assert_in_range(latencies.most_ns, (sample - 1) * BIT_NS, sample * BIT_NS);
}

static void assert_flipping_near(struct latencies latencies, int64_t published_us)
{
    assert_int_equal(latencies.by_cause[CAUSE_BIT_FLIPPING], RUNS);
    assert_in_range(latencies.median_ns, published_us * NS_PER_US * 2 / 3,
                    published_us * NS_PER_US * 3 / 2);
}

static void a_dominant_link_is_isolated_at_the_25th_sample(void **state)
{
    assert_stuck_at_sample(measure(LINK, 0, 0), 25);
}

static void a_dominant_interlink_is_isolated_at_the_73rd_sample(void **state)
{
    assert_stuck_at_sample(measure(INTERLINK, 0, 0), 73);
}

static void a_slow_wave_is_always_taken_for_stuck_dominant(void **state)
{
    assert_stuck_at_sample(measure(LINK, 62, 6600), 25);
    assert_stuck_at_sample(measure(INTERLINK, 62, 2200), 73);
}

static void a_wave_on_a_link_is_isolated_near_the_published_time(void **state)
{
    assert_flipping_near(measure(LINK, 1e4, 1e4), 609);
    assert_flipping_near(measure(LINK, 1e5, 1e5), 150);
}

static void a_wave_on_an_interlink_is_isolated_near_the_published_time(void **state)
{
    assert_flipping_near(measure(INTERLINK, 1e4, 1e4), 2600);
    assert_flipping_near(measure(INTERLINK, 1e5, 1e5), 476);
}

/* A multiple of the bit rate would be sampled as a constant level. */
static void a_wave_faster_than_the_bits_is_isolated(void **state)
{
    for (enum place place = LINK; place <= INTERLINK; place++)
        assert_in_range(measure(place, 1.01e6, 2.5e6).most_ns, 1, 10 * NS_PER_MS);
}

static void a_link_or_an_interlink_returns_after_4224_us(void **state)
{
    for (enum place place = LINK; place <= INTERLINK; place++) {
        struct testbed *bed = prototype(place);
        struct wire_link *link = attach_injector(bed, place);
        force(bed, &link->up, DOMINANT, 0, 100);
        force(bed, &link->up, RECESSIVE, 100, FOR_GOOD);
        assert_in_range(await_verdict(bed, link, PORT_IDLE)->time_ns - start_of_bit(bed, 100),
                        4224 * NS_PER_US - BIT_NS, 4224 * NS_PER_US);
        testbed_close(bed);
    }
}

/* Every frame that is sent in the next 10 ms reaches both other nodes. */
static void assert_traffic_goes_on(struct testbed *bed)
{
    start_counting(bed);
    run_until_ns(bed, bed->now_ns + 10 * NS_PER_MS);
    unsigned sent = 0;
    for (int node = A; node <= C; node++)
        sent += count_events(bed, node, CAN_SENT);
    assert_true(sent > 25);
    for (int node = A; node <= C; node++)
        assert_in_range(count_events(bed, node, CAN_SENT) + count_events(bed, node, CAN_RECEIVED),
                        sent - 1, sent + 1);
}

static void await_idle_network(struct testbed *bed)
{
    for (int node = A; node <= C; node++)
        bed->nodes[node].is_busy = false;
    run_through(bed, 1000);
    start_counting(bed);
}

static void a_dominant_hub_is_masked_at_the_25th_sample_and_isolated_at_the_73rd(void **state)
{
    struct testbed *bed = prototype(0);
    await_idle_network(bed);
    force(bed, &bed->wire->hubs[1].to_links, DOMINANT, 0, FOR_GOOD);
    force(bed, &bed->wire->hubs[1].to_sublinks, DOMINANT, 0, FOR_GOOD);
    run_through(bed, 100);
    for (unsigned i = 0; i < SUBLINKS; i += 2)
        assert_int_equal(bit_of(bed, find_verdict(bed, bed->sublinks[i], PORT_DISABLED)), 72);
    keep_all_busy(bed);
    assert_traffic_goes_on(bed);
    testbed_close(bed);

    /* With only its downlinks stuck, the mask is what ends the nodes' wait for a recessive bit. */
    bed = prototype(0);
    await_idle_network(bed);
    force(bed, &bed->wire->hubs[1].to_links, DOMINANT, 0, FOR_GOOD);
    run_through(bed, 23);
    assert_int_equal(controller_of(bed, A)->phase, PHASE_AFTER_FLAG);
    run_through(bed, 24);
    assert_int_equal(controller_of(bed, A)->phase, PHASE_DELIMITER);
    testbed_close(bed);
}

static void an_unplugged_link_or_interlink_is_idle_and_traffic_goes_on(void **state)
{
    for (unsigned run = 0; run < 20; run++) {
        struct testbed *bed = prototype(run);
        struct wire_link *link = run % 2 ? bed->sublinks[0] : link_of(bed, A);
        inject(bed, link, "cut");
        if (run % 2)
            inject(bed, bed->sublinks[1], "cut");
        assert_int_equal(await_verdict(bed, link, PORT_IDLE)->verdict.cause, CAUSE_STUCK_RECESSIVE);
        for (unsigned i = 0; i < bed->wire->link_count; i++)
            assert_null(find_verdict(bed, &bed->wire->links[i], PORT_DISABLED));
        assert_traffic_goes_on(bed);
        assert_int_equal(link->unit.verdict.state, PORT_IDLE);
        testbed_close(bed);
    }
}

static void links_lost_to_different_hubs_make_no_partition(void **state)
{
    struct testbed *bed = prototype(0);
    inject(bed, bed->nodes[A].link, "cut");
    inject(bed, bed->nodes[B].second, "cut");
    run_through(bed, 300);
    assert_traffic_goes_on(bed);
    assert_true(count_events(bed, A, CAN_SENT) && count_events(bed, B, CAN_SENT));
    testbed_close(bed);
}

/* The thesis prints 1430, 129.9 and 878 for one hub, and 2600, 135.5 and 1000 for two. */
static void a_star_is_as_demanding_as_a_faster_bus(void **state)
{
    assert_float_equal(wire_equivalent_bus_rate(1000e3, 1, 300e-9), 1428.6e3, 50);
    assert_float_equal(wire_equivalent_bus_rate(125e3, 1, 300e-9), 129.9e3, 50);
    assert_float_equal(wire_equivalent_bus_rate(690e3, 1, 310e-9), 877.8e3, 50);
    assert_float_equal(wire_equivalent_bus_rate(1000e3, 2, 310e-9), 2631.6e3, 50);
    assert_float_equal(wire_equivalent_bus_rate(125e3, 2, 310e-9), 135.5e3, 50);
    assert_float_equal(wire_equivalent_bus_rate(625e3, 2, 310e-9), 1020.4e3, 50);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_dominant_link_is_isolated_at_the_25th_sample),
        cmocka_unit_test(a_dominant_interlink_is_isolated_at_the_73rd_sample),
        cmocka_unit_test(a_slow_wave_is_always_taken_for_stuck_dominant),
        cmocka_unit_test(a_wave_on_a_link_is_isolated_near_the_published_time),
        cmocka_unit_test(a_wave_on_an_interlink_is_isolated_near_the_published_time),
        cmocka_unit_test(a_wave_faster_than_the_bits_is_isolated),
        cmocka_unit_test(a_link_or_an_interlink_returns_after_4224_us),
        cmocka_unit_test(a_dominant_hub_is_masked_at_the_25th_sample_and_isolated_at_the_73rd),
        cmocka_unit_test(an_unplugged_link_or_interlink_is_idle_and_traffic_goes_on),
        cmocka_unit_test(links_lost_to_different_hubs_make_no_partition),
        cmocka_unit_test(a_star_is_as_demanding_as_a_faster_bus),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
