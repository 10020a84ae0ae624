#include "schedule/ftt/server.h"

unsigned ftt_server_errors_left(const struct ftt_server *server, const struct ftt_plan *plan,
                                int64_t cycle)
{
    const struct ftt_faults *faults = &plan->design.faults;
    unsigned left = ftt_faults_total(faults);
    for (unsigned i = 0; i < FTT_MOST_ERRORS && i < server->served && left; i++)
        left -= cycle - server->cycles[i] < plan->span;
    return left < faults->per_cycle ? left : faults->per_cycle;
}

bool ftt_server_spend(struct ftt_server *server, const struct ftt_plan *plan, int64_t cycle,
                      int64_t cost_ns)
{
    if (cycle / plan->server_period != server->spent_in / plan->server_period)
        server->spent_ns = 0;
    server->spent_in = cycle;
    if (server->spent_ns + cost_ns > plan->server_capacity_ns)
        return false;
    server->spent_ns += cost_ns;
    server->cycles[server->served++ % FTT_MOST_ERRORS] = cycle;
    return true;
}
