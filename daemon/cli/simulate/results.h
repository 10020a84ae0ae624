/* What a finished run came to, and the forms in which it is shown. */
#pragma once

#include "cli/simulate/run.h"
#include "simulation/outcome.h"

/* Of the frames that the healthy nodes sent. */
struct outcome results_at(const struct trial *trial, port_set receivers);

/* In the run's time, and clipped to its end. False for one that began later. */
bool results_isolation(const struct trial *trial, unsigned index, struct isolation *isolation);
uint64_t results_isolations_left_out(const struct trial *trial);

/* NULL where the network has one hub, or both hubs judge the port as one. */
const char *results_hub_name(const struct network *network, unsigned hub);

/* To the nearest microsecond. */
double results_ms(int64_t time_ns);

static inline bool results_has_two_hubs(const struct network *network)
{
    return network->settings.kind >= NETWORK_RECANCENTRATE &&
           network->settings.topology->interlink_count;
}

void results_print_text(const struct run *run);

/* False when out of memory. */
bool results_print_json(const struct run *run);

void results_draw(const struct run *run, struct output *output);
