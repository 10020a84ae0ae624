/* What the files of this folder share. */
#pragma once

#include "base/units.h"
#include "schedule/tdma/tdma.h"

struct tdma_cycle {
    uint64_t count;
    int64_t began_ns; /* LONG_AGO before the first */
    port_set excused; /* their nodes may have another idea of the time */
    bool is_void;     /* it began under another timetable */
};

/* The cycle to come. */
struct tdma_next {
    uint64_t count;
    int64_t grid_ns;
};

/* A frame's second hop to one port. Slots do not overlap, so a port has one at a time. */
struct tdma_relay {
    uint32_t slot;
    int64_t due_ns; /* NEVER while no attempt is wanted */
    int64_t last_start_ns;
    int64_t started_ns; /* of the latest attempt */
    uint32_t attempts;
    bool is_pending; /* no attempt has been made that is not known to have failed */
};

struct tdma_port {
    struct tdma_link link;
    struct tdma_relay relay;
};

struct tdma_slot_frame {
    bool is_taken; /* in this cycle */
    struct frame frame;
};

struct tdma {
    const struct topology *topology;
    const struct tdma_timetable *table;
    enum tdma_role role;
    struct tdma_cycle cycle;
    struct tdma_next next;
    struct frame reference;
    struct tdma_totals totals;
    port_set relaying; /* the ports whose `relay` is in use */
    struct tdma_port ports[MAX_PORTS];
    struct tdma_slot_frame frames[]; /* for each slot */
};

static inline bool tdma_has_begun(const struct tdma *tdma)
{
    return tdma->cycle.began_ns != LONG_AGO;
}

/* cycle.c */
int64_t tdma_cycle_next_due_ns(const struct tdma *tdma);
bool tdma_cycle_run(struct tdma *tdma, int64_t now_ns, struct tdma_attempt *attempt);
void tdma_cycle_skip_to(struct tdma *tdma, int64_t time_ns);
void tdma_cycle_follow(struct tdma *tdma, unsigned port, const struct frame *frame,
                       int64_t received_ns);

/* second_hop.c */
void tdma_relay_plan(struct tdma *tdma, const struct tdma_slot *slot, port_set ports,
                     int64_t now_ns);
bool tdma_relay_run(struct tdma *tdma, int64_t now_ns, struct tdma_attempt *attempt);
void tdma_relay_note_error(struct tdma *tdma, unsigned port, int64_t seen_ns);
void tdma_relay_end(struct tdma *tdma, port_set ports);
