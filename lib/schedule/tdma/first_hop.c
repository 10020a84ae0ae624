/* The first hop: whether a frame from a node is in its slot. */
#include "schedule/tdma/tdma_state.h"

static const struct tdma_slot *find_slot(const struct tdma *tdma, const struct frame *frame)
{
    const struct message_spec *spec = message_table_find(&tdma->topology->messages, frame->id);
    return spec && !(frame->id & CAN_RTR_FLAG) ? spec->slot : NULL;
}

static bool is_in_time(const struct tdma *tdma, const struct tdma_slot *slot, int64_t received_ns)
{
    int64_t time_ns = received_ns - tdma->cycle.began_ns;
    /* With no wire the reference frame arrives at once, and the node's time runs ahead. */
    int64_t from_ns = tdma->ports[slot->sender].link.has_wire
                          ? slot->opens_ns
                          : slot->start_ns - tdma->table->settings.guard_ns;
    return !tdma->cycle.is_void && tdma_slot_is_in_cycle(slot, tdma->cycle.count) &&
           time_ns >= from_ns && time_ns <= slot->opens_ns + slot->intake_ns;
}

/* A node is not to blame for a reference frame that was late, destroyed or never sent, nor for a
 * frame that the hub read only after its cycle. */
static enum tdma_verdict out_of_time(const struct tdma *tdma, unsigned port, int64_t received_ns)
{
    int64_t time_ns = received_ns - tdma->cycle.began_ns;
    bool excused = tdma->cycle.excused & port_bit(port) || time_ns < 0 ||
                   time_ns > tdma->table->settings.cycle_ns;
    return excused ? TDMA_EXCUSED : TDMA_UNTIMELY;
}

enum tdma_verdict tdma_classify(const struct tdma *tdma, unsigned port, const struct frame *frame,
                                int64_t received_ns)
{
    bool follows = tdma->role == TDMA_FOLLOWER;
    if (frame->id == tdma->table->settings.reference_id)
        return follows ? TDMA_REFERENCE : out_of_time(tdma, port, received_ns);
    const struct tdma_slot *slot = find_slot(tdma, frame);
    if (!slot)
        return TDMA_EVENT;
    /* On the other ports a follower hears the leader's attempts. */
    if (port != slot->sender)
        return follows ? TDMA_DUPLICATE : out_of_time(tdma, port, received_ns);
    if (wire_time_ns(frame, tdma->topology->ports[port].rates) > slot->longest_frame_ns)
        return TDMA_UNTIMELY;
    if (!is_in_time(tdma, slot, received_ns))
        return out_of_time(tdma, port, received_ns);
    return tdma->frames[slot - tdma->table->slots].is_taken ? TDMA_DUPLICATE : TDMA_IN_SLOT;
}

enum tdma_verdict tdma_receive(struct tdma *tdma, unsigned port, const struct frame *frame,
                               int64_t received_ns, port_set destinations)
{
    enum tdma_verdict verdict = tdma_classify(tdma, port, frame, received_ns);
    tdma->totals.duplicates += verdict == TDMA_DUPLICATE;
    tdma->totals.untimely += verdict == TDMA_UNTIMELY;
    tdma->totals.excused += verdict == TDMA_EXCUSED;
    if (verdict == TDMA_REFERENCE)
        tdma_cycle_follow(tdma, port, frame, received_ns);
    const struct tdma_slot *slot = verdict == TDMA_IN_SLOT ? find_slot(tdma, frame) : NULL;
    if (!slot)
        return verdict;

    tdma->totals.taken++;
    tdma->frames[slot - tdma->table->slots] = (struct tdma_slot_frame){true, *frame};
    if (tdma->role == TDMA_LEADER)
        tdma_relay_plan(tdma, slot, destinations, received_ns);
    return verdict;
}
