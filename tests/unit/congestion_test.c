/* Who gets a congested port. Port 0 is paced, and takes 1 ms for an 8-byte frame. */
#include "test_hub.h"

#define SLOW_PORT "bitrate = 135000; pace = true;"

static void a_paced_port_keeps_to_its_bit_rate(void **state)
{
    struct test_hub *test = test_hub_start(2, "", SLOW_PORT);
    int64_t start_ns = test->now_ns;
    test_hub_feed(test, 1, numbered_frame(0x100, 0), 50);
    test_hub_wait(test, MS(100));
    assert_int_equal(test->ports[0].count, 50);
    for (int i = 0; i < 50; i++)
        assert_int_equal(test->ports[0].sent[i].time_ns - start_ns, MS(i));
    test_hub_stop(test);
}

static void the_lowest_of_the_oldest_frames_goes_first(void **state)
{
    static const struct {
        unsigned source;
        canid_t id;
    } arrivals[] = {{1, 0x7FF}, {1, 0x500}, {1, 0x001}, {2, 0x300}, {2, 0x600}, {3, 0x200}};
    static const canid_t departures[] = {0x7FF, 0x200, 0x300, 0x500, 0x001, 0x600};

    struct test_hub *test = test_hub_start(4, "", SLOW_PORT);
    for (size_t i = 0; i < COUNT_OF(arrivals); i++)
        test_hub_feed(test, arrivals[i].source, numbered_frame(arrivals[i].id, 0), 1);
    test_hub_wait(test, MS(10));
    for (size_t i = 0; i < COUNT_OF(departures); i++)
        assert_int_equal(test->ports[0].sent[i].frame.id, departures[i]);
    test_hub_stop(test);
}

static void an_established_flood_delays_others_by_one_frame(void **state)
{
    struct test_hub *test = test_hub_start(3, "", SLOW_PORT);
    for (uint32_t tick = 0; tick < 1000; tick++) {
        test_hub_feed(test, 1, numbered_frame(0x000, 0), 4);
        if (tick >= 500 && tick % 10 == 0)
            test_hub_feed(test, 2, numbered_frame(0x7FF, (uint32_t)(test->now_ns / NS_PER_MS)), 1);
        test_hub_wait(test, MS(1));
    }

    unsigned seen = 0;
    for (const struct sent_frame *sent = test->ports[0].sent;
         sent < test->ports[0].sent + test->ports[0].count; sent++) {
        if (sent->frame.id == 0x7FF) {
            assert_true(sent->time_ns - MS(frame_number(&sent->frame)) <= MS(1));
            seen++;
        }
    }
    assert_int_equal(seen, 50);
    test_hub_stop(test);
}

struct source {
    canid_t id;
    bool modest; /* offers less than an equal share */
    unsigned burst;
    int64_t period_ns, next_ns;
    uint32_t offered, delivered, next_number;
};

static struct source random_source(uint64_t *seed, unsigned sources)
{
    struct source source = {.id = random_below(seed, 0x800), .modest = random_below(seed, 2)};
    unsigned percent_of_share =
        source.modest ? 50 + random_below(seed, 50) : 101 + random_below(seed, 900);
    source.burst = 1 + random_below(seed, 3);
    source.period_ns = MS(source.burst * sources) * 100 / percent_of_share;
    source.next_ns = NS_PER_S + MS(random_below(seed, 700));
    return source;
}

static void offer_traffic(struct test_hub *test, struct source *sources, unsigned count)
{
    for (int64_t end_ns = test->now_ns + 2 * NS_PER_S; test->now_ns < end_ns;) {
        unsigned first = 0;
        for (unsigned i = 1; i < count; i++)
            first = sources[i].next_ns < sources[first].next_ns ? i : first;
        struct source *source = &sources[first];
        test_hub_wait(test, source->next_ns - test->now_ns);
        for (unsigned i = 0; i < source->burst; i++) {
            struct frame frame = numbered_frame(source->id, source->offered++);
            frame.data[4] = (uint8_t)first;
            test_hub_feed(test, first + 1, frame, 1);
        }
        source->next_ns += source->period_ns;
    }
    while (test_hub_status(test, 0).queued)
        test_hub_wait(test, MS(10));
}

static void check_shares(uint64_t first_seed, const char *settings)
{
    uint64_t seed = first_seed;
    struct source sources[12] = {0};
    unsigned count = 2 + random_below(&seed, COUNT_OF(sources) - 1);
    for (unsigned i = 0; i < count; i++)
        sources[i] = random_source(&seed, count);
    struct test_hub *test = test_hub_start(count + 1, settings, SLOW_PORT);
    offer_traffic(test, sources, count);

    for (size_t i = 0; i < test->ports[0].count; i++) {
        const struct frame *frame = &test->ports[0].sent[i].frame;
        struct source *source = &sources[frame->data[4]];
        assert_true(frame_number(frame) >= source->next_number);
        source->next_number = frame_number(frame) + 1;
        source->delivered++;
    }
    uint64_t lost = 0;
    for (unsigned i = 0; i < count; i++) {
        lost += sources[i].offered - sources[i].delivered;
        if (sources[i].modest ? sources[i].delivered != sources[i].offered
                              : sources[i].delivered < 1200 / count)
            fail_msg("seed %u: source %u of %u got %u of %u frames through", (unsigned)first_seed,
                     i, count, sources[i].delivered, sources[i].offered);
    }
    assert_dropped(test, 0, LOSS_EXPIRED, lost);
    test_hub_stop(test);
}

static void under_an_equal_share_nothing_is_lost_and_above_it_nobody_starves(void **state)
{
    for (uint64_t seed = 0; seed < 300; seed++) {
        check_shares(seed, "max_age_ms = 100;");
        check_shares(seed, "");
    }
}

/* At a takeover, a pair can queue a frame that is older than one which waits already. */
static void a_frame_that_joins_its_lane_late_keeps_its_place(void **state)
{
    struct ring_entry entries[4] = {0};
    struct ring ring = {entries, COUNT_OF(entries), 0, false};
    struct port_settings settings = {.rates.nominal = 500000};
    struct backlog backlog = {.port = 1, .settings = &settings, .rings = &ring};
    for (int i = 0; i < 3; i++)
        ring_store(&ring, 0, &(struct frame){0}, 0, i);
    for (int i = 2; i >= 0; i--)
        backlog_add(&backlog, &entries[i]);
    for (int i = 0; i < 3; i++) {
        assert_ptr_equal(backlog_oldest(&backlog, backlog.waiting), &entries[i]);
        backlog_remove_sent(&backlog, 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_paced_port_keeps_to_its_bit_rate),
        cmocka_unit_test(a_frame_that_joins_its_lane_late_keeps_its_place),
        cmocka_unit_test(the_lowest_of_the_oldest_frames_goes_first),
        cmocka_unit_test(an_established_flood_delays_others_by_one_frame),
        cmocka_unit_test(under_an_equal_share_nothing_is_lost_and_above_it_nobody_starves),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
