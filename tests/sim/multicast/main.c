/* simulate_multicast [COUNT [FIRST_SEED]]: plays seeded schedules, even seeds on a bus and odd ones
 * through the hub. Fails if a promise is broken, or if the faults never showed. */
#include <stdlib.h>

#include "checker.h"

enum {
    ENOUGH_TO_SHOW_FAULTS = 1000 /* schedules */
};

struct totals {
    struct findings findings;
    unsigned long schedules, failures, crashes, inconsistencies, recoveries;
};

static void play(uint64_t seed, struct totals *totals)
{
    static struct plan plan;
    plan_draw(&plan, seed);
    struct network *network = network_play(&plan);
    unsigned long broken = totals->findings.broken_promises;
    check_deliveries(network, &totals->findings);
    if (totals->findings.broken_promises > broken) {
        printf("seed %lu: %s\n", (unsigned long)seed, totals->findings.complaint);
        totals->failures++;
    }
    totals->schedules++;
    totals->crashes += network->crash_ns != NEVER;
    totals->inconsistencies += network->inconsistencies;
    for (unsigned i = 0; i < network->node_count; i++)
        totals->recoveries += (unsigned long)endpoint_count(network->nodes[i].endpoint,
                                                            CANCENTRATE_MULTICAST_RECOVERIES);
    network_destroy(network);
    plan_free(&plan);
}

static void print_totals(const char *name, const struct totals *totals)
{
    const struct findings *findings = &totals->findings;
    printf("%s: %lu schedules, %lu failed\n", name, totals->schedules, totals->failures);
    printf("  %lu deliveries, %lu errors in the last-but-one bit, %lu crashes, %lu recoveries\n",
           findings->deliveries, totals->inconsistencies, totals->crashes, totals->recoveries);
    printf("  the longest response was %.1f %% of its bound, and the longest delivery %.1f %%\n",
           100 * findings->closest_response, 100 * findings->closest_delivery);
    for (enum protocol protocol = PROTOCOL_UNRELIABLE; protocol <= PROTOCOL_2M_GD; protocol++)
        for (enum property property = VALIDITY; property < PROPERTY_COUNT; property++)
            if (findings->allowed[protocol][property])
                printf("  %s violated %s %lu times, as it may\n", protocol_name(protocol),
                       property_name(property), findings->allowed[protocol][property]);
}

int main(int argc, char **argv)
{
    unsigned long count = argc > 1 ? strtoul(argv[1], NULL, 10) : 100000;
    unsigned long first = argc > 2 ? strtoul(argv[2], NULL, 10) : 0;
    if (!count || argc > 3) {
        fputs("Usage: simulate_multicast [COUNT [FIRST_SEED]]\n", stderr);
        return 2;
    }
    struct totals bus = {0};
    struct totals hub = {0};
    for (unsigned long seed = first; seed < first + count; seed++)
        play(seed, seed % 2 ? &hub : &bus);
    print_totals("On a bus", &bus);
    print_totals("Through the hub", &hub);

    const unsigned long *unreliable = bus.findings.allowed[PROTOCOL_UNRELIABLE];
    if (count >= ENOUGH_TO_SHOW_FAULTS &&
        !(unreliable[AGREEMENT] && unreliable[INTEGRITY] && unreliable[TOTAL_ORDER] &&
          hub.findings.allowed[PROTOCOL_UNRELIABLE][INTEGRITY] && bus.recoveries &&
          hub.recoveries)) {
        puts("The checker did not find the Unreliable protocol's violations, so it shows nothing.");
        return 1;
    }
    return bus.failures || hub.failures;
}
