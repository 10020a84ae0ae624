/* The trigger's wire format, and following a master by it. */
#include "protocol/ftt_tracker.h"
#include "support.h"

#define ID 0x010
#define CYCLE MS(10)
static const struct bit_rates rates = {1000000, 0};

static void assert_bytes(const struct frame *frame, canid_t id, const char *data, size_t length)
{
    assert_int_equal(frame->id, id);
    assert_int_equal(frame->length, length);
    assert_memory_equal(frame->data, data, length);
}

static void the_format_is_as_documented(void **state)
{
    struct frame frames[FTT_TRIGGER_FRAMES];
    struct ftt_trigger trigger = {.cycle = 0x31234, .window = 0x80, .copies = 3};
    ftt_bits_add(&trigger.asked, 0);
    ftt_bits_add(&trigger.asked, 9);
    ftt_bits_add(&trigger.asked, 41);
    ftt_bits_add(&trigger.repeated, 7);
    assert_int_equal(ftt_trigger_encode(&trigger, ID, false, frames), 3);
    assert_bytes(&frames[0], ID + 1, "\x14\x03\x07", 3);
    assert_bytes(&frames[1], ID + 1, "\x34\x02", 2);
    assert_bytes(&frames[2], ID, "\x34\x12\x80\x01\x02", 5);

    assert_int_equal(ftt_trigger_encode(&trigger, ID, true, frames), 1);
    assert_bytes(frames, ID, "\x34\x12\x80\x03\0\0\0\x03\x01\x07\x01\x02\0\0\0\x02", 16);

    assert_int_equal(ftt_trigger_encode(&(struct ftt_trigger){.cycle = 0x30040}, ID, false, frames),
                     2);
    assert_bytes(&frames[0], ID + 1, "\xA0\x03\0\0\0", 5);
}

static void any_trigger_reads_back_and_keeps_to_its_bound(void **state)
{
    uint64_t seed = 1;
    struct ftt_decoder decoder = {0};
    for (int round = 0; round < 5000; round++) {
        bool fd = round % 2;
        struct ftt_trigger sent = {.cycle = random_below(&seed, 1 << 16), .window = (uint8_t)round};
        unsigned bits = 1 + random_below(&seed, FTT_BITS);
        unsigned repeats = random_below(&seed, FTT_MOST_REPEATS + 1);
        for (unsigned i = random_below(&seed, 100); i > 0; i--)
            ftt_bits_add(&sent.asked, random_below(&seed, bits));
        for (unsigned i = 0; i < repeats; i++)
            ftt_bits_add(&sent.repeated, random_below(&seed, FTT_BITS));
        sent.copies = repeats ? 2 : 0;

        struct frame frames[FTT_TRIGGER_FRAMES];
        struct ftt_trigger read = {0};
        unsigned count = ftt_trigger_encode(&sent, ID, fd, frames);
        int64_t took_ns = 0;
        for (unsigned i = 0; i < count; i++) {
            took_ns += wire_time_ns(&frames[i], rates);
            assert_int_equal(ftt_trigger_decode(&decoder, ID, &frames[i], &read) !=
                                 FTT_DECODED_NOTHING,
                             i == count - 1);
        }
        assert_true(read.cycle == sent.cycle && read.window == sent.window);
        assert_int_equal(read.copies, sent.copies);
        assert_memory_equal(&read.asked, &sent.asked, sizeof sent.asked);
        assert_memory_equal(&read.repeated, &sent.repeated, sizeof sent.repeated);
        assert_true(took_ns <= ftt_trigger_longest_ns(&sent.asked, repeats, ID, fd, rates));
    }
}

static void a_part_of_another_cycle_is_not_used(void **state)
{
    struct frame frames[FTT_TRIGGER_FRAMES];
    struct ftt_decoder decoder = {0};
    struct ftt_trigger trigger = {.cycle = 5};
    ftt_bits_add(&trigger.asked, 200);
    ftt_trigger_encode(&trigger, ID, false, frames);
    ftt_trigger_decode(&decoder, ID, &frames[0], &trigger);
    ftt_trigger_encode(&(struct ftt_trigger){.cycle = 6}, ID, false, frames);
    assert_int_equal(ftt_trigger_decode(&decoder, ID, frames, &trigger), FTT_DECODED_LOW_COUNT);
    assert_false(ftt_bits_has(&trigger.asked, 200));
}

static void garbage_never_turns_the_count_negative(void **state)
{
    uint64_t seed = 2;
    struct ftt_tracker tracker = {.trigger_id = ID, .cycle_ns = CYCLE, .rates = rates};
    for (int64_t round = 0; round < 200000; round++) {
        struct frame frame = {.id = ID + random_below(&seed, 2),
                              .flags = random_below(&seed, 2) ? FRAME_FD : 0};
        frame.length = (uint8_t)random_below(&seed, frame.flags ? 70 : 10);
        for (size_t i = 0; i < sizeof frame.data; i++)
            frame.data[i] = (uint8_t)random_below(&seed, 256);
        ftt_tracker_receive(&tracker, &frame, round * MS(1));
        assert_true(tracker.trigger.cycle >= 0);
    }
}

static enum ftt_tracked hear(struct ftt_tracker *tracker, int64_t cycle, int64_t sent_ns)
{
    struct frame frames[FTT_TRIGGER_FRAMES];
    unsigned count = ftt_trigger_encode(&(struct ftt_trigger){.cycle = cycle}, ID, false, frames);
    enum ftt_tracked tracked = FTT_TRACKED_NOTHING;
    for (unsigned i = 0; i < count; i++)
        tracked =
            ftt_tracker_receive(tracker, &frames[i], sent_ns + wire_time_ns(&frames[i], rates));
    return tracked;
}

static void the_count_goes_on_past_16_bits(void **state)
{
    struct ftt_tracker tracker = {.trigger_id = ID, .cycle_ns = CYCLE, .rates = rates};
    assert_int_equal(hear(&tracker, 65535, 0), FTT_TRACKED_NEW_COUNT);
    assert_int_equal(hear(&tracker, 65537, 2 * CYCLE), FTT_TRACKED_CYCLE);
    assert_int_equal(hear(&tracker, 65537, 2 * CYCLE), FTT_TRACKED_NOTHING);
    assert_int_equal(hear(&tracker, 265537, 200002 * CYCLE), FTT_TRACKED_CYCLE);
    assert_int_equal(tracker.trigger.cycle, 265537);

    assert_int_equal(hear(&tracker, 0, 200003 * CYCLE), FTT_TRACKED_NEW_COUNT);
    assert_int_equal(tracker.trigger.cycle, 0);
}

static void a_latecomer_learns_the_whole_count_within_64_cycles(void **state)
{
    struct ftt_tracker tracker = {.trigger_id = ID, .cycle_ns = CYCLE, .rates = rates};
    for (int64_t cycle = 1000001; cycle <= 1000064; cycle++)
        hear(&tracker, cycle, cycle * CYCLE);
    assert_int_equal(tracker.trigger.cycle, 1000064);
}

static void late_triggers_do_not_move_the_phase(void **state)
{
    struct ftt_tracker tracker = {.trigger_id = ID, .cycle_ns = CYCLE, .rates = rates};
    hear(&tracker, 0, MS(3));
    hear(&tracker, 1, CYCLE);
    hear(&tracker, 2, 2 * CYCLE + MS(7));
    assert_in_range(tracker.start_ns, 2 * CYCLE, 2 * CYCLE + MS(0.01));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_format_is_as_documented),
        cmocka_unit_test(any_trigger_reads_back_and_keeps_to_its_bound),
        cmocka_unit_test(a_part_of_another_cycle_is_not_used),
        cmocka_unit_test(garbage_never_turns_the_count_negative),
        cmocka_unit_test(the_count_goes_on_past_16_bits),
        cmocka_unit_test(a_latecomer_learns_the_whole_count_within_64_cycles),
        cmocka_unit_test(late_triggers_do_not_move_the_phase),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
