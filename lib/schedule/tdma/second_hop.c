/* The second hop: a taken frame's attempts on each port. Every port has its own, since an error on
 * one link is no reason to repeat the frame on the others. */
#include "schedule/tdma/tdma_state.h"

static const struct tdma_slot *slot_at(const struct tdma *tdma, unsigned port)
{
    return &tdma->table->slots[tdma->ports[port].relay.slot];
}

static int64_t error_frame_ns(const struct tdma *tdma, unsigned port)
{
    return wire_time_bits_ns(TDMA_ERROR_FRAME_BITS, tdma->topology->ports[port].rates.nominal);
}

void tdma_relay_end(struct tdma *tdma, port_set ports)
{
    FOR_EACH_PORT (port, ports & tdma->relaying)
        tdma->totals.missed[port] += tdma->ports[port].relay.is_pending;
    tdma->relaying &= ~ports;
}

void tdma_relay_plan(struct tdma *tdma, const struct tdma_slot *slot, port_set ports,
                     int64_t now_ns)
{
    int64_t closes_ns = tdma->cycle.began_ns + tdma_slot_closes_ns(slot);
    tdma_relay_end(tdma, ports);
    tdma->relaying |= ports;
    FOR_EACH_PORT (port, ports)
        tdma->ports[port].relay = (struct tdma_relay){
            .slot = (uint32_t)(slot - tdma->table->slots),
            .due_ns = now_ns,
            .last_start_ns =
                closes_ns - error_frame_ns(tdma, port) - slot->second_hops[port].frame_ns,
            .is_pending = true,
        };
}

static void start_attempt(struct tdma *tdma, unsigned port, int64_t now_ns)
{
    struct tdma_relay *relay = &tdma->ports[port].relay;
    const struct tdma_slot *slot = slot_at(tdma, port);
    const struct tdma_hop *hop = &slot->second_hops[port];
    tdma->totals.attempts++;
    if (slot->method == TDMA_WINDOW && relay->attempts)
        tdma->totals.retries++;
    else if (slot->method == TDMA_WINDOW)
        relay->last_start_ns = min_i64(relay->last_start_ns, now_ns + hop->span_ns - hop->frame_ns);
    relay->attempts++;
    relay->started_ns = now_ns;
    relay->is_pending = false;
    /* From this copy rather than the first, so that a late timer does not close the gap. */
    relay->due_ns = relay->attempts < hop->copies ? now_ns + hop->spacing_ns : NEVER;
}

bool tdma_relay_run(struct tdma *tdma, int64_t now_ns, struct tdma_attempt *attempt)
{
    *attempt = (struct tdma_attempt){.send_by_ns = NEVER};
    FOR_EACH_PORT (port, tdma->relaying) {
        const struct tdma_relay *relay = &tdma->ports[port].relay;
        const struct frame *frame = &tdma->frames[relay->slot].frame;
        if (relay->due_ns > now_ns || (attempt->frame && attempt->frame != frame))
            continue;
        if (now_ns > relay->last_start_ns) {
            tdma_relay_end(tdma, port_bit(port));
            continue;
        }
        attempt->frame = frame;
        attempt->ports |= port_bit(port);
        attempt->send_by_ns = min_i64(attempt->send_by_ns, relay->last_start_ns + 1);
        start_attempt(tdma, port, now_ns);
    }
    return attempt->ports != 0;
}

void tdma_relay_note_error(struct tdma *tdma, unsigned port, int64_t seen_ns)
{
    struct tdma_relay *relay = &tdma->ports[port].relay;
    if (!(tdma->relaying & port_bit(port)) || !tdma->ports[port].link.one_shot ||
        !relay->attempts || seen_ns <= relay->started_ns)
        return;

    /* An error that comes when the attempt must be over was some other frame's. */
    const struct tdma_slot *slot = slot_at(tdma, port);
    int64_t over_ns = relay->started_ns + slot->second_hops[port].frame_ns +
                      tdma->topology->ports[port].hub_delay_ns + tdma->table->settings.guard_ns;
    if (slot->method == TDMA_DUPLICATES || (!relay->is_pending && seen_ns > over_ns))
        return;
    relay->is_pending = true;
    /* Each further error starts the error frame again. */
    relay->due_ns = seen_ns + error_frame_ns(tdma, port);
    if (slot->method == TDMA_SINGLE || relay->due_ns > relay->last_start_ns)
        tdma_relay_end(tdma, port_bit(port));
}
