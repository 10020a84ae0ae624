/* Random evidence against random thresholds. After every step, the port must be where the table in
 * docs/containment.md puts it, and its neighbour must be untouched. */
#include <linux/can/error.h>
#include <stdio.h>

#include "test_hub.h"

enum evidence {
    GOOD_FROM_PORT,
    GOOD_TO_PORT,
    ERROR,
    ERROR_IN_ERROR_FRAME,
    DOMINANT,
    NO_ACK,
    TX_PASSIVE,
    HARMLESS,
    RX_PASSIVE,
    ISOLATE,
    RELEASE,
    REPLUG,
    EVIDENCE_COUNT,
};

/* The table, kept apart from the code that it checks. */
struct model {
    struct containment_settings settings;
    struct fault_counters counters;
    enum cause fault;
    bool held, heard, silent, passive;
    int64_t wait_ns, evidence_ns, returned_ns, written_ns;
    size_t forwarded, received;
};

static uint32_t less_one(uint32_t count)
{
    return count - (count > 0);
}

static void come_back(struct model *model, int64_t time_ns)
{
    model->counters = (struct fault_counters){0};
    model->fault = CAUSE_NONE;
    model->heard = model->silent = false;
    model->returned_ns = time_ns;
}

static void disable(struct model *model, enum cause cause, int64_t now_ns)
{
    const struct containment_settings *settings = &model->settings;
    bool soon = now_ns - model->returned_ns < max_i64(settings->max_quiet_ns, 2 * NS_PER_S);
    model->wait_ns = soon && model->wait_ns ? min_i64(2 * model->wait_ns, settings->max_quiet_ns)
                                            : settings->quiet_ns;
    model->fault = cause;
}

static void count_error(struct model *model, enum evidence evidence, int64_t now_ns)
{
    model->evidence_ns = now_ns;
    model->passive |= evidence == RX_PASSIVE;
    if (model->fault)
        return;
    if (evidence == RX_PASSIVE) {
        disable(model, CAUSE_ERROR_PASSIVE, now_ns);
        return;
    }
    model->counters.bfc += evidence == ERROR_IN_ERROR_FRAME ? 16 : 8;
    model->counters.dbc += evidence == DOMINANT && now_ns - model->written_ns >= MS(100) ? 6 : 0;
    if (model->counters.dbc > model->settings.dbt)
        disable(model, CAUSE_STUCK_DOMINANT, now_ns);
    else if (model->counters.bfc > model->settings.bft)
        disable(model, CAUSE_BIT_FLIPPING, now_ns);
}

static void count_silence(struct model *model, enum evidence evidence)
{
    if (model->fault)
        return;
    if (evidence == TX_PASSIVE || ++model->counters.nackc > model->settings.nackt) {
        model->counters.nackc = model->settings.nackt + 1;
        model->silent = true;
    }
}

static void count_good_frame(struct model *model)
{
    if (model->fault || model->held)
        return;
    model->counters = (struct fault_counters){.bfc = less_one(model->counters.bfc),
                                              .nackc = less_one(model->counters.nackc)};
    model->heard = true;
    model->silent = false;
    model->forwarded++;
}

static void come_back_if_due(struct model *model, int64_t now_ns)
{
    if (model->fault && !model->passive && now_ns >= model->evidence_ns + model->wait_ns)
        come_back(model, model->evidence_ns + model->wait_ns);
}

static void predict(struct model *model, enum evidence evidence, int64_t now_ns)
{
    come_back_if_due(model, now_ns);
    if (model->passive && (evidence == GOOD_FROM_PORT || evidence == REPLUG)) {
        model->passive = false;
        model->evidence_ns = max_i64(model->evidence_ns, now_ns - model->wait_ns);
    }
    if (evidence == GOOD_FROM_PORT)
        come_back_if_due(model, now_ns);
    switch (evidence) {
    case GOOD_FROM_PORT:
        count_good_frame(model);
        break;
    case GOOD_TO_PORT:
        model->received++;
        model->written_ns = now_ns;
        if (!model->fault && now_ns - model->evidence_ns >= MS(10))
            model->counters.dbc = 0;
        model->counters.bfc = model->fault ? model->counters.bfc : less_one(model->counters.bfc);
        break;
    case NO_ACK:
    case TX_PASSIVE:
        count_silence(model, evidence);
        break;
    case HARMLESS:
        break;
    case ISOLATE:
        model->held = true;
        break;
    case RELEASE:
        if (model->held || model->fault)
            come_back(model, now_ns);
        model->wait_ns = 0;
        model->held = model->passive = false;
        break;
    case REPLUG:
        model->heard = model->silent = false;
        model->counters = model->fault ? model->counters : (struct fault_counters){0};
        break;
    default:
        count_error(model, evidence, now_ns);
    }
}

static struct verdict verdict_of(const struct model *model)
{
    if (model->held || model->fault)
        return (struct verdict){PORT_DISABLED, model->held ? CAUSE_OPERATOR : model->fault};
    if (model->silent)
        return (struct verdict){PORT_IDLE, CAUSE_STUCK_RECESSIVE};
    return (struct verdict){model->heard ? PORT_ACTIVE : PORT_IDLE, CAUSE_NONE};
}

static void play(struct test_hub *test, enum evidence evidence, uint32_t step)
{
    const struct frame frames[] = {
        [GOOD_FROM_PORT] = numbered_frame(0x100, step),
        [GOOD_TO_PORT] = numbered_frame(0x200, step),
        [ERROR] = error_report(CAN_ERR_PROT, 0, CAN_ERR_PROT_STUFF, 0, 0),
        [ERROR_IN_ERROR_FRAME] = error_report(CAN_ERR_PROT, 0, CAN_ERR_PROT_OVERLOAD, 0, 0),
        [DOMINANT] = error_report(CAN_ERR_PROT, 0, CAN_ERR_PROT_BIT1, 0, 0),
        [NO_ACK] = error_report(CAN_ERR_ACK, 0, 0, 0, 0),
        [TX_PASSIVE] = error_report(CAN_ERR_CRTL, CAN_ERR_CRTL_TX_PASSIVE, 0, 0, 0),
        [HARMLESS] = error_report(CAN_ERR_LOSTARB, 0, 0, 0, 0),
        [RX_PASSIVE] = error_report(CAN_ERR_CRTL, CAN_ERR_CRTL_RX_PASSIVE, 0, 0, 0),
    };
    if (evidence == ISOLATE) {
        instance_isolate(test->hub, 0, test->now_ns);
    } else if (evidence == RELEASE) {
        instance_release(test->hub, 0, test->now_ns);
    } else if (evidence == REPLUG) {
        instance_set_link(test->hub, 0, (struct port_link){.up = false}, test->now_ns);
        instance_set_link(test->hub, 0, (struct port_link){.up = true}, test->now_ns);
    } else {
        test_hub_feed(test, evidence == GOOD_TO_PORT, frames[evidence], 1);
    }
}

static bool agrees(const struct test_hub *test, const struct model *model)
{
    struct port_status port = test_hub_status(test, 0);
    struct port_status neighbour = test_hub_status(test, 1);
    struct verdict verdict = verdict_of(model);
    return port.verdict.state == verdict.state && port.verdict.cause == verdict.cause &&
           memcmp(&port.counters, &model->counters, sizeof port.counters) == 0 &&
           port.wait_ns == (model->fault && !model->held ? model->wait_ns : 0) &&
           port.totals.dropped[LOSS_DISABLED] == port.totals.received - model->forwarded &&
           test->ports[0].count == model->received && test->ports[1].count == model->forwarded &&
           neighbour.verdict.cause == CAUSE_NONE && !neighbour.counters.bfc;
}

static struct test_hub *start_at_random(uint64_t *seed)
{
    char settings[200];
    unsigned bft = random_below(seed, 200);
    unsigned dbt = random_below(seed, 40);
    unsigned nackt = random_below(seed, 8);
    unsigned quiet_ms = 1 + random_below(seed, 100);
    snprintf(settings, sizeof settings,
             "containment = { bft = %u; dbt = %u; nackt = %u; quiet_ms = %u; max_quiet_ms = %u; };",
             bft, dbt, nackt, quiet_ms, quiet_ms * (1 + random_below(seed, 40)));
    return test_hub_start(2, settings, "");
}

/* Returns a bit for each cause that came up. */
static unsigned check_history(uint64_t first_seed)
{
    uint64_t seed = first_seed;
    struct test_hub *test = start_at_random(&seed);
    struct model model = {test->topology->ports[0].containment, .returned_ns = LONG_AGO,
                          .written_ns = LONG_AGO};
    unsigned causes = 0;
    for (uint32_t step = 0; step < 2000; step++) {
        /* Whole milliseconds, so that some evidence comes at the very end of a quiet time. */
        test_hub_wait(test, MS(random_below(&seed, random_below(&seed, 30) ? 4 : 3000)));
        enum evidence evidence =
            random_below(&seed, random_below(&seed, 8) ? RX_PASSIVE : EVIDENCE_COUNT);
        play(test, evidence, step);
        predict(&model, evidence, test->now_ns);
        if (!agrees(test, &model))
            fail_msg("seed %u, step %u: after evidence %d the port should be %s, with BFC %u",
                     (unsigned)first_seed, step, evidence,
                     port_state_name(verdict_of(&model).state), model.counters.bfc);
        causes |= 1U << verdict_of(&model).cause;
    }
    test_hub_stop(test);
    return causes;
}

static void any_history_of_evidence_gives_what_the_table_says(void **state)
{
    unsigned causes = 0;
    for (uint64_t seed = 0; seed < 1000; seed++)
        causes |= check_history(seed);
    assert_int_equal(causes, 1U << CAUSE_NONE | 1U << CAUSE_BIT_FLIPPING |
                                 1U << CAUSE_STUCK_DOMINANT | 1U << CAUSE_STUCK_RECESSIVE |
                                 1U << CAUSE_ERROR_PASSIVE | 1U << CAUSE_OPERATOR);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_history_of_evidence_gives_what_the_table_says),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
