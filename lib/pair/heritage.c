/* What a pair keeps across a reload. Where the ports have changed, the hubs must meet anew, but
 * each still knows what it serves and which copies are yet to come. */
#include "pair/pair_state.h"

void pair_rehouse(struct pair *pair, struct pair_parts parts)
{
    struct hub *hub = parts.hub;
    pair->parts = parts;
    pair->hub = hub;
    pair->digest = hub->topology->digest;
    pair->tunnel.rings = hub->rings;
    for (unsigned i = 0; i < pair->link_count; i++)
        pair->links[i].port = pair_port(pair, pair->links[i].port->index);
}

void pair_wind_up(struct pair *pair)
{
    pair_check_clock(pair);
    FOR_EACH_PORT (index, pair->all_nodes)
        tunnel_open_gate(pair, index, pair->hub->rings[index].next_serial);
}

/* The ports and rings go on to another pair or to a lone hub, so this pair's traces must go. */
void pair_let_go(struct pair *pair)
{
    backlog_remove_older(&pair->tunnel, NEVER);
    for (unsigned i = 0; i < pair->link_count; i++)
        while (egress_withdraw(&pair->links[i].port->egress))
            ;
    FOR_EACH_PORT (index, pair->shared)
        pair_port(pair, index)->egress.lease_ns = NEVER;
}

static void inherit_marks(struct match_queue *ledger, const struct match_queue *old, port_set kept)
{
    for (unsigned i = 0; i < old->count; i++) {
        struct match_entry mark = *match_queue_at(old, i);
        if (kept & port_bit(mark.source))
            match_queue_push(ledger, mark);
    }
}

static void inherit_seat(struct seat *seat, const struct seat *old, port_set kept)
{
    inherit_marks(&seat->debts, &old->debts, kept);
    inherit_marks(&seat->by_link, &old->by_link, kept);
    inherit_marks(&seat->by_tunnel, &old->by_tunnel, kept);
    seat->feed = old->feed;
    seat->hold_version = old->hold_version;
    seat->presumed = old->presumed;
    seat->resent_ns = old->resent_ns;
    seat->follow_until_ns = old->follow_until_ns;
}

/* The hub that serves takes the new shared ports too. */
static port_set inherit_seats(struct pair *pair, const struct pair *old, port_set kept)
{
    port_set served = roles_served(old);
    port_set known = 0;
    FOR_EACH_PORT (index, pair->all_nodes) {
        if (kept & port_bit(index) &&
            pair_port(old, index)->settings->kind == pair_port(pair, index)->settings->kind) {
            inherit_seat(&pair->seats[index], &old->seats[index], kept);
            known |= port_bit(index);
        }
    }
    inherit_marks(&pair->sightings, &old->sightings, kept);
    pair->heir = old->heir;
    pair->trigger.heard_ns = old->trigger.heard_ns;
    return (served & kept) | (served ? ~known : 0);
}

void pair_carry_on(struct pair *pair, const struct pair *old, port_set kept)
{
    pair_start_clocks(pair);
    port_set to_serve = old ? inherit_seats(pair, old, kept) : pair->shared;
    FOR_EACH_PORT (index, pair->all_nodes) {
        struct containment *containment = &pair_port(pair, index)->containment;
        containment_stop_mirroring(containment, false, pair_now(pair));
        if (containment->admin_down && !pair->seats[index].hold_version)
            pair_follow_operator(pair, index);
    }
    roles_serve(pair, to_serve & pair->shared);
}
