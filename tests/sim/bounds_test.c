/* No message takes longer through the daemon than the timing analysis says. Each node has one
 * message, because the analysis assumes that a node sends its lowest identifier first. */
#include <math.h>

#include "analysis/timing/timing.h"
#include "config/topology_file.h"
#include "simulation/outcome.h"
#include "simulation/periodic.h"
#include "story.h"

enum {
    SEEDS = 4 * (ADAPTER_COUNT - 1),
    MOST_PORTS = 12,
};

static void draw_topology(struct prng *prng, enum adapter_kind adapter, struct topology *topology)
{
    static const unsigned bitrates[] = {125000, 500000, 1000000};
    unsigned bitrate = bitrates[prng_below(prng, COUNT_OF(bitrates))];
    unsigned count = 2 + (unsigned)prng_below(prng, MOST_PORTS - 1);
    double mean_ms = count * 135000.0 / bitrate / (0.1 + 0.5 * prng_share(prng));
    char text[4096] = "";
    FILE *out = fmemopen(text, sizeof text, "w");
    fprintf(out, "bitrate = %u; adapter = \"%s\"; hub_delay_ms = %.2f; ports = (", bitrate,
            adapter_kind_name(adapter), 0.05 + 0.3 * prng_share(prng));
    for (unsigned i = 0; i < count; i++)
        fprintf(out, "{ interface = \"n%u\"; },", i);
    fputs("); messages = (", out);
    for (unsigned i = 0; i < count; i++) {
        double period_ms = mean_ms * (0.5 + 1.5 * prng_share(prng));
        fprintf(
            out,
            "{ id = \"%03X\"; from = \"n%u\"; length = %u; period_ms = %.3f; jitter_ms = %.3f; },",
            16 * (unsigned)prng_below(prng, 120) + i, i, 2 + (unsigned)prng_below(prng, 7),
            period_ms, period_ms * prng_share(prng));
    }
    fputs(");", out);
    fclose(out);
    struct problem problem;
    if (!topology_parse(topology, text, strlen(text), &problem))
        fail_msg("%s", problem.text);
    for (unsigned i = 0; i < count; i++)
        topology->ports[i].guardian.mode = GUARDIAN_OBSERVE;
}

static struct network *play(const struct topology *topology, uint64_t seed)
{
    struct network *network =
        network_create(&(struct network_settings){NETWORK_DAEMON, topology, .seed = seed});
    network_settle(network);
    int64_t origin_ns = network->now_ns;
    struct periodic *periodic = periodic_create(
        topology, seed, wire_time_bits_ns(200000, topology->ports[0].rates.nominal));
    for (struct periodic_frame next; periodic_next(periodic, &next);) {
        network_run_until(network, origin_ns + next.time_ns);
        network_send(network, next.port, &next.frame);
    }
    periodic_destroy(periodic);
    network_drain(network, NS_PER_S, NEVER);
    outcome_close(network);
    return network;
}

static void no_delay_passes_its_bound(void **state)
{
    static struct topology topology;
    unsigned bounded = 0;
    double closest = 0;
    FOR_EACH_SEED (seed, SEEDS) {
        struct prng prng = {seed};
        draw_topology(&prng, 1 + seed % (ADAPTER_COUNT - 1), &topology);
        struct timing timing;
        assert_true(timing_analyse(&timing, &topology, TIMING_THROUGH_HUB));
        struct network *network = play(&topology, seed);
        for (uint32_t i = 0; i < topology.messages.count; i++) {
            const struct message_spec *spec = &topology.messages.specs[i];
            if (isinf(timing.messages[i].response_ns))
                continue;
            /* The checker's delay starts when the frame is queued, which is after its jitter. */
            double bound_ns = timing.messages[i].response_ns - (double)spec->jitter_ns;
            struct outcome outcome =
                outcome_between(network, spec->senders, topology_node_set(&topology));
            double share = (double)outcome.counts.worst_delay_ns / bound_ns;
            if (share > 1 || !outcome_is_exact(outcome))
                fail_msg("seed %u, message %03X: %.0f %% of its bound", (unsigned)seed, spec->id,
                         100 * share);
            closest = share > closest ? share : closest;
            bounded++;
        }
        network_destroy(network);
        timing_free(&timing);
        topology_free(&topology);
    }
    print_message("# %u messages; the longest delay was %.0f %% of its bound\n", bounded,
                  100 * closest);
    assert_true(bounded > 3 * SEEDS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(no_delay_passes_its_bound)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
