/* The checker alone, given sequences by hand and at random. */
#include "config/topology_file.h"
#include "plan.h"

enum {
    A,
    B,
    LISTENER,
    LONGEST = 40,
};

static struct {
    struct topology topology;
    struct checker *checker;
    int64_t now_ns;
    unsigned findings[FINDING_STRAY + 1];
    struct finding last;
} test;

static void on_finding(void *context, const struct finding *finding)
{
    test.findings[finding->kind]++;
    test.last = *finding;
}

static void restart(void)
{
    checker_destroy(test.checker);
    test.checker = checker_create(&test.topology, (struct finding_listener){NULL, on_finding});
    test.now_ns = 0;
    memset(test.findings, 0, sizeof test.findings);
}

static int tear_down(void **state)
{
    checker_destroy(test.checker);
    topology_free(&test.topology);
    memset(&test, 0, sizeof test);
    return 0;
}

static void start(struct plan plan)
{
    tear_down(NULL);
    plan_read_topology(&plan, &test.topology);
    restart();
}

static int set_up(void **state)
{
    start(plan_lone_hub(0, 3, 0));
    return 0;
}

/* Each letter is a frame, and each step takes a millisecond. */
static struct frame frame_of(char letter)
{
    return numbered_frame(0x100, (uint32_t)letter);
}

static void send_frame(unsigned from, struct frame frame)
{
    test.now_ns += MS(1);
    checker_note_sent(test.checker, from, &frame, true, test.now_ns, test.now_ns);
}

static void receive_frame(unsigned to, struct frame frame)
{
    test.now_ns += MS(1);
    checker_note_received(test.checker, to, &frame, test.now_ns);
}

static void send_all(unsigned from, const char *letters)
{
    for (; *letters; letters++)
        send_frame(from, frame_of(*letters));
}

static void receive_all(const char *letters)
{
    for (; *letters; letters++)
        receive_frame(LISTENER, frame_of(*letters));
}

static struct flow_counts finish(void)
{
    checker_finish(test.checker);
    struct flow_counts a = checker_flow(test.checker, A, LISTENER);
    struct flow_counts b = checker_flow(test.checker, B, LISTENER);
    return (struct flow_counts){a.deliveries + b.deliveries, a.lost + b.lost, a.doubled + b.doubled,
                                a.reordered + b.reordered,
                                max_i64(a.worst_delay_ns, b.worst_delay_ns)};
}

static uint64_t count_faults(struct flow_counts counts)
{
    return counts.lost + counts.doubled + counts.reordered + checker_strays(test.checker, LISTENER);
}

#define assert_counts(wanted_lost, wanted_doubled, wanted_reordered, wanted_strays)                \
    do {                                                                                           \
        struct flow_counts counts = finish();                                                      \
        assert_int_equal(counts.lost, wanted_lost);                                                \
        assert_int_equal(counts.doubled, wanted_doubled);                                          \
        assert_int_equal(counts.reordered, wanted_reordered);                                      \
        assert_int_equal(checker_strays(test.checker, LISTENER), wanted_strays);                   \
    } while (0)

static void each_kind_of_fault_is_counted(void **state)
{
    static const struct {
        const char *sent, *received;
        unsigned lost, doubled, reordered, strays;
    } cases[] = {
        {"abcd", "abcd", 0, 0, 0, 0},
        {"abcd", "ad", 2, 0, 0, 0},
        {"abcd", "", 4, 0, 0, 0},
        {"abcd", "abbcda", 0, 2, 0, 0},
        {"abcd", "acbd", 0, 0, 1, 0},
        {"abcd", "dabc", 0, 0, 3, 0},
        {"abcd", "abxcd", 0, 0, 0, 1},
        {"aaaa", "aaaa", 0, 0, 0, 0},
        {"aaaa", "aaa", 1, 0, 0, 0},
        {"aaaa", "aaaaa", 0, 1, 0, 0},
        {"abcabcabc", "abcabc", 3, 0, 0, 0},
        {"abcabcabc", "acabcbc", 2, 0, 0, 0},
        {"abab", "abba", 0, 0, 1, 0},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        restart();
        send_all(A, cases[i].sent);
        receive_all(cases[i].received);
        assert_counts(cases[i].lost, cases[i].doubled, cases[i].reordered, cases[i].strays);
        assert_int_equal(test.findings[FINDING_DOUBLED], cases[i].doubled);
        assert_int_equal(test.findings[FINDING_REORDERED], cases[i].reordered);
        assert_int_equal(test.findings[FINDING_STRAY], cases[i].strays);
    }
}

static void a_finding_names_its_frame(void **state)
{
    send_all(B, "ab");
    receive_all("bb");
    assert_int_equal(test.last.kind, FINDING_DOUBLED);
    assert_int_equal(test.last.from, B);
    assert_int_equal(test.last.to, LISTENER);
    assert_int_equal(test.last.id, 0x100);
    assert_int_equal(test.last.due_ns, MS(2));
}

static void a_frame_cannot_come_before_it_is_sent(void **state)
{
    receive_all("a");
    send_all(A, "a");
    assert_counts(1, 0, 0, 1);
}

static void assert_two_senders(const char *of_a, const char *of_b, const char *received,
                               unsigned faults)
{
    restart();
    send_all(A, of_a);
    send_all(B, of_b);
    receive_all(received);
    assert_int_equal(count_faults(finish()), faults);
}

static void equal_frames_of_two_senders_may_come_in_either_order(void **state)
{
    assert_two_senders("xa", "xb", "xaxb", 0);
    assert_two_senders("xa", "xb", "xbxa", 0);
    assert_two_senders("x", "xxb", "xxbx", 0);
    assert_two_senders("xa", "xb", "xab", 1);
    assert_two_senders("xa", "xb", "xaxbx", 1);
}

static void another_senders_equal_frame_excuses_no_overtaking(void **state)
{
    assert_two_senders("xa", "x", "axx", 1);
}

static void a_swapped_frame_is_not_taken_for_a_later_twin(void **state)
{
    assert_two_senders("x", "xbcx", "xbxcx", 0);
}

static void deliver_and_echo_say_who_is_owed_a_frame(void **state)
{
    struct plan plan = plan_lone_hub(0, 3, 0);
    plan.nodes[A].echo = true;
    plan.nodes[LISTENER].deaf_to = 1U << B;
    start(plan);
    struct frame of_a = numbered_frame(0x100 | A, 0);
    struct frame of_b = numbered_frame(0x100 | B, 0);
    send_frame(A, of_a);
    send_frame(B, of_b);
    assert_int_equal(checker_awaited(test.checker), 4);
    assert_true(checker_is_wanted(test.checker, LISTENER, &of_a));
    assert_false(checker_is_wanted(test.checker, LISTENER, &of_b));

    receive_frame(A, of_a);
    receive_frame(B, of_b);
    receive_frame(LISTENER, of_b);
    assert_int_equal(checker_delivered(test.checker), 1);
    assert_int_equal(checker_strays(test.checker, A), 0);
    assert_int_equal(checker_strays(test.checker, B), 1);
    assert_counts(1, 0, 0, 1);
}

static void a_babblers_frames_are_not_owed_and_not_stray(void **state)
{
    struct frame frames[] = {frame_of('a'), frame_of('b')};
    for (unsigned i = 0; i < 2; i++)
        checker_note_sent(test.checker, A, &frames[i], false, 0, 0);
    receive_all("bb");
    assert_int_equal(checker_awaited(test.checker), 0);
    assert_counts(0, 0, 0, 0);
}

static void a_frame_that_never_left_its_node_is_lost(void **state)
{
    struct frame frame = frame_of('a');
    checker_note_unsent(test.checker, A, &frame, 0);
    assert_int_equal(checker_flow(test.checker, A, LISTENER).deliveries, 1);
    assert_counts(1, 0, 0, 0);
}

/* It waives the second and third frames. */
static void play_waived(const char *sent, const char *received)
{
    restart();
    assert_true(checker_waive(test.checker, port_bit(A), port_bit(LISTENER), MS(2), MS(3)));
    send_all(A, sent);
    receive_all(received);
}

static void a_waiver_excuses_only_losses_and_lateness_in_its_time(void **state)
{
    play_waived("abcd", "ad");
    assert_counts(0, 0, 0, 0);
    assert_int_equal(checker_flow(test.checker, A, B).lost, 4);
    play_waived("abcd", "adbc");
    assert_counts(0, 0, 0, 0);
    play_waived("abcd", "bc");
    assert_counts(2, 0, 0, 0);
    play_waived("abcd", "abbcd");
    assert_counts(0, 1, 0, 0);
    play_waived("aaaaaa", "aaaa");
    assert_counts(0, 0, 0, 0);
    play_waived("aaaaaa", "aaa");
    assert_counts(1, 0, 0, 0);
}

static void the_worst_delay_counts_from_when_a_frame_was_due(void **state)
{
    struct frame frame = frame_of('a');
    checker_note_sent(test.checker, A, &frame, true, MS(1), MS(5));
    checker_note_received(test.checker, LISTENER, &frame, MS(8));
    assert_int_equal(finish().worst_delay_ns, MS(7));

    restart();
    send_all(A, "aaa");
    receive_all("aaa");
    assert_int_equal(finish().worst_delay_ns, MS(3));
}

static void a_lost_twin_does_not_make_later_ones_look_late(void **state)
{
    send_all(A, "a");
    for (int i = 0; i < 5; i++) {
        test.now_ns += MS(100);
        send_all(A, "a");
        receive_all("a");
    }
    send_all(A, "b");
    receive_all("b");
    struct flow_counts counts = finish();
    assert_int_equal(counts.lost, 1);
    assert_int_equal(counts.worst_delay_ns, MS(1));
}

static void a_copy_among_twins_does_not_make_one_look_late(void **state)
{
    send_all(A, "abc");
    receive_all("c");
    for (unsigned i = 0; i < 50; i++) {
        send_all(A, "abc");
        receive_all("abc");
    }
    receive_all("abc");
    struct flow_counts counts = finish();
    assert_int_equal(counts.doubled, 1);
    assert_in_range(counts.worst_delay_ns, MS(3), MS(10));
}

static void counts_stay_exact_over_more_frames_than_it_remembers(void **state)
{
    static const uint32_t cycles[] = {1, 4, UINT32_MAX};
    for (size_t i = 0; i < COUNT_OF(cycles); i++) {
        restart();
        for (uint32_t number = 0; number < 50000; number++) {
            send_frame(A, numbered_frame(0x100, number % cycles[i]));
            if (number % 1000 != 7)
                receive_frame(LISTENER, numbered_frame(0x100, number % cycles[i]));
        }
        assert_counts(50, 0, 0, 0);
    }
}

static void a_frame_that_comes_after_it_was_forgotten_is_lost_and_stray(void **state)
{
    for (uint32_t number = 0; number < 50000; number++) {
        send_frame(A, numbered_frame(0x100, number));
        if (number)
            receive_frame(LISTENER, numbered_frame(0x100, number));
    }
    receive_frame(LISTENER, numbered_frame(0x100, 0));
    assert_counts(1, 0, 0, 1);
}

/* Of few or many kinds, cycling or not. */
static void draw_letters(struct prng *prng, char *letters, char first)
{
    int64_t kinds = 1 + prng_below(prng, prng_below(prng, 2) ? 4 : 26);
    bool cycles = prng_below(prng, 2);
    int64_t length = 1 + prng_below(prng, LONGEST);
    for (int64_t i = 0; i < length; i++)
        letters[i] = (char)(first + (cycles ? i % kinds : prng_below(prng, kinds)));
    letters[length] = 0;
}

/* Up to three losses, doubles, swaps or strays. */
static void damage(struct prng *prng, char *letters, bool only_loses)
{
    for (int64_t left = prng_below(prng, 4); left-- && *letters;) {
        char *at = letters + prng_below(prng, (int64_t)strlen(letters));
        char *other = letters + prng_below(prng, (int64_t)strlen(letters));
        char letter = *at;
        int64_t kind = only_loses ? 0 : prng_below(prng, 4);
        if (kind == 0) {
            memmove(at, at + 1, strlen(at));
        } else if (kind == 1) {
            *at = *other;
            *other = letter;
        } else {
            memmove(other + 1, other, strlen(other) + 1);
            *other = (char)(kind == 2 ? letter : '?');
        }
    }
}

static void random_sequences_agree_with_a_plain_comparison(void **state)
{
    for (uint64_t seed = 0; seed < 10000; seed++) {
        struct prng prng = {seed};
        bool only_loses = seed % 2;
        char sent[2][LONGEST + 4];
        char received[2][LONGEST + 4];
        restart();
        for (unsigned from = A; from <= B; from++) {
            draw_letters(&prng, sent[from], from == A ? 'a' : 'A');
            memcpy(received[from], sent[from], sizeof *sent);
            damage(&prng, received[from], only_loses);
            send_all(from, sent[from]);
        }
        for (const char *next[] = {received[A], received[B]}; *next[A] || *next[B];) {
            int64_t from = prng_below(&prng, 2);
            if (*next[from])
                receive_frame(LISTENER, frame_of(*next[from]++));
        }

        struct flow_counts counts = finish();
        bool are_equal = strcmp(sent[A], received[A]) == 0 && strcmp(sent[B], received[B]) == 0;
        assert_int_equal(count_faults(counts) == 0, are_equal);
        for (unsigned from = A; only_loses && from <= B; from++)
            assert_int_equal(checker_flow(test.checker, from, LISTENER).lost,
                             strlen(sent[from]) - strlen(received[from]));
        assert_true(!only_loses || count_faults(counts) == counts.lost);
    }
}

/* Frames arrive while others are still being sent. Those of a waived time may be lost. */
static void random_losses_in_a_waiver_are_excused_and_no_more(void **state)
{
    for (uint64_t seed = 0; seed < 5000; seed++) {
        struct prng prng = {seed};
        char sent[LONGEST + 1];
        char under_way[LONGEST + 1] = "";
        unsigned queued = 0;
        unsigned arrived = 0;
        restart();
        draw_letters(&prng, sent, 'a');
        int64_t start_ns = prng_below(&prng, LONGEST) * NS_PER_MS;
        int64_t end_ns = start_ns + prng_below(&prng, LONGEST) * NS_PER_MS;
        bool loses_all = seed % 2;
        bool has_lost_another = false;
        checker_waive(test.checker, port_bit(A), port_bit(LISTENER), start_ns, end_ns);
        for (const char *next = sent; *next; next++) {
            send_frame(A, frame_of(*next));
            bool is_waived = test.now_ns >= start_ns && test.now_ns <= end_ns;
            bool is_lost = is_waived ? loses_all || prng_below(&prng, 2)
                                     : loses_all && prng_below(&prng, LONGEST) == 0;
            has_lost_another |= is_lost && !is_waived;
            if (!is_lost)
                under_way[queued++] = *next;
            while (arrived < queued && prng_below(&prng, 2))
                receive_frame(LISTENER, frame_of(under_way[arrived++]));
        }
        receive_all(under_way + arrived);
        assert_int_equal(count_faults(finish()) != 0, has_lost_another);
    }
}

static void no_merging_of_two_senders_equal_frames_is_a_fault(void **state)
{
    for (uint64_t seed = 0; seed < 5000; seed++) {
        struct prng prng = {seed};
        char sent[2][LONGEST + 1];
        unsigned gone[2] = {0};
        unsigned arrived[2] = {0};
        restart();
        draw_letters(&prng, sent[A], 'a');
        draw_letters(&prng, sent[B], 'a');
        while (sent[A][arrived[A]] || sent[B][arrived[B]]) {
            unsigned from = (unsigned)prng_below(&prng, 2);
            if (sent[from][gone[from]] && prng_below(&prng, 2))
                send_frame(from, frame_of(sent[from][gone[from]++]));
            else if (arrived[from] < gone[from])
                receive_frame(LISTENER, frame_of(sent[from][arrived[from]++]));
        }
        if (count_faults(finish()))
            fail_msg("seed %u: %s and %s", (unsigned)seed, sent[A], sent[B]);
    }
}

#define checker_test(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        checker_test(each_kind_of_fault_is_counted),
        checker_test(a_finding_names_its_frame),
        checker_test(a_frame_cannot_come_before_it_is_sent),
        checker_test(equal_frames_of_two_senders_may_come_in_either_order),
        checker_test(another_senders_equal_frame_excuses_no_overtaking),
        checker_test(a_swapped_frame_is_not_taken_for_a_later_twin),
        checker_test(deliver_and_echo_say_who_is_owed_a_frame),
        checker_test(a_babblers_frames_are_not_owed_and_not_stray),
        checker_test(a_frame_that_never_left_its_node_is_lost),
        checker_test(a_waiver_excuses_only_losses_and_lateness_in_its_time),
        checker_test(the_worst_delay_counts_from_when_a_frame_was_due),
        checker_test(a_lost_twin_does_not_make_later_ones_look_late),
        checker_test(a_copy_among_twins_does_not_make_one_look_late),
        checker_test(counts_stay_exact_over_more_frames_than_it_remembers),
        checker_test(a_frame_that_comes_after_it_was_forgotten_is_lost_and_stray),
        checker_test(random_sequences_agree_with_a_plain_comparison),
        checker_test(random_losses_in_a_waiver_are_excused_and_no_more),
        checker_test(no_merging_of_two_senders_equal_frames_is_a_fault),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
