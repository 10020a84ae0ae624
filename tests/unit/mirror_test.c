/* A lone hub on vcans. Ports 0 and 1 send, port 2 listens, and ports 3 and 4 are under suspicion.
 */
#include "test_hub.h"

#define TICK_NS (100 * NS_PER_US)

enum {
    LISTENER = 2,
    SUSPECT = 3,
    FAR_END = 4,
    ANY = 0,
};

/* What comes out of one port goes into another, or the same one, after a delay. */
struct path {
    unsigned out, in;
    int64_t delay_ns;
    canid_t only_id;
    size_t carried;
    bool is_serial; /* each frame's delay begins when the last has come back */
    int64_t returned_ns;
};

struct scene {
    struct test_hub *test;
    struct path paths[2];
    unsigned path_count;
    int64_t period_ns; /* of each sender */
    unsigned senders;
    bool is_constant;
    int64_t twin_lag_ns; /* the suspect sends port 0's frames itself, this late; 0 for never */
    uint32_t sent;
};

static struct frame frame_at(const struct scene *scene, unsigned sender, int64_t time_ns)
{
    return numbered_frame(0x100 + sender, scene->is_constant ? 0 : (uint32_t)(time_ns / TICK_NS));
}

static void carry(struct test_hub *test, struct path *path)
{
    const struct test_port *port = &test->ports[path->out];
    for (; path->carried < port->count; path->carried++) {
        const struct sent_frame *sent = &port->sent[path->carried];
        if (max_i64(sent->time_ns, path->is_serial ? path->returned_ns : 0) + path->delay_ns >=
            test->now_ns)
            return;
        path->returned_ns = test->now_ns;
        if (path->only_id == ANY || path->only_id == sent->frame.id)
            test_hub_feed(test, path->in, sent->frame, 1);
    }
}

static void run(struct scene *scene, int64_t duration_ns)
{
    struct test_hub *test = scene->test;
    for (int64_t end_ns = test->now_ns + duration_ns; test->now_ns < end_ns;) {
        bool is_due = test->now_ns % scene->period_ns == 0;
        for (unsigned sender = 0; is_due && sender < scene->senders; sender++, scene->sent++)
            test_hub_feed(test, sender, frame_at(scene, sender, test->now_ns), 1);
        int64_t twins_ns = test->now_ns - scene->twin_lag_ns;
        if (scene->twin_lag_ns && scene->senders && twins_ns % scene->period_ns == 0) {
            test_hub_feed(test, SUSPECT, frame_at(scene, 0, twins_ns), 1);
            scene->sent++;
        }
        for (unsigned i = 0; i < scene->path_count; i++)
            carry(test, &scene->paths[i]);
        test_hub_wait(test, TICK_NS);
    }
}

/* Returns the frames that the listener got beyond those that were sent. */
static size_t finish(struct scene *scene)
{
    scene->senders = 0;
    run(scene, MS(300));
    size_t heard = scene->test->ports[LISTENER].count;
    assert_true(heard >= scene->sent);
    return heard - scene->sent;
}

static uint64_t count_isolations(const struct test_hub *test, unsigned first, unsigned last)
{
    uint64_t count = 0;
    for (unsigned port = first; port <= last; port++)
        count += test_hub_status(test, port).isolations;
    return count;
}

static void assert_never_paused(const struct test_port *port, const struct scene *scene)
{
    for (size_t i = 0; i < port->count && !scene->is_constant; i++)
        if (port->sent[i].time_ns != frame_number(&port->sent[i].frame) * TICK_NS &&
            !scene->twin_lag_ns)
            fail_msg("frame %zu was late", i);
}

static void check_cut_off(unsigned out, unsigned in, const char *settings, size_t most_copies)
{
    static const double periods_ms[] = {0.2, 1, 20};
    static const double delays_ms[] = {0, 1, 20};
    for (unsigned way = 0; way < 4 * COUNT_OF(periods_ms) * COUNT_OF(delays_ms); way++) {
        int64_t delay_ns = MS(delays_ms[way / 4 % 3]);
        struct scene scene = {
            test_hub_start(5, settings, ""),
            {{out, in, delay_ns, .only_id = ANY}, {in, out, delay_ns, .only_id = ANY}},
            1U + (out != in),
            MS(periods_ms[way / 12]),
            1 + way % 2,
            .is_constant = way / 2 % 2};
        run(&scene, MS(4000));
        size_t copies = finish(&scene);
        if (copies > most_copies ||
            count_isolations(scene.test, SUSPECT, FAR_END) < (out == in ? 4 : 1))
            fail_msg("way %u: %zu copies", way, copies);
        assert_int_equal(count_isolations(scene.test, 0, LISTENER), 0);
        if (!copies)
            assert_never_paused(&scene.test->ports[LISTENER], &scene);
        test_hub_stop(scene.test);
    }
}

static void a_mirror_is_cut_off_and_its_readmissions_add_no_copy(void **state)
{
    check_cut_off(SUSPECT, SUSPECT, "", 2);
}

/* A program that means to answer after 20 ms can be this late on a busy machine. */
static void so_is_one_that_answers_after_35_ms(void **state)
{
    for (unsigned way = 0; way < 4; way++) {
        struct scene scene = {test_hub_start(5, "", ""),
                              {{SUSPECT, SUSPECT, MS(35), .only_id = ANY}},
                              1,
                              MS(way / 2 ? 60 : 1),
                              .senders = 1,
                              .is_constant = way % 2};
        run(&scene, MS(2000));
        assert_in_range(finish(&scene), 0, 12);
        assert_true(count_isolations(scene.test, SUSPECT, SUSPECT));
        test_hub_stop(scene.test);
    }
}

static void so_is_one_that_takes_20_ms_over_each_frame_in_turn(void **state)
{
    static const double periods_ms[] = {1, 10, 21, 25, 45};
    for (unsigned way = 0; way < COUNT_OF(periods_ms); way++) {
        struct scene scene = {test_hub_start(5, "containment = { quiet_ms = 60000; };", ""),
                              {{SUSPECT, SUSPECT, MS(21), .is_serial = true}},
                              1,
                              MS(periods_ms[way]),
                              .senders = 1};
        run(&scene, MS(2000));
        assert_in_range(finish(&scene), 0, 12);
        assert_verdict(scene.test, SUSPECT, PORT_DISABLED, CAUSE_LOOP);
        test_hub_stop(scene.test);
    }
}

static void so_is_one_of_two_ports_that_are_wired_together(void **state)
{
    check_cut_off(SUSPECT, FAR_END, "", 4);
}

static void with_a_short_max_age_it_takes_a_few_copies_to_start_a_test(void **state)
{
    check_cut_off(SUSPECT, SUSPECT, "max_age_ms = 80;", 12);
}

static void a_loop_that_runs_one_way_is_cut_too(void **state)
{
    struct scene scene = {test_hub_start(5, "containment = { quiet_ms = 60000; };", ""),
                          {{FAR_END, SUSPECT, MS(1), .only_id = ANY}},
                          1,
                          MS(100),
                          .senders = 1};
    run(&scene, MS(2000));
    assert_verdict(scene.test, SUSPECT, PORT_DISABLED, CAUSE_LOOP);
    assert_in_range(finish(&scene), 0, 50);
    test_hub_stop(scene.test);
}

static void a_node_that_sends_anothers_frames_by_itself_loses_none(void **state)
{
    static const double periods_ms[] = {0.3, 2, 10, 30, 40, 50, 60, 70, 80, 100, 200};
    static const double lags_ms[] = {0.1, 5, 20};
    for (unsigned way = 0; way < 4 * COUNT_OF(periods_ms) * COUNT_OF(lags_ms); way++) {
        struct scene scene = {test_hub_start(5, "", ""), .period_ns = MS(periods_ms[way / 12]),
                              .senders = 1 + way % 2, .is_constant = way / 2 % 2,
                              .twin_lag_ns = MS(lags_ms[way / 4 % 3])};
        run(&scene, MS(2000));
        if (count_isolations(scene.test, 0, FAR_END))
            fail_msg("way %u: a port was isolated", way);
        assert_int_equal(finish(&scene), 0);
        test_hub_stop(scene.test);
    }
}

/* Its burst looks like a frame that circles, and each later frame like the return of another's. */
static void nor_does_one_that_catches_up_with_a_burst_of_them(void **state)
{
    struct scene scene = {test_hub_start(5, "", ""), .period_ns = MS(2), .senders = 1,
                          .is_constant = true, .twin_lag_ns = MS(1)};
    run(&scene, MS(200));
    for (unsigned i = 0; i < 12; i++, scene.sent++) {
        test_hub_feed(scene.test, SUSPECT, frame_at(&scene, 0, 0), 1);
        test_hub_wait(scene.test, TICK_NS);
    }
    run(&scene, MS(2000));
    assert_int_equal(count_isolations(scene.test, 0, FAR_END), 0);
    assert_int_equal(finish(&scene), 0);
    test_hub_stop(scene.test);
}

static void nor_does_one_that_answers_a_single_identifier_with_the_same_frame(void **state)
{
    struct scene scene = {test_hub_start(5, "", ""),
                          {{SUSPECT, SUSPECT, MS(1), .only_id = 0x100}},
                          1,
                          MS(10),
                          .senders = 2};
    run(&scene, MS(2000));
    assert_int_equal(finish(&scene), scene.sent / 2);
    assert_int_equal(count_isolations(scene.test, 0, FAR_END), 0);
    test_hub_stop(scene.test);
}

static void check_standby(bool was_faulty)
{
    struct test_hub *test = test_hub_start(5, "containment = { quiet_ms = 60000; };", "");
    if (was_faulty)
        test_hub_feed(test, SUSPECT, error_frame_make(SIGN_BUS_OFF), 1);
    else
        instance_isolate(test->hub, SUSPECT, test->now_ns);
    for (uint32_t ms = 0; ms < 3000; ms++) {
        if (ms == 500)
            instance_release(test->hub, SUSPECT, test->now_ns);
        test_hub_feed(test, ms < 500 ? 0 : SUSPECT, numbered_frame(0x100 + ms % 10, ms), 1);
        test_hub_feed(test, 1, numbered_frame(0x300, ms), 1);
        test_hub_wait(test, MS(1));
    }
    test_hub_wait(test, MS(200));
    assert_int_equal(test->ports[LISTENER].count, 6000);
    test_hub_stop(test);
}

static void a_standby_that_takes_over_anothers_identifiers_loses_none(void **state)
{
    check_standby(false);
    check_standby(true);
}

static void one_equal_frame_costs_two_nodes_nothing_at_any_bit_rate(void **state)
{
    static const char *const settings[] = {"", "bitrate = 125000;", "bitrate = 50000;"};
    for (unsigned way = 0; way < 8 * COUNT_OF(settings); way++) {
        struct test_hub *test = test_hub_start(3, settings[way / 8], "");
        uint32_t period_ms = 5 + 5 * (way % 8);
        test_hub_feed(test, 0, numbered_frame(0x7DF, 1), 1);
        test_hub_wait(test, MS(2));
        test_hub_feed(test, 1, numbered_frame(0x7DF, 1), 1);
        for (uint32_t ms = 1; ms <= 800; ms++) {
            test_hub_wait(test, MS(1));
            test_hub_feed(test, 0, numbered_frame(0x100, ms), ms % period_ms == 0);
            test_hub_feed(test, 1, numbered_frame(0x181, ms), ms % 10 == 0);
        }
        test_hub_wait(test, MS(300));
        assert_int_equal(test->ports[0].count, 1 + 80);
        assert_int_equal(test->ports[1].count, 1 + 800 / period_ms);
        test_hub_stop(test);
    }
}

static void a_suspect_that_is_switched_off_much_later_is_not_blamed(void **state)
{
    struct test_hub *test = test_hub_start(3, "", "");
    test_hub_feed(test, 0, numbered_frame(0x7DF, 1), 1);
    test_hub_wait(test, MS(2));
    test_hub_feed(test, 1, numbered_frame(0x7DF, 1), 1);
    test_hub_wait(test, MS(60000));
    test_hub_feed(test, 1, error_frame_make(SIGN_TX_PASSIVE), 1);
    test_hub_feed(test, 2, numbered_frame(0x123, 7), 1);
    test_hub_wait(test, MS(300));
    assert_int_equal(count_isolations(test, 0, 2), 0);
    test_hub_stop(test);
}

static void a_mirror_that_is_mended_stays_in(void **state)
{
    struct scene scene = {
        test_hub_start(5, "", ""), {{SUSPECT, SUSPECT, 0, .only_id = ANY}}, 1, MS(1), .senders = 2};
    run(&scene, MS(100));
    assert_verdict(scene.test, SUSPECT, PORT_DISABLED, CAUSE_LOOP);
    scene.path_count = 0;
    run(&scene, MS(200));
    test_hub_feed(scene.test, SUSPECT, numbered_frame(0x300, 0), 1);
    assert_int_equal(finish(&scene), 1);
    assert_int_equal(count_isolations(scene.test, 0, FAR_END), 1);
    test_hub_stop(scene.test);
}

static void a_test_goes_on_across_a_reload(void **state)
{
    struct scene scene = {
        test_hub_start(4, "", ""), {{SUSPECT, SUSPECT, 0, .only_id = ANY}}, 1, MS(1), .senders = 2};
    run(&scene, MS(20));
    test_hub_reload(scene.test,
                    "ports = ({interface = \"p0\";}, {interface = \"p1\";}, {interface = \"p2\";},"
                    "{interface = \"p3\";}, {interface = \"p4\";});");
    run(&scene, MS(80));
    assert_verdict(scene.test, SUSPECT, PORT_DISABLED, CAUSE_LOOP);
    assert_int_equal(finish(&scene), 0);
    test_hub_stop(scene.test);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_mirror_is_cut_off_and_its_readmissions_add_no_copy),
        cmocka_unit_test(so_is_one_that_answers_after_35_ms),
        cmocka_unit_test(so_is_one_that_takes_20_ms_over_each_frame_in_turn),
        cmocka_unit_test(so_is_one_of_two_ports_that_are_wired_together),
        cmocka_unit_test(with_a_short_max_age_it_takes_a_few_copies_to_start_a_test),
        cmocka_unit_test(a_loop_that_runs_one_way_is_cut_too),
        cmocka_unit_test(a_node_that_sends_anothers_frames_by_itself_loses_none),
        cmocka_unit_test(nor_does_one_that_catches_up_with_a_burst_of_them),
        cmocka_unit_test(nor_does_one_that_answers_a_single_identifier_with_the_same_frame),
        cmocka_unit_test(a_standby_that_takes_over_anothers_identifiers_loses_none),
        cmocka_unit_test(one_equal_frame_costs_two_nodes_nothing_at_any_bit_rate),
        cmocka_unit_test(a_suspect_that_is_switched_off_much_later_is_not_blamed),
        cmocka_unit_test(a_mirror_that_is_mended_stays_in),
        cmocka_unit_test(a_test_goes_on_across_a_reload),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
