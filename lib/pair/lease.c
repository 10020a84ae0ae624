/* A server may write only while the peer cannot have timed it out. */
#include "pair/pair_state.h"

/* A little under the timeout, for the frames that are on their way. */
int64_t lease_length_ns(const struct pair *pair)
{
    return pair->timeout_ns - (pair->timeout_ns - pair->heartbeat_ns) / 4;
}

/* A peer that hears no heartbeats judges by unpaid debts, so then the reading must keep up too. */
void lease_renew(struct pair *pair)
{
    int64_t from_ns = pair->beat_ns[pair->beat % BEATS_KEPT];
    if (!pair_is_coupled(pair))
        from_ns = min_i64(from_ns, pair->read_until_ns);
    pair->lease_ns = from_ns + lease_length_ns(pair);
    FOR_EACH_PORT (index, roles_served(pair))
        pair_port(pair, index)->egress.lease_ns = pair->lease_ns;
}

void lease_lapse(struct pair *pair)
{
    int64_t now_ns = pair_now(pair);
    port_set served = roles_served(pair);
    /* Its sockets may have overflowed, each at another point. */
    pair->rejoin |= now_ns - pair->lease_ns > pair->max_age_ns;
    pair->woke_ns = pair->peer.apart_ns = now_ns;
    pair->lease_ns = now_ns + lease_length_ns(pair);
    pair->active = 0;
    notices_start_over(pair);
    if (!served)
        return;

    roles_step_down(pair, served);
    FOR_EACH_PORT (index, served)
        pair->seats[index].presumed = true;
    pair->heir = false;
    pair->may_resume = !pair_is_coupled(pair);
}

/* With no debt old enough for the peer to have acted on, a freeze has changed nothing. */
void lease_try_resuming(struct pair *pair)
{
    if (!pair->may_resume || pair->read_until_ns < pair->woke_ns)
        return;
    pair->may_resume = false;

    port_set ports = 0;
    FOR_EACH_PORT (index, pair->shared)
        ports |= pair->seats[index].presumed ? port_bit(index) : 0;
    if (pair_now(pair) - lease_length_ns(pair) < debts_oldest_ns(pair))
        roles_serve(pair, ports);
}
