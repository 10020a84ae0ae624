/* The daemon's reading of its sockets, with socket pairs in the place of CAN. */
#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "linux/can_socket.h"
#include "ports/ingress.h"
#include "test_hub.h"

enum {
    PORTS = 60,
    BURST = INGRESS_SMALL_BATCH + INGRESS_BATCH,
};

static unsigned receive(void *self, struct frame *frames, int64_t *stamps_ns, unsigned room,
                        bool *went_down)
{
    return can_socket_read(*(int *)self, frames, stamps_ns, room, went_down);
}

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
    ingress->inboxes[0].driver = (struct port_driver){&ends[1], .receive = receive};

    unsigned turns = 0;
    for (unsigned unread = BURST; test->ports[PORTS - 1].count < BURST; turns++) {
        assert_in_range(turns, 0, BURST);
        unread -= ingress_read(ingress, 0);
        ingress_note_poll(ingress, clock_now_ns());
        ingress_merge(ingress);
        /* The socket has more, or the inbox has, so the hub must not think that it has had all. */
        const struct inbox *inbox = &ingress->inboxes[0];
        if (ingress->unmerged)
            assert_true(ingress->read_until_ns < inbox->times_ns[inbox->merged]);
        if (unread)
            assert_true(ingress->read_until_ns <= inbox->times_ns[inbox->count - 1]);
        instance_run(test->hub, ingress->read_until_ns, clock_now_ns());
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

/* qemu-user has no SO_TIMESTAMPNS, so there the writer notes the time of each frame. */
static int64_t written_ns[3 * BURST];

static unsigned receive_unstamped(void *self, struct frame *frames, int64_t *stamps_ns,
                                  unsigned room, bool *went_down)
{
    unsigned count = receive(self, frames, stamps_ns, room, went_down);
    for (unsigned i = 0; i < count; i++)
        stamps_ns[i] = written_ns[frame_number(&frames[i])];
    return count;
}

/* A hub of a pair, with sockets for two of its three ports. */
struct bench {
    struct test_hub *test;
    struct ingress ingress;
    int fds[2], far_ends[2];
    uint32_t written;
};

static int open_bench(void **state)
{
    struct bench *bench = *state = calloc(1, sizeof *bench);
    bench->test = test_hub_start(3, "max_age_ms = 10000;", "");
    for (int i = 0; i < 2; i++) {
        int ends[2];
        assert_int_equal(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, ends), 0);
        bool stamps = !setsockopt(ends[1], SOL_SOCKET, SO_TIMESTAMPNS, &(int){1}, sizeof(int));
        assert_true(stamps || errno == ENOPROTOOPT);
        bench->far_ends[i] = ends[0];
        bench->fds[i] = ends[1];
        bench->ingress.inboxes[i].driver =
            (struct port_driver){&bench->fds[i], .receive = stamps ? receive : receive_unstamped};
    }
    ingress_init(&bench->ingress, bench->test->hub, true);
    return 0;
}

static int close_bench(void **state)
{
    struct bench *bench = *state;
    for (int i = 0; i < 2; i++) {
        close(bench->fds[i]);
        close(bench->far_ends[i]);
    }
    test_hub_stop(bench->test);
    free(bench);
    return 0;
}

static void write_next(struct bench *bench, unsigned port)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    assert_in_range(bench->written, 0, COUNT_OF(written_ns) - 1);
    written_ns[bench->written] = timespec_to_ns(now);
    struct frame frame = numbered_frame(0x100, bench->written++);
    assert_int_equal(write(bench->far_ends[port], &frame, CAN_MTU), CAN_MTU);
}

static void assert_forwarded_in_order(const struct bench *bench, uint32_t count)
{
    instance_run(bench->test->hub, clock_now_ns(), clock_now_ns());
    assert_int_equal(bench->test->ports[2].count, count);
    for (uint32_t i = 0; i < count; i++)
        assert_int_equal(frame_number(&bench->test->ports[2].sent[i].frame), i);
}

static void a_port_that_goes_is_drained_in_order_with_the_others(void **state)
{
    struct bench *bench = *state;
    /* Port 0 has twice as many as port 1, so that their batches end at different times. */
    for (uint32_t i = 0; i < 3 * BURST; i++)
        write_next(bench, i % 3 == 2);
    ingress_drain(&bench->ingress, 1, port_bit(0) | port_bit(1));
    assert_forwarded_in_order(bench, 3 * BURST);
}

/* A frame that comes between a poll and its read has to wait for the next turn. */
static void each_turn_hands_over_all_that_came_before_its_poll(void **state)
{
    struct bench *bench = *state;
    for (unsigned turn = 0; turn < 10; turn++) {
        for (unsigned i = 0; i < 4; i++)
            write_next(bench, i % 2);
        uint32_t before_poll = bench->written;
        ingress_note_poll(&bench->ingress, clock_now_ns());
        write_next(bench, turn % 2);
        for (unsigned port = 0; port < 2; port++)
            ingress_read(&bench->ingress, port);
        ingress_merge(&bench->ingress);
        assert_forwarded_in_order(bench, before_poll);
    }
}

/* Writers on two CPUs can stamp their frames in one order and queue them in the other. */
static void a_stamp_that_goes_back_between_reads_stops_nothing(void **state)
{
    struct bench *bench = *state;
    write_next(bench, 0);
    write_next(bench, 0);
    ingress_read(&bench->ingress, 0);
    ingress_merge(&bench->ingress);
    assert_int_equal(bench->ingress.inboxes[0].merged, 1);
    write_next(bench, 0);
    bench->ingress.inboxes[0].times_ns[1] = clock_now_ns();
    alarm(60);
    ingress_drain(&bench->ingress, 0, port_bit(0) | port_bit(1));
    alarm(0);
    assert_forwarded_in_order(bench, 3);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_lone_hub_takes_a_small_batch_and_then_a_whole_one),
        cmocka_unit_test(a_hub_of_a_pair_leaves_room_for_its_heartbeats),
        cmocka_unit_test_setup_teardown(a_port_that_goes_is_drained_in_order_with_the_others,
                                        open_bench, close_bench),
        cmocka_unit_test_setup_teardown(each_turn_hands_over_all_that_came_before_its_poll,
                                        open_bench, close_bench),
        cmocka_unit_test_setup_teardown(a_stamp_that_goes_back_between_reads_stops_nothing,
                                        open_bench, close_bench),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
