/* The node's side by itself. The simulator runs it against real hubs. */
#include <stdlib.h>

#include "can/error_frame.h"
#include "node/dual/dual_node.h"
#include "support.h"

struct bench {
    struct dual_node *node;
    int64_t now_ns;
    bool blocked[NODE_LINKS];
    char sent[NODE_LINKS][64], delivered[64]; /* a digit for each frame */
};

static void append(char *text, const struct frame *frame)
{
    text[strlen(text)] = (char)('0' + frame_number(frame));
}

static bool send_on_link(void *context, unsigned link, const struct frame *frame)
{
    struct bench *bench = context;
    if (!bench->blocked[link])
        append(bench->sent[link], frame);
    return !bench->blocked[link];
}

static int start(void **state)
{
    struct bench *bench = *state = calloc(1, sizeof *bench);
    bench->node = dual_node_create((struct node_io){bench, send_on_link}, MS(15));
    dual_node_set_link(bench->node, 0, true);
    dual_node_set_link(bench->node, 1, true);
    return 0;
}

static int stop(void **state)
{
    dual_node_destroy(((struct bench *)*state)->node);
    free(*state);
    return 0;
}

static void pass_time(struct bench *bench, int64_t duration_ns)
{
    for (int64_t end_ns = bench->now_ns + duration_ns;;) {
        struct frame frame;
        while (dual_node_take(bench->node, &frame, bench->now_ns))
            append(bench->delivered, &frame);
        int64_t due_ns = dual_node_run(bench->node, bench->now_ns, bench->now_ns);
        bench->now_ns = min_i64(due_ns, end_ns);
        if (due_ns > end_ns)
            return;
    }
}

static void send_frames(struct bench *bench, const char *digits)
{
    for (; *digits; digits++) {
        struct frame frame = numbered_frame(0x100, (uint32_t)(*digits - '0'));
        assert_true(dual_node_send(bench->node, &frame, bench->now_ns));
        pass_time(bench, 0);
    }
}

static void bring(struct bench *bench, unsigned link, const char *digits)
{
    for (; *digits; digits++) {
        struct frame frame = numbered_frame(0x100, (uint32_t)(*digits - '0'));
        dual_node_receive(bench->node, link, &frame, bench->now_ns);
        pass_time(bench, 0);
    }
}

static void a_frame_that_comes_back_is_neither_delivered_nor_sent_again(void **state)
{
    struct bench *bench = *state;
    send_frames(bench, "12");
    bring(bench, 1, "12");
    pass_time(bench, MS(1000));
    assert_string_equal(bench->sent[0], "12");
    assert_string_equal(bench->sent[1], "");
    assert_string_equal(bench->delivered, "");
}

static void after_a_timeout_only_the_unconfirmed_go_on_the_other_link(void **state)
{
    struct bench *bench = *state;
    send_frames(bench, "123");
    bring(bench, 1, "1");
    pass_time(bench, MS(15) - 1);
    assert_string_equal(bench->sent[1], "");
    pass_time(bench, 1);
    assert_string_equal(bench->sent[1], "23");
}

static void it_keeps_to_the_link_whose_frames_come_back(void **state)
{
    struct bench *bench = *state;
    send_frames(bench, "1");
    for (int i = 0; i < 6; i++) {
        pass_time(bench, MS(20));
        send_frames(bench, "2");
        bring(bench, 0, "2");
    }
    struct dual_node_status status = dual_node_status(bench->node);
    assert_true(status.sending[1] && !status.sending[0]);
}

static void errors_change_it_over_with_no_timeout(void **state)
{
    struct bench *bench = *state;
    struct frame error = error_frame_make(SIGN_PROTOCOL);
    for (int i = 0; i < 16; i++)
        dual_node_receive(bench->node, 0, &error, bench->now_ns);
    send_frames(bench, "1");
    assert_string_equal(bench->sent[0], "");
    assert_string_equal(bench->sent[1], "1");
}

static void blocked_links_push_back_and_replay_nothing_old(void **state)
{
    struct bench *bench = *state;
    struct frame frame = numbered_frame(0x100, 1);
    bench->blocked[0] = bench->blocked[1] = true;
    unsigned accepted = 0;
    while (dual_node_send(bench->node, &frame, bench->now_ns))
        accepted++;
    assert_int_equal(accepted, SENDER_BACKLOG);
    pass_time(bench, MS(200));
    bench->blocked[0] = false;
    send_frames(bench, "2");
    pass_time(bench, MS(5));
    assert_string_equal(bench->sent[0], "2");
}

static void repeats_are_paired_one_for_one(void **state)
{
    struct bench *bench = *state;
    bring(bench, 0, "7771");
    bring(bench, 1, "7771");
    pass_time(bench, MS(1000));
    assert_string_equal(bench->delivered, "7771");
}

static void a_link_with_a_gap_does_not_overtake_the_other(void **state)
{
    struct bench *bench = *state;
    bring(bench, 0, "14");
    pass_time(bench, MS(1));
    bring(bench, 1, "1234");
    pass_time(bench, MS(20));
    assert_string_equal(bench->delivered, "1234");
}

static void a_silent_link_is_waited_for_only_once(void **state)
{
    struct bench *bench = *state;
    bring(bench, 0, "1");
    pass_time(bench, MS(4));
    bring(bench, 0, "2");
    assert_string_equal(bench->delivered, "12");
}

static void its_own_frame_shows_that_a_link_is_back(void **state)
{
    struct bench *bench = *state;
    bring(bench, 0, "777");
    pass_time(bench, MS(125));
    send_frames(bench, "1");
    bring(bench, 1, "1");
    pass_time(bench, MS(10));
    bring(bench, 1, "777");
    pass_time(bench, MS(100));
    assert_string_equal(bench->delivered, "777");
}

static void a_slow_replay_doubles_no_repeating_frame(void **state)
{
    struct bench *bench = *state;
    static const char replay[] = "102030405060708090";
    bring(bench, 0, replay);
    pass_time(bench, MS(50));
    for (const char *digit = replay; *digit; digit++) {
        bring(bench, 1, (char[]){*digit, 0});
        pass_time(bench, MS(12));
    }
    pass_time(bench, MS(100));
    assert_string_equal(bench->delivered, replay);
}

#define ON_A_BENCH(test) cmocka_unit_test_setup_teardown(test, start, stop)

int main(void)
{
    const struct CMUnitTest tests[] = {
        ON_A_BENCH(a_frame_that_comes_back_is_neither_delivered_nor_sent_again),
        ON_A_BENCH(after_a_timeout_only_the_unconfirmed_go_on_the_other_link),
        ON_A_BENCH(it_keeps_to_the_link_whose_frames_come_back),
        ON_A_BENCH(errors_change_it_over_with_no_timeout),
        ON_A_BENCH(blocked_links_push_back_and_replay_nothing_old),
        ON_A_BENCH(repeats_are_paired_one_for_one),
        ON_A_BENCH(a_link_with_a_gap_does_not_overtake_the_other),
        ON_A_BENCH(a_silent_link_is_waited_for_only_once),
        ON_A_BENCH(its_own_frame_shows_that_a_link_is_back),
        ON_A_BENCH(a_slow_replay_doubles_no_repeating_frame),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
