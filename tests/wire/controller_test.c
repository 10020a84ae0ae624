/* A controller against ISO 11898-1, and the results that Pinho and Vasques (2003) and Short, Sheikh
 * and Rizvi derive from it. */
#include <math.h>

#include "testbed.h"

static struct testbed *bus_of_two(struct can_modes first, struct can_modes second)
{
    struct testbed *bed = testbed_open((struct wire_settings){.rates = {500000, 2000000}});
    add_node_on(bed, add_port(bed, 0), NULL, first);
    add_node_on(bed, add_port(bed, 0), NULL, second);
    settle(bed);
    return bed;
}

static struct testbed *alone_on_a_bus(struct can_modes modes)
{
    struct testbed *bed = testbed_open((struct wire_settings){.hub_count = BUS});
    add_node_on(bed, add_port(bed, 0), NULL, modes);
    settle(bed);
    return bed;
}

static void assert_first_error(const struct testbed *bed, int node, enum bus_error error, int bit)
{
    assert_int_equal(event_at(bed, node, CAN_BUS_ERROR, 0)->error, error);
    assert_int_equal(bit_of(bed, event_at(bed, node, CAN_BUS_ERROR, 0)), bit);
}

/* The bus's levels from the next bit through `last`. */
static const char *watch_bus(struct testbed *bed, int last)
{
    static char levels[512];
    int first = (int)((bed->now_ns - bed->origin_ns) / bed->wire->bit_ns);
    bed->wire->settings.steps_every_bit = true;
    for (int bit = first; bit <= last; bit++) {
        run_through(bed, bit);
        levels[bit - first] = "01"[bed->wire->hubs[0].coupled];
    }
    levels[last + 1 - first] = '\0';
    return levels;
}

static void frame_f_is_accepted_at_bit_60_and_sent_at_61(void **state)
{
    for (unsigned hubs = BUS; hubs <= TWO_HUBS; hubs++) {
        struct testbed *bed = three_nodes(hubs);
        send_frame(bed, A, F);
        run_through(bed, 200);
        assert_string_equal(story_of(bed, B, CAN_RECEIVED), "123@60");
        assert_string_equal(story_of(bed, C, CAN_RECEIVED), "123@60");
        assert_string_equal(story_of(bed, A, CAN_SENT), "123@61");
        assert_int_equal(bed->record_count, 3);
        testbed_close(bed);
    }
}

static void arbitration_orders_data_before_remote_before_extended(void **state)
{
    static const char *const order[] = {"123#01", "123#R", "048C0000#01", "048C0000#R", "124#"};
    struct testbed *bed = testbed_open((struct wire_settings){.steps_every_bit = true});
    for (unsigned i = 0; i <= COUNT_OF(order); i++)
        add_node(bed, 0);
    settle(bed);
    for (int i = 0; i < (int)COUNT_OF(order); i++)
        send_frame(bed, (int)COUNT_OF(order) - i, order[i]);
    run_through(bed, 500);
    for (unsigned i = 0; i < COUNT_OF(order); i++)
        assert_string_equal(text_of(&event_at(bed, A, CAN_RECEIVED, i)->frame), order[i]);
    assert_int_equal(bed->record_count, 5 * 6);
    testbed_close(bed);
}

static void a_new_controller_waits_for_11_recessive_bits(void **state)
{
    struct testbed *bed = three_nodes(BUS);
    tap_set_power(bed->nodes[A].tap, true, bed->now_ns);
    send_frame(bed, A, F);
    run_through(bed, 100);
    assert_string_equal(story_of(bed, A, CAN_SENT), "123@72");
    testbed_close(bed);
}

static void a_dominant_third_intermission_bit_is_a_waiting_frames_sof(void **state)
{
    struct testbed *bed = three_nodes(BUS);
    send_frame(bed, A, F);
    flip(bed, medium_of(bed), 64);
    run_through(bed, 10);
    send_frame(bed, B, F);
    run_through(bed, 200);
    assert_string_equal(story_of(bed, C, CAN_RECEIVED), "123@60 123@124");
    testbed_close(bed);
}

static void alone_on_a_bus_it_turns_passive_in_the_16th_attempt_and_stays_so(void **state)
{
    struct testbed *bed = alone_on_a_bus((struct can_modes){0});
    send_frame(bed, A, F);
    run_through(bed, 4000);
    int64_t bit = F_ACK_SLOT;
    for (unsigned attempt = 1; attempt <= 50; attempt++) {
        const struct record *error = event_at(bed, A, CAN_BUS_ERROR, attempt - 1);
        assert_int_equal(error->error, BUS_ERROR_ACK);
        assert_int_equal(bit_of(bed, error), bit);
        assert_int_equal(error->tec, min_i64(8 * attempt, 128));
        bit += attempt < 16 ? 71 : 79;
    }
    testbed_close(bed);
}

static void a_passive_missing_ack_counts_if_the_flag_meets_a_dominant_bit(void **state)
{
    struct testbed *bed = alone_on_a_bus((struct can_modes){0});
    controller_of(bed, A)->tec = 128;
    send_frame(bed, A, F);
    force(bed, medium_of(bed), DOMINANT, F_ACK_SLOT + 2, 2);
    run_through(bed, 70);
    assert_int_equal(controller_of(bed, A)->tec, 136);
    testbed_close(bed);
}

static void a_bit_error_in_each_attempt_means_bus_off_in_the_32nd(void **state)
{
    struct testbed *bed =
        bus_of_two((struct can_modes){.bus_off_wait_ns = NEVER}, (struct can_modes){0});
    inject(bed, link_of(bed, A), "flip,id=123,bit=20");
    send_frame(bed, A, F);
    run_through(bed, 10000);
    assert_int_equal(count_events(bed, A, CAN_BUS_ERROR), 32);
    assert_int_equal(event_at(bed, A, CAN_BUS_ERROR, 30)->tec, 248);
    assert_int_equal(can_controller_state(controller_of(bed, A)), CONTROLLER_BUS_OFF);
    testbed_close(bed);
}

static void bus_off_ends_after_its_wait_and_128_runs_of_11_recessive_bits(void **state)
{
    for (int wait_bits = 0; wait_bits <= 500; wait_bits += 500) {
        struct testbed *bed =
            alone_on_a_bus((struct can_modes){.bus_off_wait_ns = wait_bits * 2000});
        controller_of(bed, A)->tec = 255;
        controller_of(bed, A)->rec = 50;
        flip(bed, medium_of(bed), 20);
        send_frame(bed, A, F);
        /* This costs its own bit, and the ten of the run that it breaks. */
        flip(bed, medium_of(bed), 21 + wait_bits + 5 * 11 + 10);
        run_through(bed, 2000);
        const struct record *back = event_at(bed, A, CAN_STATE_CHANGED, 2);
        assert_int_equal(event_at(bed, A, CAN_STATE_CHANGED, 1)->tec, 256);
        assert_int_equal(bit_of(bed, back), 20 + wait_bits + 128 * 11 + 11);
        assert_int_equal(back->tec + back->rec, 0);
        assert_int_equal(bit_of(bed, event_at(bed, A, CAN_BUS_ERROR, 1)),
                         bit_of(bed, back) + 1 + F_ACK_SLOT);
        testbed_close(bed);
    }
}

static void each_error_is_found_at_its_bit(void **state)
{
    static const struct {
        int node, flipped, found;
        enum bus_error error;
    } rows[] = {
        {A, 0, 0, BUS_ERROR_SENT_DOMINANT},   {A, 20, 20, BUS_ERROR_SENT_RECESSIVE},
        {A, 22, 22, BUS_ERROR_SENT_DOMINANT}, {A, 53, 53, BUS_ERROR_ACK},
        {C, 17, 17, BUS_ERROR_STUFF},         {C, 24, 54, BUS_ERROR_CRC},
        {C, 52, 52, BUS_ERROR_FORM},          {C, 53, 53, BUS_ERROR_SENT_DOMINANT},
        {C, 54, 54, BUS_ERROR_FORM},          {C, 60, 60, BUS_ERROR_FORM},
    };
    for (unsigned i = 0; i < COUNT_OF(rows); i++) {
        struct testbed *bed = three_nodes(BUS);
        flip(bed, &link_of(bed, rows[i].node)->down, rows[i].flipped);
        send_frame(bed, A, F);
        run_through(bed, 200);
        assert_first_error(bed, rows[i].node, rows[i].error, rows[i].found);
        assert_int_equal(count_events(bed, C, CAN_RECEIVED), 1);
        testbed_close(bed);
    }
}

static void a_receiver_with_a_bad_crc_does_not_acknowledge(void **state)
{
    struct testbed *bed = bus_of_two((struct can_modes){0}, (struct can_modes){0});
    flip(bed, &link_of(bed, B)->down, 24);
    send_frame(bed, A, F);
    run_through(bed, 60);
    assert_first_error(bed, A, BUS_ERROR_ACK, F_ACK_SLOT);
    testbed_close(bed);
}

static void an_overwritten_stuff_bit_in_arbitration_costs_the_transmitter_nothing(void **state)
{
    struct testbed *bed = three_nodes(BUS);
    flip(bed, medium_of(bed), 5);
    send_frame(bed, A, "001#");
    run_through(bed, 20);
    assert_first_error(bed, A, BUS_ERROR_STUFF, 5);
    assert_int_equal(controller_of(bed, A)->tec + controller_of(bed, A)->rec, 0);
    testbed_close(bed);
}

static void a_stuff_bit_after_a_base_frames_rtr_is_past_arbitration(void **state)
{
    struct testbed *bed = three_nodes(BUS);
    flip(bed, medium_of(bed), 13);
    send_frame(bed, A, "550#");
    run_through(bed, 20);
    assert_first_error(bed, A, BUS_ERROR_SENT_RECESSIVE, 13);
    assert_int_equal(controller_of(bed, A)->tec, 8);
    testbed_close(bed);
}

static void a_bit_error_in_an_active_flag_costs_8_and_starts_another(void **state)
{
    struct testbed *bed = three_nodes(BUS);
    flip(bed, medium_of(bed), F_CRC_DELIMITER);
    flip(bed, medium_of(bed), F_CRC_DELIMITER + 3);
    send_frame(bed, A, F);
    run_through(bed, F_CRC_DELIMITER);
    assert_string_equal(watch_bus(bed, 73), "001000000111111111110");
    assert_int_equal(controller_of(bed, A)->tec, 8 + 8);
    assert_int_equal(controller_of(bed, B)->rec, 1 + 8);
    testbed_close(bed);
}

static void every_eighth_dominant_bit_after_a_flag_costs_8(void **state)
{
    struct testbed *bed = three_nodes(BUS);
    force(bed, medium_of(bed), DOMINANT, F_CRC_DELIMITER, FOR_GOOD);
    send_frame(bed, A, F);
    for (unsigned after = 1; after <= 24; after++) {
        run_through(bed, F_CRC_DELIMITER + FLAG_BITS + after);
        assert_int_equal(controller_of(bed, A)->tec, 8 + after / 8 * 8);
        assert_int_equal(controller_of(bed, B)->rec, 1 + 8 + after / 8 * 8);
    }
    testbed_close(bed);
}

static void a_good_frame_lowers_the_counters(void **state)
{
    struct testbed *bed = three_nodes(BUS);
    controller_of(bed, A)->tec = 128;
    controller_of(bed, B)->rec = 5;
    controller_of(bed, C)->rec = 140;
    send_frame(bed, A, F);
    run_through(bed, 100);
    assert_int_equal(controller_of(bed, A)->tec, 127);
    assert_int_equal(controller_of(bed, B)->rec, 4);
    assert_int_equal(controller_of(bed, C)->rec, 127);
    assert_int_equal(can_controller_state(controller_of(bed, C)), CONTROLLER_ERROR_WARNING);
    testbed_close(bed);
}

static void a_passive_transmitter_lets_a_lower_priority_go_first(void **state)
{
    struct testbed *bed = three_nodes(BUS);
    tap_hold(bed->nodes[A].tap, CONTROLLER_ERROR_PASSIVE, bed->now_ns);
    send_frame(bed, A, F);
    run_through(bed, F_SENT);
    send_frame(bed, A, "000#");
    send_frame(bed, B, F);
    run_through(bed, 300);
    assert_string_equal(story_of(bed, C, CAN_RECEIVED), "123@60 123@125 000@178");
    testbed_close(bed);
}

static void a_dominant_bit_between_frames_starts_an_overload_frame(void **state)
{
    for (int bit = F_SENT + 1; bit <= F_SENT + 2; bit++) {
        struct testbed *bed = three_nodes(BUS);
        for (int node = A; node <= C; node++)
            tap_hold(bed->nodes[node].tap, CONTROLLER_ERROR_PASSIVE, bed->now_ns);
        flip(bed, medium_of(bed), bit);
        send_frame(bed, A, F);
        run_through(bed, bit);
        send_frame(bed, B, F);
        assert_string_equal(watch_bus(bed, bit + 18), "000000111111111110");
        assert_int_equal(count_events(bed, A, CAN_BUS_ERROR) + count_events(bed, B, CAN_BUS_ERROR),
                         0);
        testbed_close(bed);
    }
}

static void a_dominant_delimiter_bit_is_a_form_error_but_the_last_is_an_overload(void **state)
{
    for (int bit = 2; bit <= 8; bit++) {
        struct testbed *bed = three_nodes(BUS);
        flip(bed, medium_of(bed), F_CRC_DELIMITER);
        flip(bed, medium_of(bed), F_CRC_DELIMITER + FLAG_BITS + bit);
        send_frame(bed, A, F);
        run_through(bed, F_CRC_DELIMITER + FLAG_BITS + bit);
        assert_int_equal(controller_of(bed, B)->phase,
                         bit < 8 ? PHASE_ACTIVE_FLAG : PHASE_OVERLOAD_FLAG);
        assert_int_equal(controller_of(bed, B)->rec, bit < 8 ? 2 : 1);
        testbed_close(bed);
    }
}

/* The others answer a bit late, so each overload frame takes 7 + 8 bits. */
static void requested_overload_frames_come_at_most_two_in_a_row_and_cost_nothing(void **state)
{
    for (unsigned hubs = BUS; hubs <= TWO_HUBS; hubs++) {
        struct testbed *bed = three_nodes(hubs);
        tap_request_overloads(bed->nodes[C].tap, 3, bed->now_ns);
        send_frame(bed, A, F);
        run_through(bed, 70);
        send_frame(bed, A, F);
        run_through(bed, 160);
        send_frame(bed, A, F);
        run_through(bed, 400);
        assert_string_equal(story_of(bed, B, CAN_RECEIVED), "123@60 123@155 123@235");
        assert_int_equal(bed->record_count, 3 * 3);
        assert_int_equal(total_charged(bed), 0);
        testbed_close(bed);
    }
}

static void a_classic_only_controller_destroys_fd_frames(void **state)
{
    static const char *const frames[] = {"123##0CAFE", "123##1CAFE", "12345678##1"};
    for (unsigned i = 0; i < COUNT_OF(frames); i++) {
        struct testbed *bed = bus_of_two((struct can_modes){.one_shot = true},
                                         (struct can_modes){.classic_only = true});
        add_node(bed, 0);
        settle(bed);
        send_frame(bed, A, frames[i]);
        run_through(bed, 300);
        assert_int_equal(count_events(bed, A, CAN_GAVE_UP), 1);
        assert_int_equal(count_events(bed, B, CAN_BUS_ERROR), 1);
        assert_int_equal(count_events(bed, C, CAN_RECEIVED), 0);
        testbed_close(bed);
    }
}

static void a_passive_transmitter_sets_esi(void **state)
{
    struct testbed *bed = three_nodes(BUS);
    tap_hold(bed->nodes[A].tap, CONTROLLER_ERROR_PASSIVE, bed->now_ns);
    send_frame(bed, A, "123##0CAFE");
    run_through(bed, 200);
    assert_int_equal(event_at(bed, B, CAN_RECEIVED, 0)->frame.flags, FRAME_FD | FRAME_ESI);
    testbed_close(bed);
}

static void a_one_shot_frame_is_given_up_after_an_error_or_a_lost_arbitration(void **state)
{
    struct testbed *bed = bus_of_two((struct can_modes){.one_shot = true}, (struct can_modes){0});
    flip(bed, medium_of(bed), 20);
    send_frame(bed, A, F);
    run_through(bed, 99);
    send_frame(bed, A, F);
    send_frame(bed, B, "100#");
    run_through(bed, 400);
    assert_string_equal(story_of(bed, A, CAN_GAVE_UP), "123@20 123@106");
    assert_int_equal(count_events(bed, A, CAN_LOST_ARBITRATION), 1);
    assert_string_equal(story_of(bed, A, CAN_RECEIVED), "100@146");
    assert_int_equal(count_events(bed, B, CAN_RECEIVED), 0);
    testbed_close(bed);
}

static void no_attempt_starts_outside_its_window(void **state)
{
    for (int last = 10 + 2 * 71 - 1; last <= 10 + 2 * 71; last++) {
        struct testbed *bed = alone_on_a_bus((struct can_modes){0});
        struct frame frame = frame_of(F);
        tap_send(bed->nodes[A].tap, &frame, start_of_bit(bed, 10), start_of_bit(bed, last));
        run_through(bed, 1000);
        assert_first_error(bed, A, BUS_ERROR_ACK, 10 + F_ACK_SLOT);
        assert_int_equal(count_events(bed, A, CAN_BUS_ERROR), last == 10 + 2 * 71 ? 3 : 2);
        assert_int_equal(count_events(bed, A, CAN_GAVE_UP), 1);
        testbed_close(bed);
    }
}

struct late_sender {
    struct tap *tap;
    int64_t start_by_ns;
    int given_up;
};

static void send_a_second_frame(void *context, const struct can_event *event)
{
    struct late_sender *sender = context;
    if (event->kind == CAN_GAVE_UP && !sender->given_up++)
        tap_send(sender->tap, event->frame, event->time_ns, sender->start_by_ns);
}

static void a_frame_that_follows_one_given_up_keeps_to_its_own_window(void **state)
{
    struct testbed *bed = three_nodes(BUS);
    struct late_sender sender = {bed->nodes[B].tap, .start_by_ns = start_of_bit(bed, 40)};
    struct frame frame = frame_of("100#");
    controller_of(bed, B)->listener = (struct can_listener){&sender, send_a_second_frame};
    send_frame(bed, A, F);
    tap_send(sender.tap, &frame, start_of_bit(bed, 10), start_of_bit(bed, 30));
    run_through(bed, 300);
    assert_string_equal(story_of(bed, C, CAN_RECEIVED), "123@60");
    assert_int_equal(sender.given_up, 2);
    testbed_close(bed);
}

static void a_crashed_controller_is_silent_and_keeps_its_frame(void **state)
{
    struct testbed *bed = three_nodes(BUS);
    send_frame(bed, A, F);
    run_through(bed, 21);
    tap_set_crashed(bed->nodes[A].tap, true, bed->now_ns);
    run_through(bed, 99);
    send_frame(bed, B, "100#");
    run_through(bed, 299);
    assert_first_error(bed, C, BUS_ERROR_STUFF, 25);
    for (unsigned i = 0; i < bed->record_count; i++)
        assert_int_not_equal(bed->records[i].node, A);
    tap_set_crashed(bed->nodes[A].tap, false, bed->now_ns);
    run_through(bed, 500);
    assert_string_equal(story_of(bed, C, CAN_RECEIVED), "100@146 123@371");
    testbed_close(bed);
}

static void a_partition_makes_two_buses_while_it_lasts(void **state)
{
    struct testbed *bed = three_nodes(BUS);
    add_node(bed, 0);
    settle(bed);
    inject(bed, link_of(bed, C), "partition,for=0.0004");
    send_frame(bed, A, F);
    send_frame(bed, C, "100#");
    run_through(bed, 299);
    send_frame(bed, A, F);
    run_through(bed, 400);
    assert_string_equal(story_of(bed, B, CAN_RECEIVED), "123@60 123@360");
    assert_string_equal(story_of(bed, D, CAN_RECEIVED), "100@46 123@360");
    testbed_close(bed);
}

static void a_node_at_half_the_bit_rate_receives_nothing_and_destroys_frames(void **state)
{
    struct testbed *bed = three_nodes(BUS);
    tap_set_slow(bed->nodes[C].tap, true, bed->now_ns);
    keep_all_busy(bed);
    run_through(bed, 5000);
    assert_int_equal(count_events(bed, C, CAN_RECEIVED) + count_events(bed, C, CAN_SENT), 0);
    assert_int_not_equal(count_events(bed, B, CAN_BUS_ERROR), 0);
    testbed_close(bed);
}

static void noise_flips_its_share_of_bits_in_bursts_of_its_length(void **state)
{
    for (unsigned burst = 1; burst <= 8; burst += 7) {
        struct line line;
        struct disturbance noise = {DISTURB_NOISE, &line,       0,
                                    NEVER,         .ber = 0.02, .burst_bits = burst};
        unsigned flips = 0;
        unsigned bursts = 0;
        line.effect = EFFECT_NONE;
        disturbance_start(&noise, 1000);
        for (int64_t now_ns = 0; now_ns < NS_PER_S; now_ns += 1000) {
            bool was_flipped = line.effect == EFFECT_FLIP;
            line.effect = EFFECT_NONE;
            disturbance_act(&noise, &(struct bit_times){now_ns, now_ns + 750, now_ns + 1000});
            flips += line.effect == EFFECT_FLIP;
            bursts += line.effect == EFFECT_FLIP && !was_flipped;
        }
        assert_in_range(flips, 18500, 21500);
        assert_in_range(100 * flips, 93 * burst * bursts, 107 * burst * bursts);
    }
}

/* Pinho and Vasques, section 2.1 and equation 6. Either all nodes misread a bit, or only C. */
static void one_error_makes_6_to_12_dominant_bits_and_costs_a_frame_and_23_bits(void **state)
{
    unsigned lengths = 0;
    for (int bit = 1; bit <= F_ACCEPTED; bit++) {
        for (int is_everywhere = 0; is_everywhere <= 1; is_everywhere++) {
            struct testbed *bed = three_nodes(BUS);
            flip(bed, is_everywhere ? medium_of(bed) : &link_of(bed, C)->down, bit);
            send_frame(bed, A, F);
            const char *levels = watch_bus(bed, 200);
            int64_t found = min_i64(bit_of(bed, event_at(bed, A, CAN_BUS_ERROR, 0)),
                                    bit_of(bed, event_at(bed, C, CAN_BUS_ERROR, 0)));
            size_t dominant = strspn(levels + found + 1, "0");
            assert_in_range(dominant, 6, 12);
            assert_int_equal(strspn(levels + found + 1 + dominant, "1"), 8 + 3);
            assert_in_range(bit_of(bed, event_at(bed, A, CAN_SENT, 0)) - F_SENT, 1, 62 + 23);
            lengths |= 1U << dominant;
            testbed_close(bed);
        }
    }
    assert_true(lengths & 1U << 6 && lengths & 1U << 12);
}

enum {
    PAPER_FRAME_BITS = 166 /* the longest extended frame, with room for an error frame */
};

struct schedule {
    const char *name;
    int bits, copies; /* with no copies, it is a window */
    double published;
};

static bool is_delivered(struct testbed *bed, const struct schedule *schedule, int errors)
{
    struct frame frame = {.id = CAN_EFF_FLAG | ((canid_t)prng_next(&bed->prng) & CAN_EFF_MASK),
                          .length = 8};
    for (int i = 0; i < frame.length; i++)
        frame.data[i] = (uint8_t)prng_next(&bed->prng);
    tap_set_power(bed->nodes[A].tap, true, bed->now_ns);
    tap_set_power(bed->nodes[B].tap, true, bed->now_ns);
    run_until_ns(bed, bed->now_ns + IDLE_RUN_BITS * bed->wire->bit_ns);
    start_counting(bed);
    for (int i = 0; i < errors; i++)
        flip(bed, medium_of(bed), prng_below(&bed->prng, schedule->bits));
    tap_send(bed->nodes[A].tap, &frame, bed->now_ns,
             start_of_bit(bed, schedule->bits - PAPER_FRAME_BITS));
    run_through(bed, PAPER_FRAME_BITS - 1);
    if (schedule->copies == 2)
        tap_send(bed->nodes[A].tap, &frame, bed->now_ns, NEVER);
    run_through(bed, schedule->bits + 30);
    return count_events(bed, B, CAN_RECEIVED);
}

/* Losses are too rare to count directly. So this finds how often one error in the span loses the
 * frame, and how often two do, weights those by their chances, and takes more errors for a loss. */
static void windows_deliver_at_least_as_often_as_table_v_says(void **state)
{
    static const struct schedule schedules[] = {
        {"one shot", 166, 1, 0.9917341},
        {"two shots", 332, 2, 0.9999317},
        {"300 bits", 300, 0, 0.9983788},
        {"332 bits", 332, 0, 0.9999655},
    };
    const double ber = 5e-5;
    const int runs = 2000;
    for (const struct schedule *each = schedules; each < schedules + COUNT_OF(schedules); each++) {
        struct testbed *bed =
            bus_of_two((struct can_modes){.one_shot = each->copies}, (struct can_modes){0});
        double chance = pow(1 - ber, each->bits);
        double delivered = chance * is_delivered(bed, each, 0);
        for (int errors = 1; errors <= 2; errors++) {
            chance *= (each->bits + 1.0 - errors) / errors * ber / (1 - ber);
            for (int run = 0; run < runs; run++)
                delivered += chance / runs * is_delivered(bed, each, errors);
        }
        print_message("# %s: %.7f\n", each->name, delivered);
        assert_true(delivered >= each->published);
        assert_true(1 - delivered > (1 - each->published) / 10);
        testbed_close(bed);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(frame_f_is_accepted_at_bit_60_and_sent_at_61),
        cmocka_unit_test(arbitration_orders_data_before_remote_before_extended),
        cmocka_unit_test(a_new_controller_waits_for_11_recessive_bits),
        cmocka_unit_test(a_dominant_third_intermission_bit_is_a_waiting_frames_sof),
        cmocka_unit_test(alone_on_a_bus_it_turns_passive_in_the_16th_attempt_and_stays_so),
        cmocka_unit_test(a_passive_missing_ack_counts_if_the_flag_meets_a_dominant_bit),
        cmocka_unit_test(a_bit_error_in_each_attempt_means_bus_off_in_the_32nd),
        cmocka_unit_test(bus_off_ends_after_its_wait_and_128_runs_of_11_recessive_bits),
        cmocka_unit_test(each_error_is_found_at_its_bit),
        cmocka_unit_test(a_receiver_with_a_bad_crc_does_not_acknowledge),
        cmocka_unit_test(an_overwritten_stuff_bit_in_arbitration_costs_the_transmitter_nothing),
        cmocka_unit_test(a_stuff_bit_after_a_base_frames_rtr_is_past_arbitration),
        cmocka_unit_test(a_bit_error_in_an_active_flag_costs_8_and_starts_another),
        cmocka_unit_test(every_eighth_dominant_bit_after_a_flag_costs_8),
        cmocka_unit_test(a_good_frame_lowers_the_counters),
        cmocka_unit_test(a_passive_transmitter_lets_a_lower_priority_go_first),
        cmocka_unit_test(a_dominant_bit_between_frames_starts_an_overload_frame),
        cmocka_unit_test(a_dominant_delimiter_bit_is_a_form_error_but_the_last_is_an_overload),
        cmocka_unit_test(requested_overload_frames_come_at_most_two_in_a_row_and_cost_nothing),
        cmocka_unit_test(a_classic_only_controller_destroys_fd_frames),
        cmocka_unit_test(a_passive_transmitter_sets_esi),
        cmocka_unit_test(a_one_shot_frame_is_given_up_after_an_error_or_a_lost_arbitration),
        cmocka_unit_test(no_attempt_starts_outside_its_window),
        cmocka_unit_test(a_frame_that_follows_one_given_up_keeps_to_its_own_window),
        cmocka_unit_test(a_crashed_controller_is_silent_and_keeps_its_frame),
        cmocka_unit_test(a_partition_makes_two_buses_while_it_lasts),
        cmocka_unit_test(a_node_at_half_the_bit_rate_receives_nothing_and_destroys_frames),
        cmocka_unit_test(noise_flips_its_share_of_bits_in_bursts_of_its_length),
        cmocka_unit_test(one_error_makes_6_to_12_dominant_bits_and_costs_a_frame_and_23_bits),
        cmocka_unit_test(windows_deliver_at_least_as_often_as_table_v_says),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
