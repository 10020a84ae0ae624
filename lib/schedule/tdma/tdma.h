/* A TDMA cycle, as the hub keeps it, free of I/O and clocks.
 *
 * The caller reports each frame and error, then calls tdma_run until it is false, and again by
 * tdma_deadline. All else that it sends goes by tdma_event_start. A follower keeps track of another
 * hub's cycle and sends nothing.
 *
 * Cycles are due on a fixed grid, so lateness does not add up and the count is a clock. Slots are
 * timed from when the reference frame went out, and the next one waits for them. A reference frame
 * that would be half a cycle late is left out, with its count.
 */
#pragma once

#include "topology/timetable.h"

struct tdma;

enum tdma_role {
    TDMA_LEADER,
    TDMA_FOLLOWER,
};

struct tdma_link {
    bool has_wire; /* false for vcan, where a frame takes no time */
    bool one_shot; /* the hub retries only here, since any other controller does so itself */
};

enum tdma_verdict {
    TDMA_EVENT,     /* it has no slot: forward it as usual */
    TDMA_IN_SLOT,   /* tdma_run will send it on */
    TDMA_DUPLICATE, /* of one that is taken: drop it silently */
    TDMA_UNTIMELY,  /* drop it, and blame the port */
    TDMA_EXCUSED,   /* untimely, but the node could not know the time: drop it with no blame */
    TDMA_REFERENCE, /* the leader's, as a follower sees it: drop it silently */
};

struct tdma_attempt {
    const struct frame *frame; /* good until the next call */
    port_set ports;
    int64_t send_by_ns; /* from then on it is too late to write it */
    bool is_reference;
};

struct tdma_totals {
    uint64_t cycles, skipped_cycles;
    int64_t worst_lateness_ns; /* of a reference frame */
    uint64_t taken, empty_slots, duplicates, untimely, excused;
    uint64_t attempts, retries; /* for each port that a frame went to; retries are attempts too */
    uint64_t
        missed[MAX_PORTS]; /* frames never sent to the port, or whose last attempt met an error */
};

struct tdma_status {
    enum tdma_role role;
    bool has_count; /* false until a reference frame has been sent or heard */
    uint64_t count;
    struct tdma_totals totals;
};

/* The topology has a timetable, and must outlive the cycle. A leader's cycle 0 is due at once.
 * Links start with a wire and no one-shot mode. NULL when out of memory. */
struct tdma *tdma_create(const struct topology *topology, enum tdma_role role, int64_t now_ns);
void tdma_destroy(struct tdma *tdma);

void tdma_set_link(struct tdma *tdma, unsigned port, struct tdma_link link);

/* A promoted follower goes on with the count and phase that it heard. */
void tdma_set_role(struct tdma *tdma, enum tdma_role role, int64_t now_ns);

/* Takes over the role, count, phase and totals, and the links of the ports that stay. The
 * older topology must still exist. A changed timetable starts with the next cycle. */
void tdma_adopt(struct tdma *tdma, const struct tdma *older);

/* Gives one thing to write now, or is false when there is no more. */
bool tdma_run(struct tdma *tdma, int64_t now_ns, struct tdma_attempt *attempt);
int64_t tdma_deadline(const struct tdma *tdma);

/* The reference frame that tdma_run gave is late on this port. */
void tdma_excuse(struct tdma *tdma, unsigned port);

/* What tdma_receive would say of a data or remote frame. It changes nothing. */
enum tdma_verdict tdma_classify(const struct tdma *tdma, unsigned port, const struct frame *frame,
                                int64_t received_ns);

/* Counts the frame and, if it is in its slot, plans its second hop to `destinations`. */
enum tdma_verdict tdma_receive(struct tdma *tdma, unsigned port, const struct frame *frame,
                               int64_t received_ns, port_set destinations);

/* An error frame or a failed one-shot attempt on the port, at the time that it happened. */
void tdma_note_error(struct tdma *tdma, unsigned port, int64_t seen_ns);

/* `now_ns` if an event frame may be written to the port now, or else when to ask again. It takes
 * the wire to be free, so the caller must not let event frames queue in the controller. */
int64_t tdma_event_start(const struct tdma *tdma, unsigned port, int64_t wire_ns, int64_t now_ns);

struct tdma_status tdma_status(const struct tdma *tdma);
