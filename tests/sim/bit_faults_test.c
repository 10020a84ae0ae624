/* Under any one fault that corrupts bits, on a node or link of the bit-coupling hub, the healthy
 * nodes lose nothing but for the two inconsistencies that a bus has too:
 *
 * - Receivers accept a frame one bit before its sender does. After an error in that last bit, they
 *   get it again.
 * - An error-passive node's flag is recessive. It misses a frame in which only it found an error,
 *   and if it goes on to bus-off, all frames until it has recovered.
 */
#include <stdlib.h>

#include "can/fingerprint.h"
#include "story.h"

enum {
    SEEDS = 108,
    FAULTY = 0,
    OWN_STREAM = 900,
    MOST_EXCUSES = 4096,
};

/* One for each time that the cause of an inconsistency arose. */
struct excuse {
    enum inconsistency {
        LAST_BIT,
        PASSIVE,
        BUS_OFF,
        INCONSISTENCIES,
    } cause;
    uint64_t fingerprint;
    port_set receivers; /* that have not used it yet */
};

struct watch {
    struct excuse excuses[MOST_EXCUSES];
    unsigned excuse_count;
    port_set off_now;
    port_set erred_while_passive, were_off; /* since the latest frame was sent */
    unsigned excused[INCONSISTENCIES], unexcused;
};

static void add_excuse(struct watch *watch, enum inconsistency cause, const struct frame *frame,
                       port_set receivers)
{
    if (!receivers)
        return;
    assert_true(watch->excuse_count < MOST_EXCUSES);
    watch->excuses[watch->excuse_count++] =
        (struct excuse){cause, frame_fingerprint(frame), receivers};
}

static void on_node_event(struct story *story, unsigned node, const struct can_event *event)
{
    struct watch *watch = story->context;
    const struct can_controller *controller =
        &story->network->nodes[node].attachment.taps[0]->controller;
    if (event->kind == CAN_SENT) {
        add_excuse(watch, BUS_OFF, event->frame, watch->were_off);
        add_excuse(watch, PASSIVE, event->frame, watch->erred_while_passive & ~watch->were_off);
        watch->erred_while_passive = 0;
        watch->were_off = watch->off_now;
    }
    if (node != FAULTY && event->kind == CAN_STATE_CHANGED) {
        bool is_off = can_controller_state(controller) == CONTROLLER_BUS_OFF;
        watch->off_now =
            is_off ? watch->off_now | port_bit(node) : watch->off_now & ~port_bit(node);
        watch->were_off |= watch->off_now;
    }
    if (node == FAULTY || event->kind != CAN_BUS_ERROR)
        return;
    if (can_controller_state(controller) == CONTROLLER_ERROR_PASSIVE)
        watch->erred_while_passive |= port_bit(node);
    if (event->was_transmitting && event->phase == PHASE_FRAME && event->field == FIELD_EOF)
        add_excuse(watch, LAST_BIT, &controller->frame, ~(port_set)0);
}

static void on_finding(struct story *story, const struct finding *finding)
{
    struct watch *watch = story->context;
    for (struct excuse *each = watch->excuses; each < watch->excuses + watch->excuse_count;
         each++) {
        if (finding->kind == (each->cause == LAST_BIT ? FINDING_DOUBLED : FINDING_LOST) &&
            each->fingerprint == finding->fingerprint && each->receivers & port_bit(finding->to)) {
            each->receivers &= ~port_bit(finding->to);
            watch->excused[each->cause]++;
            return;
        }
    }
    watch->unexcused++;
}

/* Evenly over its logarithm. */
static double draw_between(struct prng *prng, double least, unsigned doublings)
{
    return least * (1U << prng_below(prng, doublings)) * (1 + prng_share(prng));
}

enum {
    KINDS = 9
};

static void draw_fault(struct prng *prng, const struct plan *plan, char *text, size_t size)
{
    static const char *const kinds[KINDS] = {"cut",           "short",          "wrong-bitrate",
                                             "error-passive", "stuck-dominant", "stuck-recessive",
                                             "noise",         "wave",           "flip"};
    static const char *const places[] = {"uplink", "downlink", "both"};
    unsigned kind = (unsigned)(plan->seed % KINDS);
    FILE *out = fmemopen(text, size, "w");
    fputs(kinds[kind], out);
    if (kind >= 4)
        fprintf(out, ",on=%s", places[plan->seed / KINDS % COUNT_OF(places)]);
    if (kind == 6)
        fprintf(out, ",ber=%g,burst=%u", draw_between(prng, 1e-4, 12), 1U << prng_below(prng, 4));
    if (kind == 7)
        fprintf(out, ",hz=%g,phase=%u", draw_between(prng, 30, 16),
                (unsigned)prng_below(prng, 360));
    if (kind == 8) {
        /* Half of the flips are among the last bits, where the inconsistencies arise. */
        int64_t bit = prng_below(prng, 2) ? prng_below(prng, 125) : -1 - prng_below(prng, 12);
        fprintf(out, ",id=%03X,bit=%d,count=%u",
                TRANSFER_ID | (unsigned)prng_below(prng, plan->node_count), (int)bit,
                1U << prng_below(prng, 10));
    }
    fclose(out);
}

/* With no `given` fault, it draws one. */
static struct story *tell(uint64_t seed, enum hub_policy policy, const char *given,
                          struct watch *watch)
{
    *watch = (struct watch){0};
    struct prng prng = prng_stream(seed, OWN_STREAM);
    unsigned count = 3 + (unsigned)prng_below(&prng, 4);
    struct plan plan = plan_lone_hub(seed, count, (double)(5 + prng_below(&prng, 66)));
    plan.network = NETWORK_CANCENTRATE;
    plan.policy = policy;
    char drawn[100] = "";
    draw_fault(&prng, &plan, drawn, sizeof drawn);
    const char *fault = given ? given : drawn;
    /* A flip is aimed at an identifier, so each node then keeps to one. */
    for (unsigned i = 0; i < count; i++) {
        plan.nodes[i].pattern = strstr(fault, "flip") ? TRANSFERS : COUNTING;
        plan.nodes[i].burst = 1 + (unsigned)prng_below(&prng, 3);
    }

    struct story *story = story_start(&plan);
    story->faulty = port_bit(FAULTY);
    story->context = watch;
    story->on_node_event = on_node_event;
    story->on_finding = on_finding;
    story_run(story, story_draw_ns(story, 10, 20));
    story_play(story, "n%u:%s,for=%g", FAULTY, fault, ns_to_ms(story_draw_ns(story, 1, 80)) / 1000);
    story_run(story, MS(20));
    return story;
}

static void play_faults(enum hub_policy policy)
{
    static const char *const names[] = {"doubled after an error in the last bit",
                                        "lost by a passive node", "lost by a node in bus-off"};
    static struct watch watch;
    unsigned frames[INCONSISTENCIES] = {0};
    unsigned runs[INCONSISTENCIES] = {0};
    unsigned runs_isolated = 0;
    unsigned failures = 0;
    unsigned long long deliveries = 0;
    FOR_EACH_SEED (seed, SEEDS) {
        struct story *story = tell(seed, policy, NULL, &watch);
        runs_isolated += (story_finish(story) & ISOLATES) != 0;
        if (watch.unexcused && failures++ < 3)
            story_explain(story, stderr);
        for (unsigned i = 0; i < INCONSISTENCIES; i++) {
            frames[i] += watch.excused[i];
            runs[i] += watch.excused[i] > 0;
        }
        deliveries += story->outcome.counts.deliveries;
        story_destroy(story);
    }
    print_message("# %llu runs with %llu deliveries; %u isolated a healthy port\n",
                  (unsigned long long)story_seeds(SEEDS), deliveries, runs_isolated);
    for (unsigned i = 0; i < INCONSISTENCIES; i++)
        print_message("# %s: %u in %u runs\n", names[i], frames[i], runs[i]);
    assert_int_equal(failures, 0);
    assert_true(deliveries > 0);
}

static void healthy_nodes_lose_nothing_under_the_proposed_policy(void **state)
{
    play_faults(POLICY_PROPOSED);
}

static void healthy_nodes_lose_nothing_under_the_prototypes_policy(void **state)
{
    play_faults(POLICY_PROTOTYPE);
}

static void each_inconsistency_can_be_provoked(void **state)
{
    static const char *const faults[INCONSISTENCIES] = {
        [LAST_BIT] = "flip,id=6E1,bit=-2,count=1",
        [PASSIVE] = "stuck-recessive,on=downlink",
        [BUS_OFF] = "flip,on=uplink,id=6E1,bit=-4",
    };
    static struct watch watch;
    for (unsigned cause = 0; cause < INCONSISTENCIES; cause++) {
        uint64_t seed = 0;
        do {
            assert_true(seed < 200);
            struct story *story = tell(seed++, POLICY_PROTOTYPE, faults[cause], &watch);
            story_finish(story);
            story_destroy(story);
            assert_int_equal(watch.unexcused, 0);
        } while (!watch.excused[cause]);
    }
}

static struct story *leave_one_node_alone(uint64_t seed)
{
    struct plan plan = plan_lone_hub(seed, 2, 30);
    plan.network = NETWORK_CANCENTRATE;
    struct story *story = story_start(&plan);
    story_play(story, "n0:stuck-dominant,for=0.02");
    story_run(story, MS(500));
    return story;
}

/* A node that nobody acknowledges is isolated too, so the two must come back at one time. */
static void ports_that_were_isolated_one_after_the_other_meet_again(void **state)
{
    FOR_EACH_SEED (seed, 50) {
        struct story *story = leave_one_node_alone(seed);
        const struct isolations *list = &story->network->isolations;
        assert_true(list->count >= 2);
        for (unsigned i = 0; i < list->count; i++)
            assert_true(list->items[i].until_ns < story->network->now_ns - MS(400));
        story_destroy(story);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(healthy_nodes_lose_nothing_under_the_proposed_policy),
        cmocka_unit_test(healthy_nodes_lose_nothing_under_the_prototypes_policy),
        cmocka_unit_test(each_inconsistency_can_be_provoked),
        cmocka_unit_test(ports_that_were_isolated_one_after_the_other_meet_again),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
