/* Compares the whole sequence that each node received with what each other node sent.
 *
 * It sees frames and times, and nothing of the network between them. Frames need not be unique, so
 * an arrival is matched to the earliest equal frame that keeps its sender's order. Every count is 0
 * exactly when the sequences are equal, and where frames are only lost, their number is exact. With
 * frames that repeat, one doubled frame can show as several faults. Equal frames that two senders
 * have under way at once cannot be told apart, so each may stand for the other.
 *
 * It remembers a fixed number of each sender's frames, many more than a hub can hold.
 */
#pragma once

#include "hub/route.h"

/* The frames from one node to another. */
struct flow_counts {
    uint64_t deliveries; /* that were due */
    uint64_t lost, doubled;
    uint64_t reordered; /* they came after a later frame of the same sender */
    int64_t worst_delay_ns;
};

struct finding {
    enum finding_kind {
        FINDING_LOST,
        FINDING_DOUBLED,
        FINDING_REORDERED,
        FINDING_STRAY, /* nobody sent it to this node */
    } kind;
    unsigned from, to; /* `from` is NO_PORT for a stray frame */
    canid_t id;
    uint64_t fingerprint;
    int64_t due_ns; /* when it was to be sent; for a stray frame, when it came */
};

struct finding_listener {
    void *context;
    void (*on_finding)(void *context, const struct finding *finding); /* or NULL */
};

struct checker;

/* The topology says who should get what, and must outlive it. NULL when out of memory. */
struct checker *checker_create(const struct topology *topology, struct finding_listener listener);
void checker_destroy(struct checker *checker);

/* A node has handed a frame to its controller. The delay counts from `due_ns`. Nothing is owed for
 * a frame that is not `traffic`, such as a babbler's: it is only kept from counting as stray. */
void checker_note_sent(struct checker *checker, unsigned from, const struct frame *frame,
                       bool is_traffic, int64_t due_ns, int64_t now_ns);

/* A frame that never left its node. */
void checker_note_unsent(struct checker *checker, unsigned from, const struct frame *frame,
                         int64_t due_ns);

/* False if the node's filter, which is its port's `deliver`, does not let the frame in. */
bool checker_is_wanted(const struct checker *checker, unsigned to, const struct frame *frame);

void checker_note_received(struct checker *checker, unsigned to, const struct frame *frame,
                           int64_t now_ns);

/* Says that there is no path between these nodes for a while. The frames that are due then may be
 * lost or late, but not doubled. False when out of memory. */
bool checker_waive(struct checker *checker, port_set from, port_set to, int64_t start_ns,
                   int64_t end_ns);

/* Deliveries of traffic that have been made, and those that are still awaited. */
uint64_t checker_delivered(const struct checker *checker);
uint64_t checker_awaited(const struct checker *checker);

/* Counts all that is still awaited as lost. The counts are whole only after this. */
void checker_finish(struct checker *checker);

struct flow_counts checker_flow(const struct checker *checker, unsigned from, unsigned to);
uint64_t checker_strays(const struct checker *checker, unsigned to);
