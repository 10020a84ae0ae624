/* The daemon's reading of its sockets, with socket pairs in the place of CAN. */
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "../../daemon/ingress.h"
#include "test_hub.h"

enum {
    PORTS = 60,
    BURST = INGRESS_SMALL_BATCH + INGRESS_BATCH,
};

/* Returns how many turns a burst takes. */
static unsigned play_a_burst(bool strict)
{
    struct test_hub *test = test_hub_start(PORTS, "max_age_ms = 10000;", "");
    struct ingress *ingress = calloc(1, sizeof *ingress);
    int ends[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, ends), 0);
    for (uint32_t i = 0; i < BURST; i++) {
        struct frame frame = numbered_frame(0x100, i);
        assert_int_equal(write(ends[0], &frame, CAN_MTU), CAN_MTU);
    }
    ingress_init(ingress, test->hub, strict);

    unsigned turns = 0;
    for (; test->ports[PORTS - 1].count < BURST; turns++) {
        assert_in_range(turns, 0, BURST);
        ingress_read(ingress, 0, ends[1]);
        ingress_note_poll(ingress, clock_now_ns());
        ingress_merge(ingress);
        /* The socket has more, or the inbox has, so the hub must not think that it has had all. */
        const struct inbox *inbox = ingress->inboxes[0];
        assert_true(ingress->unmerged
                        ? ingress->read_until_ns < inbox->times_ns[inbox->merged]
                        : ingress->read_until_ns <= inbox->times_ns[inbox->count - 1]);
        hub_run(test->hub, ingress->read_until_ns, clock_now_ns());
    }
    for (uint32_t i = 0; i < BURST; i++)
        assert_int_equal(frame_number(&test->ports[PORTS - 1].sent[i].frame), i);
    close(ends[0]);
    close(ends[1]);
    free(ingress);
    test_hub_stop(test);
    return turns;
}

static void a_lone_hub_takes_a_small_batch_and_then_a_whole_one(void **state)
{
    assert_int_equal(play_a_burst(false), 2);
}

static void a_hub_of_a_pair_leaves_room_for_its_heartbeats(void **state)
{
    assert_in_range(play_a_burst(true), BURST * PORTS / 400, BURST);
}

static void a_port_that_goes_is_drained_in_order_with_the_others(void **state)
{
    struct test_hub *test = test_hub_start(3, "max_age_ms = 10000;", "");
    struct ingress *ingress = calloc(1, sizeof *ingress);
    int ends[2][2];
    int fds[MAX_PORTS];
    memset(fds, -1, sizeof fds);
    for (int i = 0; i < 2; i++) {
        assert_int_equal(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, ends[i]), 0);
        fds[i] = ends[i][1];
        assert_int_equal(setsockopt(fds[i], SOL_SOCKET, SO_TIMESTAMPNS, &(int){1}, sizeof(int)), 0);
    }
    /* Port 0 has twice as many as port 1, so that their batches end at different times. */
    for (uint32_t i = 0; i < 3 * BURST; i++) {
        struct frame frame = numbered_frame(0x100, i);
        assert_int_equal(write(ends[i % 3 == 2][0], &frame, CAN_MTU), CAN_MTU);
    }
    ingress_init(ingress, test->hub, true);
    ingress_drain(ingress, 1, fds);
    hub_run(test->hub, clock_now_ns(), clock_now_ns());

    assert_int_equal(test->ports[2].count, 3 * BURST);
    for (uint32_t i = 0; i < 3 * BURST; i++)
        assert_int_equal(frame_number(&test->ports[2].sent[i].frame), i);
    for (int i = 0; i < 4; i++)
        close(ends[i / 2][i % 2]);
    free(ingress);
    test_hub_stop(test);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_lone_hub_takes_a_small_batch_and_then_a_whole_one),
        cmocka_unit_test(a_hub_of_a_pair_leaves_room_for_its_heartbeats),
        cmocka_unit_test(a_port_that_goes_is_drained_in_order_with_the_others),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
