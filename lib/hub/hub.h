/* A CANcentrate hub, free of I/O and clocks.
 *
 * The caller reports what happens, then calls hub_run, and calls it again by the deadline that it
 * returns. Ports are numbered as in the topology, and start absent.
 */
#pragma once

#include "can/containment.h"
#include "can/controller_watch.h"
#include "can/error_frame.h"
#include "guardian/guardian.h"
#include "hub/loss.h"
#include "hub/port_driver.h"
#include "instance/history.h"
#include "voting/voter.h"

struct hub;
struct pair;
struct pair_event;
struct timekeeper;

/* A port changed its state or its cause. */
struct port_event {
    int64_t time_ns;
    unsigned port;
    struct verdict verdict;
    struct fault_counters counters;
    int64_t wait_ns; /* the quiet needed to return from a fault, or 0 */
};

struct hub_listener {
    void *context;
    void (*port_changed)(void *context, const struct port_event *event);
    void (*pair_changed)(void *context, const struct pair_event *event); /* with two hubs only */
    void (*guardian_reported)(void *context, const struct guardian_event *event);
    void (*replica_changed)(void *context, const struct voter_event *event); /* with a vote only */
};

struct port_link {
    bool up;
    bool carries_fd;
    bool has_controller; /* false for vcan and vxcan */
    bool is_one_shot;    /* the controller reports each error, and does not try again */
};

struct port_totals {
    uint64_t received;
    int64_t received_wire_ns;
    uint64_t filtered; /* left out by `deliver`, which is no loss */
    uint64_t merged;   /* duplicates and votes, for which one frame stands */
    uint64_t dropped[LOSS_COUNT];
    uint64_t errors[SIGN_COUNT];
};

struct port_status {
    struct verdict verdict;
    struct fault_counters counters;
    int64_t wait_ns;
    bool admin_down; /* by an operator, even while absent */
    uint64_t isolations;
    uint64_t sent;
    unsigned queued;
    struct port_totals totals;
    struct port_record guardian;
    bool serving;      /* this hub writes to it */
    bool peer_serving; /* the other hub does */
    bool has_controller;
    struct controller_sample controller;
};

/* The topology must outlive the hub. `session` is a random number, by which a peer knows that this
 * hub has restarted. NULL when out of memory. */
struct hub *hub_create(const struct topology *topology, struct port_io io,
                       struct hub_listener listener, uint32_t session, int64_t now_ns);
void hub_destroy(struct hub *hub);

/* A data or error frame. Its age counts from `received_ns`. */
void hub_receive(struct hub *hub, unsigned index, const struct frame *frame, int64_t received_ns,
                 int64_t now_ns);

void hub_set_link(struct hub *hub, unsigned index, struct port_link link, int64_t now_ns);
void hub_sample_controller(struct hub *hub, unsigned index, const struct controller_sample *sample,
                           int64_t now_ns);

/* The frame of a SEND_QUEUED has gone: to the device, or `discarded`. */
void hub_queue_emptied(struct hub *hub, unsigned index, bool discarded, int64_t now_ns);

/* The link was down for a moment, so frames may be missing from here on. */
void hub_note_gap(struct hub *hub, unsigned index, int64_t now_ns);

/* Frames that were lost before the hub could read them. */
void hub_count_overflow(struct hub *hub, unsigned index, uint64_t frames);

void hub_isolate(struct hub *hub, unsigned index, int64_t now_ns);
void hub_release(struct hub *hub, unsigned index, int64_t now_ns);

/* Sends what is due, and returns the next deadline or NEVER. The hub has been given every frame
 * that came before `read_until_ns`, and takes only the time up to there for silence. */
int64_t hub_run(struct hub *hub, int64_t read_until_ns, int64_t now_ns);

/* Whether so much waits to be written that hub_run should come before any more frames. A hub of a
 * pair sends its heartbeats from there. */
bool hub_has_a_turns_work(const struct hub *hub);

/* Whether every frame has gone out, but to ports that have stalled. */
bool hub_is_drained(const struct hub *hub);

struct port_status hub_port_status(const struct hub *hub, unsigned index);

/* Whether a message of the topology, given by its position, has stopped coming. */
bool hub_misses_message(const struct hub *hub, uint32_t message);

const struct history *hub_history(const struct hub *hub);

/* NULL where no message is voted on. */
const struct voter *hub_voter(const struct hub *hub);

/* For hub/timekeeper.h. NULL in a hub that keeps no cycle. */
const struct timekeeper *hub_timekeeper(const struct hub *hub);

/* For hub/pair/pair.h. NULL in a lone hub. */
struct pair *hub_pair(const struct hub *hub);
