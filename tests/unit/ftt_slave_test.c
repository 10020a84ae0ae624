/* <cancentrate/ftt.h>, with a socket pair in place of the CAN link. */
#include <errno.h>
#include <unistd.h>

#include "cancentrate/ftt.h"
#include "linux/clock.h"
#include "protocol/ftt_trigger.h"
#include "support.h"
#include "test_socket.h"

#define CYCLE (60 * NS_PER_S) /* longer than any delay of a busy machine */

static struct cancentrate_ftt *slave;

static int produce(void *context, struct canfd_frame *frame, uint64_t cycle, int again)
{
    frame->len = 2;
    frame->data[0] = (uint8_t)cycle;
    frame->data[1] = (uint8_t)again;
    return CAN_MTU;
}

static int start(void **state)
{
    slave = cancentrate_ftt_open("lo", 0, CYCLE, 1000000, 0, produce, NULL);
    return !slave;
}

static int stop(void **state)
{
    cancentrate_ftt_close(slave);
    return close(test_socket_far_end());
}

static void put(const struct frame *frame)
{
    assert_int_equal(write(test_socket_far_end(), frame, CAN_MTU), CAN_MTU);
}

/* For bit 3: a new instance, or that many copies of the last. */
static void ask(int64_t cycle, uint8_t window, uint8_t copies)
{
    struct frame frames[FTT_TRIGGER_FRAMES];
    struct ftt_trigger trigger = {.cycle = cycle, .window = window, .copies = copies};
    ftt_bits_add(copies ? &trigger.repeated : &trigger.asked, 3);
    unsigned count = ftt_trigger_encode(&trigger, 0, false, frames);
    for (unsigned i = 0; i < count; i++)
        put(&frames[i]);
}

static void assert_answers(unsigned count, uint8_t cycle, uint8_t again)
{
    struct canfd_frame frame;
    assert_int_equal(cancentrate_ftt_receive(slave, &frame), -EAGAIN);
    for (unsigned i = 0; i < count; i++) {
        assert_int_equal(read(test_socket_far_end(), &frame, sizeof frame), CAN_MTU);
        assert_true(frame.can_id == 0x100 && frame.data[0] == cycle && frame.data[1] == again);
    }
    assert_int_equal(read(test_socket_far_end(), &frame, sizeof frame), -1);
}

static void it_answers_the_latest_trigger_with_the_copies_asked_for(void **state)
{
    assert_int_equal(cancentrate_ftt_add(slave, 0x100, 3, CANCENTRATE_FTT_SENDER), 0);
    ask(1, 10, 0);
    ask(2, 10, 0);
    assert_answers(1, 2, 0);
    ask(3, 10, 3);
    assert_answers(3, 3, 1);
    assert_int_equal(cancentrate_ftt_deadline_ns(slave), INT64_MAX);
    assert_int_equal(cancentrate_ftt_remove(slave, 0x100), 0);
    ask(4, 10, 0);
    assert_answers(0, 0, 0);
}

static void a_backup_sends_only_what_it_has_not_heard(void **state)
{
    struct canfd_frame frame;
    cancentrate_ftt_add(slave, 0x100, 3, CANCENTRATE_FTT_BACKUP);
    ask(1, 0, 0);
    put(&(struct frame){.id = 0x100});
    assert_int_equal(cancentrate_ftt_receive(slave, &frame), CAN_MTU);
    assert_answers(0, 0, 0);
    ask(2, 0, 0);
    assert_answers(1, 2, 0);
    ask(3, 128, 0);
    assert_answers(0, 0, 0);
    assert_in_range(cancentrate_ftt_deadline_ns(slave) - clock_now_ns(), 1, CYCLE / 2);
}

static void an_event_waits_for_its_window(void **state)
{
    struct can_frame event = {.can_id = 0x300};
    ask(1, 128, 0);
    assert_answers(0, 0, 0);
    assert_int_equal(cancentrate_ftt_send(slave, &event, CAN_MTU), -EAGAIN);
    assert_in_range(cancentrate_ftt_deadline_ns(slave) - clock_now_ns(), 1, CYCLE / 2);
    ask(2, 0, 0);
    assert_answers(0, 0, 0);
    assert_int_equal(cancentrate_ftt_send(slave, &event, CAN_MTU), 0);
    assert_int_equal(read(test_socket_far_end(), &event, sizeof event), CAN_MTU);
}

static void wrong_arguments_are_refused(void **state)
{
    assert_null(cancentrate_ftt_open("lo", 0x7FF, CYCLE, 1000000, 0, produce, NULL));
    assert_int_equal(errno, EINVAL);
    assert_null(cancentrate_ftt_open("nowhere0", 0, CYCLE, 1000000, 0, produce, NULL));
    assert_int_equal(errno, ENODEV);
    assert_int_equal(cancentrate_ftt_add(slave, 0x100, 256, CANCENTRATE_FTT_SENDER), -EINVAL);
    assert_int_equal(cancentrate_ftt_add(slave, 0x800, 0, CANCENTRATE_FTT_SENDER), -EINVAL);
    assert_int_equal(cancentrate_ftt_add(slave, 0x001, 0, CANCENTRATE_FTT_SENDER), -EEXIST);
    assert_int_equal(cancentrate_ftt_add(slave, 0x100, 0, CANCENTRATE_FTT_SENDER), 0);
    assert_int_equal(cancentrate_ftt_add(slave, 0x101, 0, CANCENTRATE_FTT_SENDER), -EEXIST);
    assert_int_equal(cancentrate_ftt_remove(slave, 0x101), -ENOENT);
    assert_int_equal(cancentrate_ftt_send(slave, &(struct can_frame){.can_id = 0x100}, CAN_MTU),
                     -EINVAL);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, start, stop)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(it_answers_the_latest_trigger_with_the_copies_asked_for),
        TEST(a_backup_sends_only_what_it_has_not_heard),
        TEST(an_event_waits_for_its_window),
        TEST(wrong_arguments_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
