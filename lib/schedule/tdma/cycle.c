/* When cycles begin: by this hub's reference frames, or by those that a follower hears. */
#include <stdlib.h>

#include "schedule/tdma/tdma_state.h"

enum {
    /* With no reference frame that fits for this long, a follower believes the next that it hears.
     */
    FOLLOWER_TIMEOUT_CYCLES = 3,
    /* The leader's clock may be slower than the follower's by one part in this many. */
    DRIFT_PARTS = 1000,
};

int64_t tdma_cycle_next_due_ns(const struct tdma *tdma)
{
    int64_t slots_ns = tdma->cycle.is_void ? 0 : tdma->table->slots_end_ns;
    return max_i64(tdma->next.grid_ns, tdma->cycle.began_ns + slots_ns);
}

/* Leaves out the cycles that were to begin before `time_ns`. */
void tdma_cycle_skip_to(struct tdma *tdma, int64_t time_ns)
{
    int64_t cycle_ns = tdma->table->settings.cycle_ns;
    if (time_ns <= tdma->next.grid_ns)
        return;
    int64_t skipped = (time_ns - tdma->next.grid_ns + cycle_ns - 1) / cycle_ns;
    tdma->next.count += (uint64_t)skipped;
    tdma->next.grid_ns += skipped * cycle_ns;
    tdma->totals.skipped_cycles += (uint64_t)skipped;
}

static void close_slots(struct tdma *tdma)
{
    bool counts = tdma_has_begun(tdma) && !tdma->cycle.is_void;
    tdma_relay_end(tdma, tdma->relaying);
    for (uint32_t i = 0; i < tdma->table->slot_count; i++) {
        tdma->totals.empty_slots +=
            counts && !tdma->frames[i].is_taken &&
            tdma_slot_is_in_cycle(&tdma->table->slots[i], tdma->cycle.count);
        tdma->frames[i].is_taken = false;
    }
}

static void note_lateness(struct tdma *tdma, int64_t grid_ns)
{
    tdma->totals.worst_lateness_ns =
        max_i64(tdma->totals.worst_lateness_ns, tdma->cycle.began_ns - grid_ns);
}

/* A node that has no reference frame yet goes by the last one, and is then off by as much as this
 * one is out of step. */
static void begin_next(struct tdma *tdma, int64_t began_ns)
{
    const struct tdma_settings *settings = &tdma->table->settings;
    bool in_step = !tdma->cycle.is_void && llabs(began_ns - tdma->cycle.began_ns -
                                                 settings->cycle_ns) <= settings->guard_ns;
    close_slots(tdma);
    tdma->cycle = (struct tdma_cycle){
        .count = tdma->next.count, .began_ns = began_ns, .excused = in_step ? 0 : ~(port_set)0};
    tdma->totals.cycles++;
    note_lateness(tdma, tdma->next.grid_ns);
    tdma->next.count++;
    tdma->next.grid_ns += settings->cycle_ns;
}

bool tdma_cycle_run(struct tdma *tdma, int64_t now_ns, struct tdma_attempt *attempt)
{
    int64_t half_cycle_ns = tdma->table->settings.cycle_ns / 2;
    if (!tdma_has_begun(tdma))
        tdma->next.grid_ns = max_i64(tdma->next.grid_ns, now_ns);
    tdma_cycle_skip_to(tdma, now_ns - half_cycle_ns + 1);
    if (now_ns < tdma_cycle_next_due_ns(tdma))
        return false;

    tdma->reference = tdma_reference_frame(tdma->table->settings.reference_id, tdma->next.count);
    *attempt = (struct tdma_attempt){
        .frame = &tdma->reference,
        .ports = topology_node_set(tdma->topology),
        .send_by_ns = tdma->next.grid_ns + half_cycle_ns,
        .is_reference = true,
    };
    begin_next(tdma, now_ns);
    return true;
}

void tdma_excuse(struct tdma *tdma, unsigned port)
{
    tdma->cycle.excused |= port_bit(port);
}

/* The same reference frame comes on every shared port, and a faulty node may send its like. So only
 * the first one counts that has the count for its time. */
void tdma_cycle_follow(struct tdma *tdma, unsigned port, const struct frame *frame,
                       int64_t received_ns)
{
    const struct tdma_settings *settings = &tdma->table->settings;
    uint64_t count = 0;
    if (!tdma_reference_count(frame, &count))
        return;
    int64_t wire_ns = tdma_reference_ns(tdma->topology, port);
    int64_t began_ns = received_ns - (tdma->ports[port].link.has_wire ? wire_ns : 0);
    int64_t since_due_ns = began_ns - tdma->next.grid_ns + settings->guard_ns + wire_ns;
    int64_t skipped = since_due_ns / settings->cycle_ns;

    if (tdma_has_begun(tdma) && since_due_ns >= 0 &&
        count == tdma->next.count + (uint64_t)skipped) {
        tdma_cycle_skip_to(tdma, tdma->next.grid_ns + skipped * settings->cycle_ns);
        /* Reference frames are late and never early, so the earliest show where the grid is. */
        int64_t drift_ns = (skipped + 1) * settings->cycle_ns / DRIFT_PARTS;
        tdma->next.grid_ns = min_i64(began_ns, tdma->next.grid_ns + drift_ns);
    } else if (began_ns - tdma->cycle.began_ns > FOLLOWER_TIMEOUT_CYCLES * settings->cycle_ns) {
        tdma->next = (struct tdma_next){count, began_ns};
    } else {
        return;
    }
    begin_next(tdma, began_ns);
}
