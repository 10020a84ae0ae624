/* Event traffic goes out on a port only where it ends, error frame and all, before the next slot or
 * reference frame that uses the port. */
#include "schedule/tdma/tdma_state.h"

/* The first time from `from_ns` on with `need_ns` free of the slots of one cycle. */
static int64_t first_gap_ns(const struct tdma *tdma, unsigned port, uint64_t count,
                            int64_t began_ns, int64_t from_ns, int64_t need_ns)
{
    const struct tdma_timetable *table = tdma->table;
    int64_t time_ns = max_i64(from_ns - began_ns, table->reference_ends_ns);
    for (uint32_t i = 0; i < table->slot_count; i++) {
        const struct tdma_slot *slot = &table->slots[i];
        if (slot->opens_ns >= time_ns + need_ns)
            break;
        bool uses_port = port == slot->sender || slot->receivers & port_bit(port);
        if (uses_port && tdma_slot_is_in_cycle(slot, count))
            time_ns = max_i64(time_ns, tdma_slot_closes_ns(slot));
    }
    return began_ns + time_ns;
}

int64_t tdma_event_start(const struct tdma *tdma, unsigned port, int64_t wire_ns, int64_t now_ns)
{
    const struct tdma_settings *settings = &tdma->table->settings;
    int64_t due_ns = tdma_cycle_next_due_ns(tdma);
    bool is_unkept = tdma->role == TDMA_FOLLOWER &&
                     (!tdma_has_begun(tdma) || now_ns > due_ns + settings->cycle_ns);
    if (is_unkept || tdma->topology->ports[port].kind == KIND_INTERLINK)
        return now_ns;

    int64_t need_ns = wire_ns + wire_time_bits_ns(TDMA_ERROR_FRAME_BITS,
                                                  tdma->topology->ports[port].rates.nominal);
    int64_t start_ns =
        first_gap_ns(tdma, port, tdma->cycle.count, tdma->cycle.began_ns, now_ns, need_ns);
    /* A slot has a guard time of its own in front, and the reference frame has none. */
    if (start_ns + need_ns + settings->guard_ns <= due_ns)
        return start_ns;
    return first_gap_ns(tdma, port, tdma->next.count, max_i64(due_ns, now_ns), now_ns, need_ns);
}
