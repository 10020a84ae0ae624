/* Two coupled hubs, and the nodes that use both. */
#include "testbed.h"
#include "wire/dual_tap.h"

enum {
    DUAL = C,
    TIMEOUT_BITS = 1000,
};

static bool is_whole(const struct testbed *bed)
{
    for (unsigned i = 0; i < bed->wire->link_count; i++)
        if (!port_unit_is_enabled(&bed->wire->links[i].unit))
            return false;
    return true;
}

/* Under full load. A frame may be on its way at either end of the span. */
static void assert_all_reach_all(struct testbed *bed)
{
    start_counting(bed);
    run_through(bed, 5000);
    unsigned sent = 0;
    for (int node = 0; node < bed->node_count; node++)
        sent += count_events(bed, node, CAN_SENT);
    assert_true(sent > 40);
    for (int node = 0; node < bed->node_count; node++) {
        assert_int_equal(count_events(bed, node, CAN_BUS_ERROR), 0);
        assert_in_range(count_events(bed, node, CAN_SENT) + count_events(bed, node, CAN_RECEIVED),
                        sent - 1, sent + 1);
    }
}

static void full_load_is_charged_to_nobody(void **state)
{
    struct testbed *bed = three_nodes(TWO_HUBS);
    add_node_on(bed, add_port(bed, 0), add_port(bed, 1), (struct can_modes){0});
    settle(bed);
    bed->wire->settings.steps_every_bit = true;
    keep_all_busy(bed);
    for (int i = 0; i < 10; i++)
        assert_all_reach_all(bed);
    assert_int_equal(total_charged(bed), 0);
    testbed_close(bed);
}

static void
a_dominant_sublink_is_disabled_at_its_73rd_bit_and_back_1408_after_it_mends(void **state)
{
    struct testbed *bed = three_nodes(TWO_HUBS);
    force(bed, &bed->sublinks[0]->up, DOMINANT, 0, 200);
    run_through(bed, 3000);
    const struct record *disabled = find_verdict(bed, bed->sublinks[0], PORT_DISABLED);
    assert_int_equal(bit_of(bed, disabled), 72);
    assert_int_equal(disabled->verdict.cause, CAUSE_STUCK_DOMINANT);
    assert_int_equal(bit_of(bed, find_verdict(bed, bed->sublinks[0], PORT_IDLE)), 199 + 1408);
    testbed_close(bed);
}

/* Healthy ports may be isolated meanwhile, and for up to 256 times the shortest span. */
static void the_network_is_whole_again_after_a_fault_on_a_sublink(void **state)
{
    static const char *const faults[] = {"stuck-dominant,for=0.01", "wave,hz=10000,for=0.01",
                                         "wave,hz=110000,for=0.01", "noise,ber=0.05,for=0.01",
                                         "cut,for=0.01"};
    for (unsigned run = 0; run < 6 * COUNT_OF(faults); run++) {
        struct testbed *bed = three_nodes(TWO_HUBS);
        bed->prng.state = run;
        keep_all_busy(bed);
        run_through(bed, 100 + prng_below(&bed->prng, 200));
        inject(bed, bed->sublinks[run % SUBLINKS], faults[run % COUNT_OF(faults)]);
        run_through(bed, 6000);
        for (int calm = 0, spans = 0; calm < 3; spans++) {
            assert_in_range(spans, 0, 100);
            run_until_ns(bed, bed->now_ns + 10 * NS_PER_MS);
            calm = is_whole(bed) ? calm + 1 : 0;
        }
        assert_all_reach_all(bed);
        testbed_close(bed);
    }
}

static void with_no_interlink_the_stars_run_apart(void **state)
{
    struct testbed *bed = three_nodes(TWO_HUBS);
    add_node(bed, 1);
    settle(bed);
    for (unsigned i = 0; i < SUBLINKS; i++)
        inject(bed, bed->sublinks[i], "stuck-recessive");
    send_frame(bed, A, F);
    send_frame(bed, C, "100#");
    run_through(bed, 200);
    assert_string_equal(story_of(bed, B, CAN_RECEIVED), "123@60");
    assert_string_equal(story_of(bed, D, CAN_RECEIVED), "100@46");
    testbed_close(bed);
}

static void simplified_nodes_go_on_when_a_hub_is_off_and_when_it_is_back(void **state)
{
    struct testbed *bed = testbed_open((struct wire_settings){.hub_count = TWO_HUBS});
    for (int node = A; node <= C; node++)
        add_node_on(bed, add_port(bed, 0), add_port(bed, 1), (struct can_modes){0});
    settle(bed);
    keep_all_busy(bed);
    run_through(bed, 30);
    for (unsigned hub = 0; hub < TWO_HUBS; hub++) {
        wire_set_hub_power(bed->wire, hub, false, bed->now_ns);
        assert_all_reach_all(bed);
        wire_set_hub_power(bed->wire, hub, true, bed->now_ns);
        assert_all_reach_all(bed);
    }
    assert_true(is_whole(bed));
    testbed_close(bed);
}

/* A is on the first hub, B on the second, and the dual node on both. */
static struct testbed *with_a_dual_node(struct dual_tap *dual)
{
    struct testbed *bed = testbed_open((struct wire_settings){.hub_count = TWO_HUBS});
    add_node(bed, 0);
    add_node(bed, 1);
    struct wire_link *links[] = {add_port(bed, 0), add_port(bed, 1)};
    dual_tap_init(dual, bed->wire, links, TIMEOUT_BITS * bed->wire->bit_ns, add_listener(bed));
    settle(bed);
    return bed;
}

static struct wire_link *link_of_side(const struct dual_tap *dual, unsigned side)
{
    return dual->sides[side].tap->links[0];
}

static void send_from_dual(struct testbed *bed, struct dual_tap *dual, const char *text)
{
    struct frame frame = frame_of(text);
    dual_tap_send(dual, &frame, bed->now_ns);
}

static void run_with_timer(struct testbed *bed, struct dual_tap *dual, int last_bit)
{
    while (dual->due_ns <= start_of_bit(bed, last_bit)) {
        run_until_ns(bed, dual->due_ns);
        if (dual->due_ns == bed->now_ns)
            dual_tap_time_out(dual);
    }
    run_through(bed, last_bit);
}

static void a_dual_node_gets_each_frame_once_and_never_its_own(void **state)
{
    struct dual_tap dual;
    struct testbed *bed = with_a_dual_node(&dual);
    send_frame(bed, A, F);
    run_through(bed, F_SENT);
    send_frame(bed, B, F);
    run_through(bed, 199);
    send_from_dual(bed, &dual, F);
    run_with_timer(bed, &dual, 3000);
    assert_string_equal(story_of(bed, DUAL, CAN_RECEIVED), "123@60 123@125");
    assert_string_equal(story_of(bed, DUAL, CAN_SENT), "123@261");
    assert_true(dual_tap_is_whole(&dual));
    testbed_close(bed);
}

static void a_dual_node_knows_its_own_frame_of_any_kind(void **state)
{
    struct dual_tap dual;
    struct testbed *bed = with_a_dual_node(&dual);
    for (unsigned i = 1; i <= 200; i++) {
        /* The wire does not carry the bytes of a remote frame, nor the sender's choice of ESI. */
        struct frame frame = random_frame(&bed->prng, true);
        frame.data[0] |= 1;
        frame.flags |= frame_is_fd(&frame) ? FRAME_ESI : 0;
        dual_tap_send(&dual, &frame, bed->now_ns);
        run_through(bed, 800 * i);
    }
    assert_int_equal(count_events(bed, DUAL, CAN_SENT), 200);
    assert_int_equal(count_events(bed, DUAL, CAN_RECEIVED), 0);
    testbed_close(bed);
}

static void a_dual_node_believes_a_lone_report(void **state)
{
    for (unsigned side = 0; side < WIRE_HUBS; side++) {
        struct dual_tap dual;
        struct testbed *bed = with_a_dual_node(&dual);
        tap_set_crashed(dual.sides[side].tap, true, bed->now_ns);
        send_frame(bed, A, F);
        run_through(bed, 200);
        assert_string_equal(story_of(bed, DUAL, CAN_RECEIVED), "123@60");
        testbed_close(bed);
    }
}

static void a_dual_node_changes_over_when_its_timer_expires(void **state)
{
    struct dual_tap dual;
    struct testbed *bed = with_a_dual_node(&dual);
    tap_set_crashed(dual.sides[0].tap, true, bed->now_ns);
    send_from_dual(bed, &dual, F);
    run_with_timer(bed, &dual, 3000);
    assert_string_equal(story_of(bed, A, CAN_RECEIVED), "123@1060");
    assert_string_equal(story_of(bed, DUAL, CAN_SENT), "123@1061");
    assert_true(dual.sides[0].is_given_up);
    testbed_close(bed);
}

static void a_dual_node_changes_over_when_a_counter_reaches_96(void **state)
{
    struct dual_tap dual;
    struct testbed *bed = with_a_dual_node(&dual);
    inject(bed, link_of_side(&dual, 0), "stuck-recessive");
    send_from_dual(bed, &dual, F);
    run_with_timer(bed, &dual, 3000);
    assert_int_equal(count_events(bed, DUAL, CAN_BUS_ERROR), 96 / 8);
    assert_string_equal(story_of(bed, A, CAN_RECEIVED), "123@72");
    assert_string_equal(story_of(bed, DUAL, CAN_SENT), "123@73");
    testbed_close(bed);
}

static void a_dual_node_does_not_repeat_a_frame_that_its_other_controller_has(void **state)
{
    struct dual_tap dual;
    struct testbed *bed = with_a_dual_node(&dual);
    send_from_dual(bed, &dual, F);
    run_through(bed, F_ACCEPTED);
    tap_set_crashed(dual.sides[0].tap, true, bed->now_ns);
    run_with_timer(bed, &dual, 3000);
    assert_string_equal(story_of(bed, A, CAN_RECEIVED), "123@60");
    assert_string_equal(story_of(bed, DUAL, CAN_SENT), "123@999");
    testbed_close(bed);
}

static void a_dual_node_keeps_its_last_controller_and_takes_one_back_on_request(void **state)
{
    struct dual_tap dual;
    struct testbed *bed = with_a_dual_node(&dual);
    for (unsigned side = 0; side < WIRE_HUBS; side++)
        inject(bed, link_of_side(&dual, side), "stuck-recessive,for=0.01");
    send_from_dual(bed, &dual, F);
    run_with_timer(bed, &dual, 10000);
    assert_int_equal(count_events(bed, A, CAN_RECEIVED), 1);
    assert_true(dual.sides[0].is_given_up && !dual.sides[1].is_given_up);

    dual_tap_take_back(&dual, bed->now_ns);
    tap_set_crashed(dual.sides[1].tap, true, bed->now_ns);
    send_from_dual(bed, &dual, F);
    run_with_timer(bed, &dual, 13000);
    assert_int_equal(count_events(bed, A, CAN_RECEIVED), 2);
    testbed_close(bed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(full_load_is_charged_to_nobody),
        cmocka_unit_test(
            a_dominant_sublink_is_disabled_at_its_73rd_bit_and_back_1408_after_it_mends),
        cmocka_unit_test(the_network_is_whole_again_after_a_fault_on_a_sublink),
        cmocka_unit_test(with_no_interlink_the_stars_run_apart),
        cmocka_unit_test(simplified_nodes_go_on_when_a_hub_is_off_and_when_it_is_back),
        cmocka_unit_test(a_dual_node_gets_each_frame_once_and_never_its_own),
        cmocka_unit_test(a_dual_node_knows_its_own_frame_of_any_kind),
        cmocka_unit_test(a_dual_node_believes_a_lone_report),
        cmocka_unit_test(a_dual_node_changes_over_when_its_timer_expires),
        cmocka_unit_test(a_dual_node_changes_over_when_a_counter_reaches_96),
        cmocka_unit_test(a_dual_node_does_not_repeat_a_frame_that_its_other_controller_has),
        cmocka_unit_test(a_dual_node_keeps_its_last_controller_and_takes_one_back_on_request),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
