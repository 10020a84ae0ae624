#include <stdlib.h>
#include <string.h>

#include "schedule/tdma/tdma_state.h"
#include "topology/port_indices.h"

struct tdma *tdma_create(const struct topology *topology, enum tdma_role role, int64_t now_ns)
{
    struct tdma *tdma = calloc(1, sizeof *tdma + topology->tdma->slot_count * sizeof *tdma->frames);
    if (!tdma)
        return NULL;
    tdma->topology = topology;
    tdma->table = topology->tdma;
    tdma->role = role;
    tdma->cycle.began_ns = LONG_AGO;
    tdma->next.grid_ns = now_ns;
    for (unsigned i = 0; i < MAX_PORTS; i++)
        tdma->ports[i] = (struct tdma_port){.link.has_wire = true};
    return tdma;
}

void tdma_destroy(struct tdma *tdma)
{
    free(tdma);
}

void tdma_set_link(struct tdma *tdma, unsigned port, struct tdma_link link)
{
    tdma->ports[port].link = link;
}

void tdma_set_role(struct tdma *tdma, enum tdma_role role, int64_t now_ns)
{
    if (role == tdma->role)
        return;
    tdma->role = role;
    tdma_relay_end(tdma, tdma->relaying);
    /* What the other hub still writes in this cycle is no node's fault. */
    tdma->cycle.excused = ~(port_set)0;
    /* The nodes have kept the phase meanwhile, so wait for it rather than begin a cycle late. */
    if (role == TDMA_LEADER && tdma_has_begun(tdma))
        tdma_cycle_skip_to(tdma, now_ns - tdma->table->settings.guard_ns);
}

void tdma_adopt(struct tdma *tdma, const struct tdma *older)
{
    bool same_table = tdma->table->slot_count == older->table->slot_count &&
                      tdma_timetable_mix(1, tdma->table) == tdma_timetable_mix(1, older->table);
    tdma->role = older->role;
    tdma->cycle = older->cycle;
    tdma->next = older->next;
    tdma->totals = older->totals;
    memset(tdma->totals.missed, 0, sizeof tdma->totals.missed);
    port_set kept = topology_common_ports(tdma->topology, older->topology);
    FOR_EACH_PORT (port, kept) {
        tdma->ports[port] = older->ports[port];
        tdma->totals.missed[port] = older->totals.missed[port];
    }
    tdma->relaying = older->relaying & kept;
    if (same_table) {
        memcpy(tdma->frames, older->frames, tdma->table->slot_count * sizeof *tdma->frames);
    } else {
        tdma_relay_end(tdma, tdma->relaying);
        tdma->cycle.is_void = true;
        tdma->cycle.excused = ~(port_set)0;
    }
}

bool tdma_run(struct tdma *tdma, int64_t now_ns, struct tdma_attempt *attempt)
{
    return tdma->role == TDMA_LEADER &&
           (tdma_cycle_run(tdma, now_ns, attempt) || tdma_relay_run(tdma, now_ns, attempt));
}

int64_t tdma_deadline(const struct tdma *tdma)
{
    if (tdma->role == TDMA_FOLLOWER)
        return NEVER;
    int64_t deadline_ns = tdma_cycle_next_due_ns(tdma);
    FOR_EACH_PORT (port, tdma->relaying)
        deadline_ns = min_i64(deadline_ns, tdma->ports[port].relay.due_ns);
    return deadline_ns;
}

void tdma_note_error(struct tdma *tdma, unsigned port, int64_t seen_ns)
{
    /* The reference frame is never retried: the node would take its end for the cycle's start. */
    int64_t time_ns = seen_ns - tdma->cycle.began_ns;
    if (time_ns >= 0 && time_ns <= tdma->table->reference_ends_ns + tdma->table->settings.guard_ns)
        tdma->cycle.excused |= port_bit(port);
    tdma_relay_note_error(tdma, port, seen_ns);
}

struct tdma_status tdma_status(const struct tdma *tdma)
{
    return (struct tdma_status){tdma->role, tdma_has_begun(tdma), tdma->cycle.count, tdma->totals};
}
