/* Random traffic into ports that queue, refuse, stall and vanish at random. Each frame arrives
 * whole, once, fresh and in its source's order, or is counted; and port 1, which is sound, notices
 * nothing. congestion_test.c has the property of fair shares. */
#include <stdio.h>

#include "test_hub.h"

enum {
    SOUND_PORT = 1,
    MOST_PORTS = 6,
    FRAMES = 3000,
};

struct trial {
    uint64_t first_seed, seed;
    struct test_hub *test;
    unsigned ports;
    bool unplugged[MOST_PORTS];
    uint32_t count;
    struct offer {
        unsigned source;
        struct sent_frame sent;
    } offers[FRAMES];
};

#define CHECK(trial, port, condition)                                                              \
    do {                                                                                           \
        if (!(condition))                                                                          \
            fail_msg("seed %u, port %u: %s", (unsigned)(trial)->first_seed, port, #condition);     \
    } while (0)

static void offer_burst(struct trial *trial)
{
    struct test_hub *test = trial->test;
    unsigned source = random_below(&trial->seed, trial->ports);
    unsigned left = 1 + random_below(&trial->seed, random_below(&trial->seed, 50) ? 3 : 900);
    for (; left && trial->count < FRAMES && !trial->unplugged[source]; left--) {
        struct frame frame = numbered_frame(random_below(&trial->seed, 0x800), trial->count);
        frame.flags = random_below(&trial->seed, 8) ? 0 : FRAME_FD;
        trial->offers[trial->count++] = (struct offer){source, {frame, test->now_ns}};
        instance_receive(test->hub, source, &frame, test->now_ns, test->now_ns);
    }
}

static void empty_queue(struct test_hub *test, unsigned index)
{
    if (!test->ports[index].holds_frame)
        return;
    test->ports[index].holds_frame = false;
    instance_queue_emptied(test->hub, index, false, test->now_ns);
}

static void upset_a_port(struct trial *trial)
{
    struct test_hub *test = trial->test;
    unsigned index = random_below(&trial->seed, trial->ports);
    unsigned dice = random_below(&trial->seed, 20);
    if (index == SOUND_PORT)
        return;
    if (dice < 6) {
        test->ports[index].answer = random_below(&trial->seed, SEND_REJECTED + 1);
        return;
    }
    empty_queue(test, index);
    if (dice == 6 || trial->unplugged[index]) {
        trial->unplugged[index] = !trial->unplugged[index];
        struct port_link link = {!trial->unplugged[index],
                                 .carries_fd = random_below(&trial->seed, 2)};
        instance_set_link(test->hub, index, link, test->now_ns);
    }
}

static void check_deliveries(const struct trial *trial, unsigned index)
{
    const struct test_port *port = &trial->test->ports[index];
    int64_t max_age_ns = trial->test->topology->ports[index].max_age_ns;
    uint32_t next[MOST_PORTS] = {0};
    for (size_t i = 0; i < port->count; i++) {
        const struct sent_frame *sent = &port->sent[i];
        uint32_t number = frame_number(&sent->frame);
        CHECK(trial, index, number < trial->count);
        const struct offer *offer = &trial->offers[number];
        int64_t age_ns = sent->time_ns - offer->sent.time_ns;
        CHECK(trial, index, memcmp(&sent->frame, &offer->sent.frame, sizeof sent->frame) == 0);
        CHECK(trial, index, offer->source != index);
        CHECK(trial, index, age_ns <= (index == SOUND_PORT ? 0 : max_age_ns));
        /* The sound port has the order of all frames, and the others that of each source. */
        unsigned lane = index == SOUND_PORT ? 0 : offer->source;
        CHECK(trial, index, number >= next[lane]);
        next[lane] = number + 1;
    }
}

/* Returns a bit for each cause of loss that came up. */
static unsigned check_accounts(const struct trial *trial, unsigned index)
{
    struct port_status status = test_hub_status(trial->test, index);
    uint64_t lost = 0;
    unsigned causes = 0;
    for (unsigned cause = 0; cause < LOSS_COUNT; cause++) {
        lost += status.totals.dropped[cause];
        causes |= status.totals.dropped[cause] ? 1U << cause : 0;
    }
    CHECK(trial, index, status.sent == trial->test->ports[index].count && !status.queued);
    CHECK(trial, index, status.sent + lost == trial->count - status.totals.received);
    CHECK(trial, index, index != SOUND_PORT || !lost);
    return causes;
}

static unsigned run_trial(struct trial *trial)
{
    char settings[40];
    snprintf(settings, sizeof settings, "max_age_ms = %u;", 1 + random_below(&trial->seed, 60));
    trial->ports = 3 + random_below(&trial->seed, MOST_PORTS - 2);
    struct test_hub *test = trial->test =
        test_hub_start(trial->ports, settings, trial->first_seed % 2 ? "pace = true;" : "");
    while (trial->count < FRAMES) {
        upset_a_port(trial);
        offer_burst(trial);
        test_hub_wait(test, random_below(&trial->seed, MS(2)));
    }
    for (unsigned i = 0; i < trial->ports; i++) {
        test->ports[i].answer = SEND_DONE;
        empty_queue(test, i);
    }
    test_hub_wait(test, NS_PER_S);

    unsigned causes = 0;
    for (unsigned i = 0; i < trial->ports; i++) {
        check_deliveries(trial, i);
        causes |= check_accounts(trial, i);
    }
    test_hub_stop(test);
    return causes;
}

static void whatever_ports_do_each_frame_is_delivered_in_order_or_counted(void **state)
{
    static struct trial trial;
    unsigned causes = 0;
    for (uint64_t seed = 0; seed < 500; seed++) {
        trial = (struct trial){seed, .seed = seed};
        causes |= run_trial(&trial);
    }
    assert_int_equal(causes, 1U << LOSS_EXPIRED | 1U << LOSS_QUEUE_FULL |
                                 1U << LOSS_FD_UNSUPPORTED | 1U << LOSS_ABSENT |
                                 1U << LOSS_REJECTED);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(whatever_ports_do_each_frame_is_delivered_in_order_or_counted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
