/* The models of Linux's drivers. The expected frames are written as candump shows them, and come
 * from reading the drivers of Linux 6.12 and candleLight's firmware. */
#include <errno.h>

#include "testbed.h"
#include "wire/adapter.h"

/* The adapter shares a bus with node A. */
static struct testbed *open_with(struct adapter *adapter, enum adapter_kind kind, bool one_shot)
{
    struct testbed *bed = testbed_open((struct wire_settings){.hub_count = BUS});
    add_node(bed, 0);
    adapter_init(adapter, kind, bed->wire, add_port(bed, 0), one_shot,
                 (struct adapter_listener){0});
    run_through(bed, 20);
    start_counting(bed);
    return bed;
}

static struct testbed *open_with_the_node_off(struct adapter *adapter, enum adapter_kind kind)
{
    struct testbed *bed = open_with(adapter, kind, false);
    tap_set_power(bed->nodes[A].tap, false, bed->now_ns);
    return bed;
}

static void close_with(struct adapter *adapter, struct testbed *bed)
{
    adapter_free(adapter);
    testbed_close(bed);
}

static int write_frame(struct adapter *adapter, const struct testbed *bed, const char *text)
{
    struct frame frame = frame_of(text);
    return adapter_write(adapter, &frame, bed->now_ns);
}

/* Empties the socket. The frames are parted by spaces, and the text lasts until the next call. */
static const char *read_all(struct adapter *adapter)
{
    static char text[512];
    size_t used = 0;
    text[0] = '\0';
    while (adapter->in.count) {
        struct frame frame = frame_queue_pop(&adapter->in).frame;
        if (used < sizeof text)
            used += (size_t)snprintf(text + used, sizeof text - used, "%s%s", used ? " " : "",
                                     text_of(&frame));
    }
    return text;
}

static void assert_reads(struct adapter *adapter, enum adapter_kind kind, const char *expected)
{
    const char *actual = read_all(adapter);
    if (strcmp(actual, expected) != 0)
        fail_msg("%s gave \"%s\", not \"%s\"", adapter_kind_name(kind), actual, expected);
}

/* clang-format off */
/* Of the first attempt, the 16th, and each one after that. */
static const char *const no_ack[ADAPTER_COUNT][3] = {
    [ADAPTER_GS_USB] =       {"20000024#0000000000000800", "20000024#0030000000008000", "20000024#0030000000008000"},
    [ADAPTER_GS_USB_2_1] =   {"20000020#0000000000000800", "20000024#0030000000008000", "20000020#0000000000008000"},
    [ADAPTER_GS_USB_2026] =  {"200002A8#0000000000000800", "200002AC#0020000000008000", "200002A8#0000000000008000"},
    [ADAPTER_PCAN_USB] =     {"", "200#0020000000008000", ""},
    [ADAPTER_PEAK_USB_FD] =  {"", "20000004#0020000000000000", ""},
    [ADAPTER_MCP251X] =      {"", "20000004#0020000000000000", ""},
    [ADAPTER_KVASER_LEAF] =  {"20000288#0000001900000800", "2000028C#0020001900008000", "20000288#0000001900008000"},
    [ADAPTER_KVASER_HYDRA] = {"20000280#0000000000000800", "20000284#0020000000008000", "20000280#0000000000008000"},
    [ADAPTER_MCP251XFD] =    {"200000A8#0000800000000000", "200000A8#0000800000000000 20000204#0020000000008000", "200000A8#0000800000000000"},
    [ADAPTER_FLEXCAN] =      {"200000A8#0000001900000000", "200000A8#0000001900000000 20000004#0020000000000000", "200000A8#0000001900000000"},
    [ADAPTER_C_CAN] =        {"20000088#0000001900000000", "20000088#0000001900000000 20000204#0020000000008000", "20000088#0000001900000000"},
    [ADAPTER_M_CAN] =        {"20000088#0000001900000000 20000002#0000000000000000",
                              "20000088#0000001900000000 20000002#0000000000000000 20000204#0020000000008000",
                              "20000088#0000001900000000 20000002#0000000000000000"},
    [ADAPTER_RCAR_CANFD] =   {"200000A8#0000001900000000", "200002AC#0020001900008000", "200000A8#0000001900000000"},
    [ADAPTER_XILINX_CAN] =   {"200000A8#0000001900000000", "200002AC#0020001900008000", "200000A8#0000001900000000"},
    [ADAPTER_SJA1000] =      {"20000288#0000801900000800", "20000288#0000801900008000 20000204#0020000000008000", "20000288#0000801900008000"},
    [ADAPTER_SLCAN] =        {"200000A8#0000001900000000", "200000A8#0000001900000000 20000204#0020000000008000", "200000A8#0000001900000000"},
    [ADAPTER_SLCAN_LAWICEL] = {"", "", ""},
};

/* Bytes 2 and 3 for: stuff, form, sent 1 and read 0, sent 0 and read 1, CRC. */
static const struct {
    const char *id, *types[5];
    bool has_counters;
} bus_errors[ADAPTER_COUNT] = {
    [ADAPTER_GS_USB] =       {"2000000C", {"0400", "0200", "1000", "0800", "0008"}, true},
    [ADAPTER_GS_USB_2_1] =   {"20000008", {"0400", "0200", "1000", "0800", "0008"}, true},
    [ADAPTER_GS_USB_2026] =  {"20000288", {"0400", "0200", "1000", "0800", "0008"}, true},
    [ADAPTER_KVASER_LEAF] =  {"20000288", {"0400", "0200", "9000", "8800", "0008"}, true},
    [ADAPTER_KVASER_HYDRA] = {"20000280", {"0000", "0000", "0000", "0000", "0000"}, true},
    [ADAPTER_MCP251XFD] =    {"20000088", {"0400", "0200", "9000", "8800", "0008"}, false},
    [ADAPTER_FLEXCAN] =      {"20000088", {"0400", "0200", "1000", "0800", "0108"}, false},
    [ADAPTER_SLCAN] =        {"20000088", {"0400", "0200", "1000", "0800", "0108"}, false},
    [ADAPTER_M_CAN] =        {"20000088", {"0400", "0200", "1000", "0800", "0008"}, false},
    [ADAPTER_C_CAN] =        {"20000088", {"0400", "0200", "1000", "0800", "0008"}, false},
    [ADAPTER_RCAR_CANFD] =   {"20000088", {"0400", "0200", "1000", "0800", "0008"}, false},
    [ADAPTER_XILINX_CAN] =   {"20000088", {"0400", "0200", "0100", "0100", "0008"}, false},
    [ADAPTER_SJA1000] =      {"20000288", {"040B", "0218", "810A", "810A", "0008"}, true},
};

/* With nobody to acknowledge: the frames that it takes from the qdisc, and those that it echoes. */
static const struct {
    unsigned held, echoed;
    bool has_one_shot;
} abilities[ADAPTER_COUNT] = {
    [ADAPTER_SJA1000] = {1, 0, true},       [ADAPTER_MCP251X] = {1, 0, false},
    [ADAPTER_MCP251XFD] = {8, 0, false},    [ADAPTER_FLEXCAN] = {1, 0, false},
    [ADAPTER_M_CAN] = {1, 0, true},         [ADAPTER_C_CAN] = {16, 0, false},
    [ADAPTER_RCAR_CANFD] = {8, 0, false},   [ADAPTER_XILINX_CAN] = {2, 0, false},
    [ADAPTER_GS_USB] = {13, 3, true},       [ADAPTER_GS_USB_2_1] = {13, 3, true},
    [ADAPTER_GS_USB_2026] = {13, 3, true},  [ADAPTER_PCAN_USB] = {74, 64, true},
    [ADAPTER_PEAK_USB_FD] = {74, 64, true}, [ADAPTER_KVASER_LEAF] = {128, 0, false},
    [ADAPTER_KVASER_HYDRA] = {128, 0, true}, [ADAPTER_SLCAN] = {128, 128, false},
    [ADAPTER_SLCAN_LAWICEL] = {128, 128, false},
};
/* clang-format on */

static void each_driver_reports_missing_acks_in_its_own_way(void **state)
{
    for (enum adapter_kind kind = ADAPTER_UNKNOWN + 1; kind < ADAPTER_COUNT; kind++) {
        struct adapter adapter;
        struct testbed *bed = open_with_the_node_off(&adapter, kind);
        assert_int_equal(write_frame(&adapter, bed, F), 0);
        run_through(bed, 70);
        assert_reads(&adapter, kind, no_ack[kind][0]);
        run_through(bed, 15 * 71);
        read_all(&adapter);
        run_through(bed, 16 * 71);
        assert_reads(&adapter, kind, no_ack[kind][1]);
        run_through(bed, 16 * 71 + 79);
        assert_reads(&adapter, kind, no_ack[kind][2]);
        close_with(&adapter, bed);
    }
}

static void each_driver_reports_the_warning_level_and_the_way_back(void **state)
{
    static const struct {
        enum adapter_kind kind;
        const char *warning, *no_longer_passive, *active;
    } rows[] = {
        {ADAPTER_GS_USB, "20000024#000C000000006000", "20000004#004C000000007F00",
         "20000004#0040000000005F00"},
        {ADAPTER_GS_USB_2_1, "20000024#000C000000006000", "20000004#004C000000007F00",
         "20000004#0040000000005F00"},
        {ADAPTER_PCAN_USB, "200#0008000000006000", "200#0008000000007F00", "200#0040000000005F00"},
        {ADAPTER_KVASER_HYDRA, "20000284#0008000000006000", "20000204#0008000000007F00",
         "20000204#0040000000005F00"},
        {ADAPTER_PEAK_USB_FD, "20000004#0008000000000000", "20000004#0008000000000000",
         "20000004#0040000000000000"},
        {ADAPTER_MCP251X, "20000004#0008000000000000", "20000004#0008000000000000", ""},
    };
    for (unsigned i = 0; i < COUNT_OF(rows); i++) {
        struct adapter adapter;
        struct testbed *bed = open_with_the_node_off(&adapter, rows[i].kind);
        write_frame(&adapter, bed, F);
        run_through(bed, 11 * 71);
        read_all(&adapter);
        run_through(bed, 12 * 71);
        assert_reads(&adapter, rows[i].kind, rows[i].warning);
        run_through(bed, 16 * 71 - 8);
        read_all(&adapter);
        tap_set_power(bed->nodes[A].tap, true, bed->now_ns);
        run_through(bed, 1999);
        assert_reads(&adapter, rows[i].kind, rows[i].no_longer_passive);
        for (int frame = 0; frame < 32; frame++) {
            write_frame(&adapter, bed, F);
            run_through(bed, 2099 + 100 * frame);
        }
        assert_reads(&adapter, rows[i].kind, rows[i].active);
        close_with(&adapter, bed);
    }
}

static void each_driver_names_each_bus_error_in_its_own_way(void **state)
{
    static const struct {
        bool sends;
        int flipped, found;
    } errors[] = {
        {false, 17, 17}, {false, 52, 52}, {true, 20, 20}, {true, 22, 22}, {false, 24, 54}};
    for (enum adapter_kind kind = ADAPTER_UNKNOWN + 1; kind < ADAPTER_COUNT; kind++) {
        for (unsigned i = 0; i < COUNT_OF(errors); i++) {
            struct adapter adapter;
            struct testbed *bed = open_with(&adapter, kind, false);
            add_node(bed, 0);
            run_through(bed, 20);
            start_counting(bed);
            flip(bed, &adapter.tap->links[0]->down, errors[i].flipped);
            if (errors[i].sends)
                write_frame(&adapter, bed, F);
            else
                send_frame(bed, A, F);
            run_through(bed, errors[i].found);
            char expected[64] = "";
            const char *counters = errors[i].sends ? "0800" : "0001";
            if (bus_errors[kind].id)
                snprintf(expected, sizeof expected, "%s#0000%s0000%s%s", bus_errors[kind].id,
                         bus_errors[kind].types[i],
                         bus_errors[kind].has_counters ? counters : "0000",
                         kind == ADAPTER_M_CAN ? " 20000002#0000000000000000" : "");
            assert_reads(&adapter, kind, expected);
            close_with(&adapter, bed);
        }
    }
}

static void errors_in_quick_succession_make_one_frame(void **state)
{
    struct adapter adapter;
    struct testbed *bed = open_with(&adapter, ADAPTER_FLEXCAN, false);
    force(bed, medium_of(bed), RECESSIVE, 0, 8);
    write_frame(&adapter, bed, F);
    run_through(bed, 20);
    assert_int_equal(adapter_poll(&adapter, bed->now_ns).tec, 64);
    assert_string_equal(read_all(&adapter), "20000088#0000080000000000");
    close_with(&adapter, bed);
}

static void a_wire_held_dominant_gives_one_error_then_receive_passive_then_silence(void **state)
{
    static const struct {
        enum adapter_kind kind;
        const char *frames;
    } rows[] = {
        {ADAPTER_M_CAN, "20000088#0000040000000000 20000002#0000000000000000 "
                        "20000204#0004000000000061 20000204#001000000000007F"},
        {ADAPTER_MCP251X, "20000004#0004000000000000 20000004#0010000000000000"},
        {ADAPTER_RCAR_CANFD, "20000088#0000040000000000 20000080#0000000000000000 "
                             "20000204#0004000000000061 20000204#0010000000000081"},
    };
    for (unsigned i = 0; i < COUNT_OF(rows); i++) {
        struct adapter adapter;
        struct testbed *bed = open_with(&adapter, rows[i].kind, false);
        force(bed, medium_of(bed), DOMINANT, 0, FOR_GOOD);
        run_through(bed, 260);
        assert_reads(&adapter, rows[i].kind, rows[i].frames);
        write_frame(&adapter, bed, F);
        run_through(bed, 3000);
        assert_reads(&adapter, rows[i].kind, "");
        close_with(&adapter, bed);
    }
}

static void kvaser_hydra_reports_its_one_shot_failures(void **state)
{
    struct adapter adapter;
    struct testbed *bed = open_with(&adapter, ADAPTER_KVASER_HYDRA, true);
    write_frame(&adapter, bed, F);
    send_frame(bed, A, "101#01");
    run_through(bed, 200);
    assert_string_equal(read_all(&adapter), "20000082#0000000000000000 101#01");
    tap_set_power(bed->nodes[A].tap, false, bed->now_ns);
    write_frame(&adapter, bed, F);
    run_through(bed, 600);
    assert_string_equal(read_all(&adapter), "200000A0#0000000000000000");
    assert_int_equal(adapter.echoes, 0);
    close_with(&adapter, bed);
}

static void only_some_drivers_have_one_shot(void **state)
{
    for (enum adapter_kind kind = ADAPTER_UNKNOWN + 1; kind < ADAPTER_COUNT; kind++) {
        struct adapter adapter;
        struct testbed *bed = open_with(&adapter, kind, true);
        flip(bed, medium_of(bed), 20);
        write_frame(&adapter, bed, F);
        run_through(bed, 300);
        assert_int_equal(count_events(bed, A, CAN_RECEIVED), !abilities[kind].has_one_shot);
        assert_int_equal(adapter.out.count, 0);
        close_with(&adapter, bed);
    }
}

static void held_frames_survive_a_discard_and_go_out_in_order(void **state)
{
    for (enum adapter_kind kind = ADAPTER_UNKNOWN + 1; kind < ADAPTER_COUNT; kind++) {
        struct adapter adapter;
        struct testbed *bed = open_with_the_node_off(&adapter, kind);
        unsigned held = abilities[kind].held;
        struct frame frame = {.id = 0x7FF};
        for (unsigned i = 0; i < held + 10; i++, frame.id--) {
            assert_int_equal(adapter_write(&adapter, &frame, bed->now_ns), 0);
            assert_int_equal(adapter_has_queued(&adapter), i >= held);
        }
        assert_int_equal(adapter_write(&adapter, &frame, bed->now_ns), -ENOBUFS);
        run_through(bed, 2000);
        assert_int_equal(adapter.echoes, abilities[kind].echoed);

        adapter_discard(&adapter);
        tap_set_power(bed->nodes[A].tap, true, bed->now_ns);
        run_through(bed, 12000);
        assert_int_equal(count_events(bed, A, CAN_RECEIVED), held);
        for (unsigned i = 0; i < held; i++)
            assert_int_equal(event_at(bed, A, CAN_RECEIVED, i)->frame.id, 0x7FF - i);
        assert_int_equal(adapter.echoes, held);
        close_with(&adapter, bed);
    }
}

static void only_mcp251x_idles_between_frames(void **state)
{
    for (enum adapter_kind kind = ADAPTER_UNKNOWN + 1; kind < ADAPTER_COUNT; kind++) {
        struct adapter adapter;
        struct testbed *bed = open_with(&adapter, kind, false);
        write_frame(&adapter, bed, F);
        write_frame(&adapter, bed, F);
        run_through(bed, 300);
        assert_string_equal(story_of(bed, A, CAN_RECEIVED),
                            kind == ADAPTER_MCP251X ? "123@60 123@147" : "123@60 123@125");
        close_with(&adapter, bed);
    }
}

static void write_once_sent(void *context, const struct can_event *event)
{
    struct frame next = frame_of("100#");
    if (event->kind == CAN_SENT && event->frame->id != next.id)
        assert_int_equal(adapter_write(context, &next, event->time_ns), 0);
}

static void a_listener_may_write_when_it_hears_that_a_frame_was_sent(void **state)
{
    struct adapter adapter;
    struct testbed *bed = open_with(&adapter, ADAPTER_FLEXCAN, false);
    adapter.listener = (struct adapter_listener){&adapter, .on_event = write_once_sent};
    write_frame(&adapter, bed, F);
    run_through(bed, 300);
    assert_string_equal(story_of(bed, A, CAN_RECEIVED), "123@60 100@111");
    close_with(&adapter, bed);
}

static void down_and_up_drops_the_frames_and_resets_the_controller(void **state)
{
    struct adapter adapter;
    struct testbed *bed = open_with_the_node_off(&adapter, ADAPTER_MCP251XFD);
    write_frame(&adapter, bed, F);
    run_through(bed, 2000);
    read_all(&adapter);
    adapter_set_up(&adapter, false, bed->now_ns);
    assert_true(adapter.went_down);
    assert_int_equal(write_frame(&adapter, bed, F), -ENETDOWN);
    assert_false(adapter_poll(&adapter, bed->now_ns).has_counters);

    adapter_set_up(&adapter, true, bed->now_ns);
    tap_set_power(bed->nodes[A].tap, true, bed->now_ns);
    run_through(bed, 3000);
    struct controller_sample sample = adapter_poll(&adapter, bed->now_ns);
    assert_true(sample.has_counters && sample.tec == 0 && sample.state == CONTROLLER_ERROR_ACTIVE);
    assert_int_equal(count_events(bed, A, CAN_RECEIVED), 0);
    assert_string_equal(read_all(&adapter), "");
    close_with(&adapter, bed);
}

static void a_classic_adapter_refuses_fd_frames_and_destroys_those_of_others(void **state)
{
    struct adapter adapter;
    struct testbed *bed = open_with(&adapter, ADAPTER_SJA1000, false);
    assert_int_equal(write_frame(&adapter, bed, "123##0CAFE"), -EINVAL);
    send_frame(bed, A, "123##0CAFE");
    run_through(bed, 1000);
    assert_int_equal(count_events(bed, A, CAN_SENT), 0);
    assert_true(frame_is_error(&frame_queue_at(&adapter.in, 0)->frame));
    close_with(&adapter, bed);
}

static void a_full_socket_counts_what_it_drops(void **state)
{
    struct adapter adapter;
    struct testbed *bed = open_with(&adapter, ADAPTER_FLEXCAN, false);
    for (int i = 1; i <= ADAPTER_SOCKET_FRAMES + 3; i++) {
        send_frame(bed, A, F);
        run_through(bed, 100 * i);
    }
    assert_int_equal(adapter.in.count, ADAPTER_SOCKET_FRAMES);
    assert_int_equal(adapter.overflows, 3);
    close_with(&adapter, bed);
}

/* The wire is dominant for so long that REC reaches 169. Its last error frame told of 129. */
static void counters_are_live_capped_cached_or_missing(void **state)
{
    static const int recs[ADAPTER_COUNT] = {
        [ADAPTER_SJA1000] = 169,     [ADAPTER_MCP251XFD] = 169,   [ADAPTER_FLEXCAN] = 169,
        [ADAPTER_RCAR_CANFD] = 169,  [ADAPTER_XILINX_CAN] = 169,  [ADAPTER_GS_USB_2026] = 169,
        [ADAPTER_M_CAN] = 127,       [ADAPTER_C_CAN] = 127,       [ADAPTER_PCAN_USB] = 129,
        [ADAPTER_PEAK_USB_FD] = 129, [ADAPTER_KVASER_LEAF] = 129, [ADAPTER_KVASER_HYDRA] = 129,
    };
    for (enum adapter_kind kind = ADAPTER_UNKNOWN + 1; kind < ADAPTER_COUNT; kind++) {
        struct adapter adapter;
        struct testbed *bed = open_with(&adapter, kind, false);
        force(bed, medium_of(bed), DOMINANT, 0, 12 + 20 * 8);
        run_through(bed, 300);
        struct controller_sample sample = adapter_poll(&adapter, bed->now_ns);
        assert_int_equal(sample.has_counters, recs[kind] != 0);
        assert_int_equal(sample.rec, recs[kind]);
        assert_int_equal(sample.reports_errors, bus_errors[kind].id != NULL);
        assert_int_equal(sample.state, kind == ADAPTER_SLCAN_LAWICEL ? CONTROLLER_ERROR_ACTIVE
                                                                     : CONTROLLER_ERROR_PASSIVE);
        close_with(&adapter, bed);
    }
}

static void peak_usb_fd_zeroes_its_cached_counters_when_active_again(void **state)
{
    for (enum adapter_kind kind = ADAPTER_PCAN_USB; kind <= ADAPTER_PEAK_USB_FD; kind++) {
        struct adapter adapter;
        struct testbed *bed = open_with(&adapter, kind, false);
        force(bed, medium_of(bed), RECESSIVE, 0, 12);
        write_frame(&adapter, bed, F);
        run_through(bed, 300);
        assert_int_equal(adapter.tap->controller.tec, 95);
        assert_int_equal(adapter_poll(&adapter, bed->now_ns).tec,
                         kind == ADAPTER_PCAN_USB ? 95 : 0);
        close_with(&adapter, bed);
    }
}

/* A short makes each dominant bit an error. The socket then has only the last frame. */
static struct testbed *open_in_bus_off(struct adapter *adapter, enum adapter_kind kind)
{
    struct testbed *bed = open_with(adapter, kind, false);
    force(bed, medium_of(bed), RECESSIVE, 0, 1000);
    write_frame(adapter, bed, F);
    run_through(bed, 999);
    assert_int_equal(can_controller_state(&adapter->tap->controller), CONTROLLER_BUS_OFF);
    while (adapter->in.count > 1)
        frame_queue_pop(&adapter->in);
    return bed;
}

static void each_driver_but_the_plainest_reports_bus_off(void **state)
{
    for (enum adapter_kind kind = ADAPTER_UNKNOWN + 1; kind < ADAPTER_COUNT; kind++) {
        struct adapter adapter;
        struct testbed *bed = open_in_bus_off(&adapter, kind);
        if (kind == ADAPTER_GS_USB)
            assert_reads(&adapter, kind, "20000044#0000000000000000");
        else
            assert_reads(&adapter, kind,
                         kind == ADAPTER_SLCAN_LAWICEL ? "" : "20000040#0000000000000000");
        close_with(&adapter, bed);
    }
}

static void most_drivers_lose_their_frames_in_bus_off_and_wait_for_a_restart(void **state)
{
    static const char *const restarted = "20000100#0000000000000000";
    static const char *const twice = "20000100#0000000000000000 20000100#0000000000000000";
    for (enum adapter_kind kind = ADAPTER_UNKNOWN + 1; kind < ADAPTER_COUNT; kind++) {
        if ((kind >= ADAPTER_GS_USB && kind <= ADAPTER_GS_USB_2026) ||
            kind == ADAPTER_SLCAN_LAWICEL)
            continue;
        struct adapter adapter;
        struct testbed *bed = open_in_bus_off(&adapter, kind);
        read_all(&adapter);
        assert_int_equal(write_frame(&adapter, bed, F), 0);
        run_through(bed, 99999);
        assert_int_equal(adapter_poll(&adapter, bed->now_ns).state, CONTROLLER_BUS_OFF);

        adapter_restart(&adapter, bed->now_ns);
        adapter_restart(&adapter, bed->now_ns); /* it is no longer bus-off, so this does nothing */
        assert_int_equal(adapter.went_down, kind == ADAPTER_SLCAN);
        if (kind == ADAPTER_SLCAN)
            assert_reads(&adapter, kind, "");
        else
            assert_reads(&adapter, kind, kind == ADAPTER_MCP251X ? twice : restarted);
        write_frame(&adapter, bed, "100#");
        run_through(bed, 101000);
        assert_string_equal(story_of(bed, A, CAN_RECEIVED), "100@100057");
        close_with(&adapter, bed);
    }
}

static void candlelight_leaves_bus_off_by_itself_and_keeps_its_frames(void **state)
{
    static const struct {
        enum adapter_kind kind;
        int wait_bits;
        const char *frames;
    } rows[] = {
        {ADAPTER_GS_USB, 0, "20000004#0040000000000000"},
        {ADAPTER_GS_USB_2_1, 0, "20000004#0040000000000000"},
        {ADAPTER_GS_USB_2026, 50000, "20000100#0000000000000000 20000204#0040000000000000"},
        {ADAPTER_SLCAN_LAWICEL, 0, ""},
    };
    for (unsigned i = 0; i < COUNT_OF(rows); i++) {
        struct adapter adapter;
        struct testbed *bed = open_in_bus_off(&adapter, rows[i].kind);
        read_all(&adapter);
        write_frame(&adapter, bed, "100#");
        run_through(bed, rows[i].wait_bits + 1408);
        assert_int_equal(count_events(bed, A, CAN_RECEIVED), 0);
        run_through(bed, rows[i].wait_bits + 2500);
        assert_reads(&adapter, rows[i].kind, rows[i].frames);
        assert_int_equal(count_events(bed, A, CAN_RECEIVED), 2);
        close_with(&adapter, bed);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_driver_reports_missing_acks_in_its_own_way),
        cmocka_unit_test(each_driver_reports_the_warning_level_and_the_way_back),
        cmocka_unit_test(each_driver_names_each_bus_error_in_its_own_way),
        cmocka_unit_test(errors_in_quick_succession_make_one_frame),
        cmocka_unit_test(a_wire_held_dominant_gives_one_error_then_receive_passive_then_silence),
        cmocka_unit_test(kvaser_hydra_reports_its_one_shot_failures),
        cmocka_unit_test(only_some_drivers_have_one_shot),
        cmocka_unit_test(held_frames_survive_a_discard_and_go_out_in_order),
        cmocka_unit_test(only_mcp251x_idles_between_frames),
        cmocka_unit_test(a_listener_may_write_when_it_hears_that_a_frame_was_sent),
        cmocka_unit_test(down_and_up_drops_the_frames_and_resets_the_controller),
        cmocka_unit_test(a_classic_adapter_refuses_fd_frames_and_destroys_those_of_others),
        cmocka_unit_test(a_full_socket_counts_what_it_drops),
        cmocka_unit_test(counters_are_live_capped_cached_or_missing),
        cmocka_unit_test(peak_usb_fd_zeroes_its_cached_counters_when_active_again),
        cmocka_unit_test(each_driver_but_the_plainest_reports_bus_off),
        cmocka_unit_test(most_drivers_lose_their_frames_in_bus_off_and_wait_for_a_restart),
        cmocka_unit_test(candlelight_leaves_bus_off_by_itself_and_keeps_its_frames),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
