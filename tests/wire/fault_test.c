/* Faults as users spell them, and what those of a cable do to its lines. */
#include "testbed.h"

static struct fault parse(const char *text)
{
    struct fault fault;
    struct problem problem;
    if (!fault_parse(text, &fault, &problem))
        fail_msg("%s: %s", text, problem.text);
    return fault;
}

static void assert_refused(const char *text, const char *cause)
{
    struct fault fault;
    struct problem problem;
    if (fault_parse(text, &fault, &problem))
        fail_msg("%s was accepted", text);
    assert_string_equal(problem.text, cause);
}

/* clang-format off */
static const struct {
    const char *name, *needs, *keys; /* the keys after "at, for" */
} kinds[FAULT_KINDS] = {
    [FAULT_STUCK_DOMINANT] = {"stuck-dominant", "", ", on"},
    [FAULT_STUCK_RECESSIVE] = {"stuck-recessive", "", ", on"},
    [FAULT_NOISE] = {"noise", ",ber=0.1", ", on, ber, burst"},
    [FAULT_WAVE] = {"wave", ",hz=5", ", on, hz, phase"},
    [FAULT_CUT] = {"cut", "", ""},
    [FAULT_SHORT] = {"short", "", ""},
    [FAULT_FLIP] = {"flip", ",id=1,bit=2", ", on, id, bit, count"},
    [FAULT_PARTITION] = {"partition", "", ""},
    [FAULT_DOWN] = {"down", "", ""},
    [FAULT_CRASH] = {"crash", "", ""},
    [FAULT_WRONG_BITRATE] = {"wrong-bitrate", "", ""},
    [FAULT_ERROR_PASSIVE] = {"error-passive", "", ""},
    [FAULT_BUS_OFF] = {"bus-off", "", ""},
    [FAULT_OFF] = {"off", "", ""},
    [FAULT_BABBLING] = {"babbling", "", ", id"},
    [FAULT_MIRROR] = {"mirror", "", ", ms"},
    [FAULT_DROP] = {"drop", "", ", id, rate"},
    [FAULT_DUPLICATE] = {"duplicate", "", ", id, rate"},
    [FAULT_DELAY] = {"delay", ",ms=1", ", id, rate, ms"},
    [FAULT_CORRUPT] = {"corrupt", "", ", id, rate"},
    [FAULT_KILL] = {"kill", "", ", after-writes, keep-sockets"},
    [FAULT_FREEZE] = {"freeze", "", ", after-writes, in-write"},
    [FAULT_STOP] = {"stop", "", ", keep-sockets"},
};
/* clang-format on */

static void every_kind_has_its_name_and_takes_a_start_and_a_span(void **state)
{
    for (enum fault_kind kind = 0; kind < FAULT_KINDS; kind++) {
        char text[128];
        snprintf(text, sizeof text, "radio:%s%s,at=0.3,for=1.5", kinds[kind].name,
                 kinds[kind].needs);
        struct fault fault = parse(text);
        assert_string_equal(fault.target, "radio");
        assert_int_equal(fault.kind, kind);
        assert_string_equal(fault_kind_name(kind), kinds[kind].name);
        assert_int_equal(fault.at_ns, 300 * NS_PER_MS);
        assert_int_equal(fault_end_ns(&fault, NS_PER_S), 2800 * NS_PER_MS);
    }
}

static void by_default_a_fault_starts_at_once_stays_and_hits_every_frame(void **state)
{
    struct fault fault = parse("radio:drop");
    assert_int_equal(fault.at_ns, 0);
    assert_int_equal(fault_end_ns(&fault, NS_PER_S), NEVER);
    assert_int_equal(fault.id, ANY_ID);
    assert_true(fault.rate == 1);
    assert_true(parse("radio:noise,ber=0").burst_bits == 1);
    assert_int_equal(parse("radio:flip,id=1,bit=1").count, INT64_MAX);
    assert_int_equal(parse("radio:stuck-dominant").place, ON_DEFAULT);
    assert_int_equal(parse("a:kill").after_writes, ANY_WRITE);
}

static void every_key_reaches_its_field(void **state)
{
    struct fault fault = parse("radio:noise,burst=20,ber=1e-4,on=uplink");
    assert_true(fault.ber == 1e-4 && fault.burst_bits == 20 && fault.place == ON_UPLINK);
    fault = parse("radio:wave,hz=6600.5,phase=90,on=downlink");
    assert_true(fault.hz == 6600.5 && fault.phase_degrees == 90 && fault.place == ON_DOWNLINK);
    fault = parse("radio:flip,id=1A0,bit=-2,count=3,on=both");
    assert_true(fault.id == 0x1A0 && fault.bit == -2 && fault.count == 3 && fault.place == ON_BOTH);
    fault = parse("radio:delay,ms=2.5,rate=0.25,id=18FEF100");
    assert_true(fault.delay_ns == 2500 * NS_PER_US && fault.rate == 0.25);
    assert_int_equal(fault.id, CAN_EFF_FLAG | 0x18FEF100);
    fault = parse("a:kill,after-writes=4,keep-sockets=1");
    assert_true(fault.after_writes == 4 && fault.keeps_sockets == 1);
    fault = parse("a:freeze,in-write=1");
    assert_true(fault.in_write == 1 && fault.after_writes == 0);
    assert_int_equal(parse("a:stuck-dominant,on=ports").place, ON_PORTS);
    assert_int_equal(parse("a:stuck-dominant,on=interlinks").place, ON_INTERLINKS);
    assert_int_equal(parse("radio:cut,at=1234567.000001").at_ns, 1234567000001 * NS_PER_US);
}

static void a_target_may_have_a_hub_or_a_colon_in_it(void **state)
{
    assert_string_equal(parse("radio.a:cut").target, "radio.a");
    assert_string_equal(parse("can0:1:cut").target, "can0:1");
}

static void a_fault_needs_a_target_and_a_kind(void **state)
{
    static const char *const texts[] = {"", "radio", "radio:", ":cut", "cut,at=1"};
    for (unsigned i = 0; i < COUNT_OF(texts); i++)
        assert_refused(texts[i], "a fault is TARGET:KIND, such as radio:short,at=0.3,for=1.5");
}

static void an_overlong_fault_is_refused_not_cut_short(void **state)
{
    char text[400];
    snprintf(text, sizeof text, "%0*d:cut", FAULT_TARGET_SIZE - 1, 0);
    assert_int_equal(strlen(parse(text).target), FAULT_TARGET_SIZE - 1);
    snprintf(text, sizeof text, "%0*d:cut", FAULT_TARGET_SIZE, 0);
    assert_refused(text, "this is too long to be a fault");
    snprintf(text, sizeof text, "a:cut,at=%0248d", 1);
    assert_int_equal(parse(text).at_ns, NS_PER_S);
    snprintf(text, sizeof text, "a:cut,at=%0249d", 1);
    assert_refused(text, "this is too long to be a fault");
}

static void an_unknown_kind_gets_the_nearest_or_the_list(void **state)
{
    assert_refused("radio:babling",
                   "unknown kind of fault \"babling\"; did you mean \"babbling\"?");
    assert_refused("radio:earthquake",
                   "unknown kind of fault \"earthquake\"; the kinds are stuck-dominant, "
                   "stuck-recessive, noise, wave, cut, short, flip, partition, down, crash, "
                   "wrong-bitrate, error-passive, bus-off, off, babbling, mirror, drop, duplicate, "
                   "delay, corrupt, kill, freeze, stop");
}

static void an_unknown_key_gets_the_keys_of_its_kind(void **state)
{
    for (enum fault_kind kind = 0; kind < FAULT_KINDS; kind++) {
        char text[128];
        char cause[128];
        snprintf(text, sizeof text, "radio:%s,colour=1", kinds[kind].name);
        snprintf(cause, sizeof cause, "%s has no key \"colour\"; its keys are at, for%s",
                 kinds[kind].name, kinds[kind].keys);
        assert_refused(text, cause);
    }
    assert_refused("radio:cut,ber=0.1", "cut has no key \"ber\"; its keys are at, for");
    assert_refused("radio:cut,", "cut has no key \"\"; its keys are at, for");
}

static void a_missing_or_repeated_key_is_named(void **state)
{
    assert_refused("radio:noise", "noise needs ber=");
    assert_refused("radio:wave,at=1", "wave needs hz=");
    assert_refused("radio:flip,bit=1", "flip needs id=");
    assert_refused("radio:flip,id=1", "flip needs bit=");
    assert_refused("radio:delay", "delay needs ms=");
    assert_refused("radio:cut,at", "at needs a value, after an =");
    assert_refused("radio:cut,at=1,at=2", "at is given twice");
}

static void a_wrong_value_gets_the_range_of_its_key(void **state)
{
    static const struct {
        const char *start, *value, *wanted;
    } rows[] = {
        {"cut,at", "-1", "a number of seconds from 0 to 10000000"},
        {"cut,at", "", "a number of seconds from 0 to 10000000"},
        {"cut,at", "1s", "a number of seconds from 0 to 10000000"},
        {"cut,at", " 1", "a number of seconds from 0 to 10000000"},
        {"cut,at", "0x10", "a number of seconds from 0 to 10000000"},
        {"cut,at", "1e999", "a number of seconds from 0 to 10000000"},
        {"cut,for", "0", "a number of seconds from 1e-06 to 10000000"},
        {"noise,ber", "nan", "a number from 0 to 1"},
        {"noise,ber", "1.1", "a number from 0 to 1"},
        {"noise,burst", "0.5", "a number from 1 to 10000"},
        {"wave,hz", "0", "a number from 0.001 to 1e+09"},
        {"wave,phase", "361", "a number from 0 to 360"},
        {"drop,rate", "2", "a number from 0 to 1"},
        {"flip,bit", "1.5", "a whole number from -768 to 768"},
        {"flip,count", "0", "a whole number from 1 to 1e+09"},
        {"delay,ms", "-1", "a number of milliseconds from 0 to 1000000"},
        {"kill,after-writes", "-1", "a whole number from 0 to 1e+09"},
        {"freeze,in-write", "2", "a whole number from 0 to 1"},
        {"stop,keep-sockets", "yes", "a whole number from 0 to 1"},
        {"wave,on", "top", "uplink, downlink or both, or for a hub ports or interlinks"},
    };
    for (unsigned i = 0; i < COUNT_OF(rows); i++) {
        char text[128];
        char cause[128];
        snprintf(text, sizeof text, "radio:%s=%s", rows[i].start, rows[i].value);
        snprintf(cause, sizeof cause, "%s must be %s, not \"%s\"", strchr(rows[i].start, ',') + 1,
                 rows[i].wanted, rows[i].value);
        assert_refused(text, cause);
    }
}

static void a_wrong_identifier_is_explained(void **state)
{
    assert_refused("radio:drop,id=100-1FF",
                   "\"100-1FF\" is not one identifier; write up to three hex digits (\"1A0\"), or "
                   "eight for an extended one (\"18FEF100\")");
    struct fault fault;
    struct problem problem;
    assert_false(fault_parse("radio:drop,id=800", &fault, &problem));
    assert_non_null(strstr(problem.text, "800"));
}

static void a_short_stops_a_whole_bus_but_only_one_port_of_a_hub(void **state)
{
    for (unsigned hubs = BUS; hubs <= ONE_HUB; hubs++) {
        struct testbed *bed = three_nodes(hubs);
        inject(bed, link_of(bed, C), "short");
        send_frame(bed, A, F);
        run_through(bed, 1000);
        assert_int_equal(count_events(bed, B, CAN_RECEIVED), hubs);
        assert_int_equal(count_events(bed, C, CAN_RECEIVED), 0);
        testbed_close(bed);
    }
}

static void a_node_that_is_cut_off_hears_itself_on_a_bus_and_nothing_on_a_hub(void **state)
{
    for (unsigned hubs = BUS; hubs <= ONE_HUB; hubs++) {
        struct testbed *bed = three_nodes(hubs);
        inject(bed, link_of(bed, C), "cut");
        run_through(bed, 99);
        start_counting(bed);
        send_frame(bed, A, F);
        send_frame(bed, C, "100#");
        run_through(bed, 200);
        assert_string_equal(story_of(bed, B, CAN_RECEIVED), "123@60");
        assert_int_equal(event_at(bed, C, CAN_BUS_ERROR, 0)->error,
                         hubs ? BUS_ERROR_SENT_DOMINANT : BUS_ERROR_ACK);
        testbed_close(bed);
    }
}

static void an_aimed_flip_counts_from_either_end_and_spares_other_frames(void **state)
{
    static const char *const faults[] = {"flip,id=123,bit=60,count=1",
                                         "flip,id=123,bit=-2,count=1"};
    for (unsigned i = 0; i < COUNT_OF(faults); i++) {
        struct testbed *bed = three_nodes(BUS);
        inject(bed, link_of(bed, C), faults[i]);
        send_frame(bed, A, F);
        send_frame(bed, B, "100#");
        run_through(bed, 500);
        assert_int_equal(count_events(bed, C, CAN_BUS_ERROR), 1);
        assert_int_equal(bit_of(bed, event_at(bed, C, CAN_BUS_ERROR, 0)), 51 + 60);
        assert_string_equal(story_of(bed, C, CAN_RECEIVED), "100@46 123@190");
        testbed_close(bed);
    }
}

static void a_wave_is_dominant_first_unless_its_phase_says_otherwise(void **state)
{
    static const char *const faults[] = {"wave,hz=10000", "wave,hz=10000,phase=180"};
    for (unsigned i = 0; i < COUNT_OF(faults); i++) {
        struct testbed *bed = three_nodes(BUS);
        inject(bed, link_of(bed, C), faults[i]);
        for (unsigned bit = 0; bit < 200; bit++) {
            run_through(bed, bit);
            assert_int_equal(link_of(bed, C)->up_level, (bit / 25 + i) % 2);
        }
        testbed_close(bed);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_kind_has_its_name_and_takes_a_start_and_a_span),
        cmocka_unit_test(by_default_a_fault_starts_at_once_stays_and_hits_every_frame),
        cmocka_unit_test(every_key_reaches_its_field),
        cmocka_unit_test(a_target_may_have_a_hub_or_a_colon_in_it),
        cmocka_unit_test(a_fault_needs_a_target_and_a_kind),
        cmocka_unit_test(an_overlong_fault_is_refused_not_cut_short),
        cmocka_unit_test(an_unknown_kind_gets_the_nearest_or_the_list),
        cmocka_unit_test(an_unknown_key_gets_the_keys_of_its_kind),
        cmocka_unit_test(a_missing_or_repeated_key_is_named),
        cmocka_unit_test(a_wrong_value_gets_the_range_of_its_key),
        cmocka_unit_test(a_wrong_identifier_is_explained),
        cmocka_unit_test(a_short_stops_a_whole_bus_but_only_one_port_of_a_hub),
        cmocka_unit_test(a_node_that_is_cut_off_hears_itself_on_a_bus_and_nothing_on_a_hub),
        cmocka_unit_test(an_aimed_flip_counts_from_either_end_and_spares_other_frames),
        cmocka_unit_test(a_wave_is_dominant_first_unless_its_phase_says_otherwise),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
