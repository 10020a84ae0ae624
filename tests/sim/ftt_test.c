/* ftt_test [CYCLES]: FTT-CAN on a star. With CYCLES it runs only the SAE set, for that long. */
#include <inttypes.h>
#include <stdlib.h>

#include "../unit/test_ftt.h"
#include "analysis/ftt/plan.h"
#include "config/derived.h"
#include "ftt_star.h"

static int64_t sae_cycles = 300000;

/* The errors of successive cycles, from Figure 9 of Marques et al. (2018). */
static const uint8_t patterns[][4] = {{1, 1, 1, 1}, {1, 1, 2}, {1, 2, 1}, {1, 3},
                                      {2, 1, 1},    {2, 2},    {3, 1},    {4}};

/* Two or three patterns in a period of the server, each near a cycle that releases most messages.
 * One in four is on a second hop. */
static void play_patterns(struct star *star)
{
    const int64_t spacing = 600;
    int64_t round = (star->trigger.cycle + 3) / spacing;
    int64_t step = (star->trigger.cycle + 3) % spacing - round % 7;
    if (!round || step < 0 || step >= 4)
        return;
    unsigned errors = patterns[round % 8][step];
    if (round / 8 % 4 == 3)
        star->script = (struct star_script){.second_hop = errors, .link = (unsigned)(round % 3)};
    else
        star->script =
            (struct star_script){.first_hop = errors, .spared = random_below(&star->seed, 8)};
}

static void assert_all_on_time(const struct star *star)
{
    assert_true(star->tally.received > 0);
    assert_int_equal(star->tally.lost, 0);
    assert_int_equal(star->tally.late, 0);
    assert_int_equal(star->tally.doubled, 0);
    assert_int_equal(ftt_master_totals(star->hub.master).messages.missed, 0);
}

/* Gaps show only between instances, so this makes sure that no message has simply stopped. */
static void assert_all_arrive(const struct star *star)
{
    const struct message_table *table = &star->topology->messages;
    for (const struct message_spec *spec = table->specs; spec < table->specs + table->count; spec++)
        for (unsigned port = 0; port < star->topology->port_count; port++)
            if (!(spec->senders & port_bit(port)))
                assert_true(star->nodes[port].latest[spec->ftt.trigger_bit] >=
                            star->now_ns / spec->period_ns - 1);
}

static void assert_within_analysis(const struct star *star)
{
    struct ftt_plan plan;
    struct ftt_response responses[FTT_BITS];
    struct problem problem;
    assert_true(ftt_plan_init(&plan, star->topology, &problem));
    assert_null(ftt_plan_responses(&plan, responses));
    for (unsigned i = 0; i < plan.workload.count; i++)
        assert_in_range(star->tally.worst_response[plan.workload.streams[i].spec->ftt.trigger_bit],
                        1, responses[i].worst);
}

static void the_sae_set_misses_no_deadline(void **state)
{
    struct topology *topology = ftt_sae_topology();
    struct star *star = star_create(topology, 1);
    star->faults_per_s = topology->ftt.faults_per_s;
    star->event_every = 20;
    star->on_cycle = play_patterns;
    star_run_cycles(star, sae_cycles);

    const struct star_tally *tally = &star->tally;
    struct ftt_totals totals = ftt_master_totals(star->hub.master);
    printf("# %" PRIu64 " cycles, %" PRIu64 " instances; %" PRIu64 " random and %" PRIu64
           " scripted errors\n# %" PRIu64 " omissions, %" PRIu64 " recovered (%" PRIu64
           " in spare time), %" PRIu64 " missed; longest window %.3f ms\n",
           totals.cycles, totals.messages.delivered, tally->random_errors, tally->scripted_errors,
           totals.messages.omissions, totals.messages.recovered, totals.beyond_model,
           totals.messages.missed, ns_to_ms(tally->longest_window_ns));
    assert_all_on_time(star);
    assert_all_arrive(star);
    assert_within_analysis(star);
    assert_int_equal(totals.cycles, sae_cycles);
    assert_int_equal(tally->untimely + tally->outside_window, 0);
    assert_true(tally->random_errors > 0 && totals.messages.recovered > 0);
    assert_true(tally->events_received > 4 * tally->events_sent);
    /* The window that is enough for a bus would not have been. */
    assert_true(tally->longest_window_ns > MS(0.551 * 2.5));
    star_destroy(star);
    ftt_topology_destroy(topology);
}

/* The sets get only the least window that the analysis gives, so nothing hides an error in it. */
static struct topology *random_topology(uint64_t *seed, enum ftt_policy policy, bool fd)
{
    char messages[8192] = "";
    char settings[100];
    unsigned stride = 1 + random_below(seed, 10);
    for (unsigned i = 4 + random_below(seed, 20); i > 0; i--)
        ftt_add_message(messages, sizeof messages, i * stride,
                        fd && i % 5 == 0 ? 16 : 1 + random_below(seed, 8),
                        10.0 * (2 + random_below(seed, 5)), "");
    snprintf(settings, sizeof settings, "cycle_ms = 10; policy = \"%s\"; fd = %s;",
             ftt_policy_names[policy], fd ? "true" : "false");
    struct topology *topology = ftt_topology(settings, messages);
    struct ftt_plan plan;
    struct problem problem;
    assert_true(ftt_plan_init(&plan, topology, &problem));
    topology->ftt.window_ns = ftt_plan_window_ns(&plan, plan.design.budget_ns) +
                              ftt_window_unit_ns(topology->ftt.cycle_ns);
    assert_true(derived_compute(topology, &problem));
    return topology;
}

static void every_policy_keeps_to_its_analysis(void **state)
{
    uint64_t seed = 2;
    for (unsigned round = 0; round < 24; round++) {
        struct topology *topology = random_topology(&seed, round % FTT_POLICY_COUNT, round % 2);
        struct star *star = star_create(topology, round);
        star->on_cycle = play_patterns;
        star_run_cycles(star, 6000);
        assert_all_on_time(star);
        assert_all_arrive(star);
        assert_within_analysis(star);
        assert_true(star->tally.scripted_errors > 0);
        star_destroy(star);
        ftt_topology_destroy(topology);
    }
}

/* Node a sends bits 0, 3, 6 and 9, one for each method. */
static struct topology *mixed_topology(void)
{
    char messages[2048] = "";
    ftt_add_message(messages, sizeof messages, 0, 8, 20, "");
    ftt_add_message(messages, sizeof messages, 3, 8, 10, "recovery = \"sender\";");
    ftt_add_message(messages, sizeof messages, 6, 8, 10, "backup = \"d\";");
    ftt_add_message(messages, sizeof messages, 9, 8, 10, "recovery = \"none\";");
    for (unsigned bit = 10; bit < 40; bit += 3)
        ftt_add_message(messages, sizeof messages, bit, 4, 30, "");
    return ftt_topology("cycle_ms = 10;", messages);
}

static void each_method_recovers_one_instance_in_three(void **state)
{
    struct topology *topology = mixed_topology();
    struct star *star = star_create(topology, 3);
    star->nodes[0].omit_one_in = star->nodes[1].omit_one_in = 3;
    star->event_every = 2;
    star->timer_lateness_ns = MS(0.3);
    star_run_cycles(star, 1801);

    for (unsigned bit = 0; bit <= 10; bit += bit == 6 ? 4 : 3) {
        const struct message_spec *spec = message_table_find(&topology->messages, 0x100 + bit);
        const struct ftt_message_totals *totals =
            ftt_master_message_totals(star->hub.master, spec->id);
        assert_int_equal(totals->omissions, MS(18000) / spec->period_ns / 3);
        assert_int_equal(totals->recovered, totals->omissions);
        assert_int_equal(totals->missed, 0);
    }
    assert_int_equal(ftt_master_message_totals(star->hub.master, 0x109)->missed, 600);
    assert_int_equal(star->tally.lost_by_bit[9], 3 * 600);
    assert_int_equal(star->tally.lost, 3 * 600);
    assert_int_equal(star->tally.late + star->tally.doubled + star->tally.untimely, 0);
    star_destroy(star);
    ftt_topology_destroy(topology);
}

static void hit_three_frames(struct star *star)
{
    star->script.first_hop = star->trigger.cycle == 6 ? 3 : 0;
}

static void each_method_recovers_from_an_error_and_a_backup_from_a_death(void **state)
{
    struct topology *topology = mixed_topology();
    struct star *star = star_create(topology, 4);
    star->nodes[1].dead = true;
    star->on_cycle = hit_three_frames;
    star_run_cycles(star, 10);
    for (canid_t id = 0x100; id <= 0x106; id += 3)
        assert_int_equal(ftt_master_message_totals(star->hub.master, id)->recovered, 1);
    star->nodes[0].dead = true;
    star_run_cycles(star, 100);
    assert_int_equal(ftt_master_message_totals(star->hub.master, 0x106)->recovered, 101);
    assert_int_equal(star->nodes[2].latest[6], 109);
    assert_int_equal(star->tally.lost + star->tally.late + star->tally.doubled, 0);
    star_destroy(star);
    ftt_topology_destroy(topology);
}

static void errors_beyond_the_model_make_no_other_message_late(void **state)
{
    struct topology *topology = ftt_sae_topology();
    for (unsigned one_in = 1; one_in <= 3; one_in++) {
        struct star *star = star_create(topology, one_in);
        star->nodes[0].omit_one_in = star->nodes[1].omit_one_in = one_in;
        star->nodes[2].omit_one_in = 2;
        star_run_cycles(star, 4000);
        star->nodes[2].dead = true;
        star_run_cycles(star, 4000);

        assert_true(ftt_master_totals(star->hub.master).beyond_model > 1000);
        assert_int_equal(star->tally.late + star->tally.doubled + star->tally.outside_window, 0);
        const struct message_table *table = &topology->messages;
        for (const struct message_spec *spec = table->specs; spec < table->specs + table->count;
             spec++)
            if (port_set_first(spec->senders) > 2)
                assert_int_equal(ftt_master_message_totals(star->hub.master, spec->id)->delivered,
                                 (star->now_ns + spec->period_ns - 1) / spec->period_ns);
        star_destroy(star);
    }
    ftt_topology_destroy(topology);
}

static void messages_come_and_go_while_it_runs(void **state)
{
    struct topology *tables[3];
    for (unsigned i = 0; i < COUNT_OF(tables); i++) {
        char messages[4096] = "";
        for (unsigned bit = 0; bit < 30; bit++)
            if (bit >= 12 || bit % 3 != i)
                ftt_add_message(messages, sizeof messages, bit, 8,
                                10.0 * (bit == 12 ? 2 + i : 2 + bit / 6), "");
        tables[i] = ftt_topology("cycle_ms = 10;", messages);
    }
    struct star *star = star_create(tables[0], 5);
    star->on_cycle = play_patterns;
    for (unsigned round = 1; round <= 300; round++) {
        star_run_until(star, star->now_ns + MS(300) + random_below(&star->seed, MS(100)));
        assert_all_arrive(star);
        star_reload(star, tables[round % 3]);
    }
    assert_all_on_time(star);
    assert_int_equal(star->tally.untimely, 0);
    assert_int_equal(ftt_master_totals(star->hub.master).skipped_cycles, 0);
    star_destroy(star);
    for (unsigned i = 0; i < COUNT_OF(tables); i++)
        ftt_topology_destroy(tables[i]);
}

static void start_shadow(struct star *star)
{
    star->hub.shadow = ftt_master_create(star->topology, star->now_ns);
    ftt_master_follow(star->hub.shadow);
}

/* star_begin_cycle checks every trigger's count against the clock. */
static void a_promoted_follower_keeps_the_count_and_the_phase(void **state)
{
    struct topology *topology = mixed_topology();
    struct star *star = star_create(topology, 6);
    star->nodes[1].omit_one_in = 3;
    star_run_cycles(star, 66000);
    for (unsigned round = 0; round < 20; round++) {
        start_shadow(star);
        star_run_cycles(star, 200);
        struct ftt_message_totals before[] = {ftt_master_totals(star->hub.master).messages,
                                              ftt_master_totals(star->hub.shadow).messages};
        star_run_cycles(star, 10 + random_below(&star->seed, 9));
        assert_int_equal(
            ftt_master_totals(star->hub.master).messages.recovered - before[0].recovered,
            ftt_master_totals(star->hub.shadow).messages.recovered - before[1].recovered);
        star_run_until(star, star->now_ns + MS(6));

        int64_t due_ns = ftt_master_deadline(star->hub.master);
        struct problem problem;
        star_hub_start(star, topology, false);
        assert_true(ftt_master_adopt(star->hub.master, star->hub.shadow, &problem));
        ftt_master_destroy(star->hub.shadow);
        star->hub.shadow = NULL;
        ftt_master_promote(star->hub.master, star->now_ns);
        assert_in_range(ftt_master_deadline(star->hub.master), due_ns, due_ns + MS(0.2));
        star_run_until(star, star->now_ns + MS(204));
        assert_int_equal(ftt_master_totals(star->hub.master).cycle, star->trigger.cycle);
    }
    assert_all_arrive(star);
    assert_int_equal(star->tally.lost + star->tally.late + star->tally.doubled, 0);
    assert_int_equal(star->tally.untimely, 0);
    star_destroy(star);
    ftt_topology_destroy(topology);
}

static void late_timers_and_a_stall_blame_no_slave(void **state)
{
    struct topology *topology = mixed_topology();
    struct star *star = star_create(topology, 7);
    star->nodes[0].omit_one_in = 3;
    star->timer_lateness_ns = MS(9);
    star_run_cycles(star, 1000);
    star->timer_lateness_ns = 0;
    star_run_cycles(star, 10);
    uint64_t skipped = ftt_master_totals(star->hub.master).skipped_cycles;
    star->hub.timer_ns += MS(1000);
    star->hub.due_ns = NEVER;
    star_run_cycles(star, 200);
    assert_int_equal(ftt_master_totals(star->hub.master).skipped_cycles - skipped, 100);
    assert_int_equal(star->tally.untimely + star->tally.doubled, 0);
    assert_int_equal(ftt_master_deadline(star->hub.master), star->now_ns);
    star_destroy(star);
    ftt_topology_destroy(topology);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_sae_set_misses_no_deadline),
        cmocka_unit_test(every_policy_keeps_to_its_analysis),
        cmocka_unit_test(each_method_recovers_one_instance_in_three),
        cmocka_unit_test(each_method_recovers_from_an_error_and_a_backup_from_a_death),
        cmocka_unit_test(errors_beyond_the_model_make_no_other_message_late),
        cmocka_unit_test(messages_come_and_go_while_it_runs),
        cmocka_unit_test(a_promoted_follower_keeps_the_count_and_the_phase),
        cmocka_unit_test(late_timers_and_a_stall_blame_no_slave),
    };
    if (argc > 1) {
        sae_cycles = strtoll(argv[1], NULL, 10);
        cmocka_set_test_filter("the_sae_set_*");
    }
    if (argc > 2 || sae_cycles < 10000) {
        fputs("Usage: ftt_test [CYCLES]\nGive at least 10000 cycles.\n", stderr);
        return 2;
    }
    return cmocka_run_group_tests(tests, NULL, NULL);
}
