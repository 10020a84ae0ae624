/* A topology's nodes on one kind of network, in virtual time, with faults and the checker.
 *
 * Create it, let it settle, and add the faults. Then run it up to the time of each frame, and send
 * the frame. At the end let it drain, and take its outcome. Its clock starts at 0. The same seed
 * and the same calls give the same run.
 */
#pragma once

#include "simulation/checker.h"
#include "simulation/hub_process.h"
#include "simulation/isolations.h"
#include "simulation/node.h"

enum network_kind {
    NETWORK_BUS,
    NETWORK_CANCENTRATE,
    NETWORK_RECANCENTRATE,
    NETWORK_DAEMON,
    NETWORK_KINDS,
};

/* It carries FD, holds one frame and reports every error. */
#define DEFAULT_ADAPTER ADAPTER_FLEXCAN

/* Any of these may be NULL. */
struct network_listener {
    void *context;
    /* A node's program has got a frame. */
    void (*on_delivery)(void *context, unsigned port, const struct frame *frame, int64_t now_ns);
    /* One of its controllers has sent a frame, or found an error. */
    void (*on_node_event)(void *context, unsigned port, const struct can_event *event);
    /* A hub has changed its mind about a port. A dead hub's ports are absent. */
    void (*on_verdict)(void *context, unsigned port, unsigned hub, struct verdict verdict,
                       int64_t now_ns);
    void (*on_daemon_event)(void *context, unsigned hub, const struct event *event);
    /* One of `signals` has changed; all start recessive. It is told when the bit has ended, so the
     * times of different wires can be out of order by one bit. This slows the run down. */
    void (*on_level)(void *context, unsigned signal, bool level, int64_t start_ns);
};

struct network_settings {
    enum network_kind kind;
    const struct topology *topology; /* as it was read; it must outlive the network */
    enum adapter_kind adapter;       /* for the daemon's ports that name none; or ADAPTER_UNKNOWN */
    enum hub_policy policy;
    uint64_t seed;
    struct network_listener listener;
    struct finding_listener findings;
    bool steps_every_bit;
};

/* A port's connection to one hub. A network with fewer hubs than the topology uses the first. */
struct cable {
    struct wire *wire;      /* NULL where there is none */
    struct wire_link *link; /* the node's; in a bit-coupling star, also the sublink from this hub */
    struct wire_link *hub_link;      /* the daemon's end */
    struct hub_interface *interface; /* and its adapter */
};

/* A level that can be watched. */
struct signal {
    char name[2 * NAME_SIZE + 8];
    const struct wire *wire;
    const bool *level;
    bool reported;
};

struct played_fault {
    struct fault fault;
    struct fault_target target;
    int64_t start_ns, end_ns;
    bool is_in_force;
};

struct network {
    struct network_settings settings;
    int64_t now_ns;
    struct prng prng;
    bool is_out_of_memory; /* the run is then worthless */

    unsigned node_count, wire_count, daemon_count, signal_count, fault_count;
    struct node *nodes;
    struct wire *wires[MAX_PORTS * MAX_HUBS];
    port_set woken_by[MAX_PORTS * MAX_HUBS]; /* the nodes on each of them */
    struct hub_process daemons[MAX_HUBS];
    struct cable cables[MAX_PORTS][MAX_HUBS];
    struct signal *signals;

    struct played_fault *faults;
    int64_t fault_due_ns;
    port_set aimed_at; /* the ports that a fault names */

    struct checker *checker;
    struct isolations isolations;

    /* When draining last made progress, and the deliveries until then. */
    int64_t progress_ns;
    uint64_t delivered_by_then;
};

const char *network_kind_name(enum network_kind kind);

/* False, with the cause, if the topology cannot be built as that kind. */
bool network_applies(enum network_kind kind, const struct topology *topology,
                     struct problem *problem);

/* Its daemons are not started yet. NULL when out of memory. */
struct network *network_create(const struct network_settings *settings);
void network_destroy(struct network *network);

/* Starts the daemons, and runs until they have agreed on their roles. Every kind of network takes
 * the same time for one topology. */
void network_settle(struct network *network);

/* The fault's times count from now. False, with the cause, for a wrong target. */
bool network_add_fault(struct network *network, const struct fault *fault, struct problem *problem);

/* False where the network has no such part, as a bus has no hub to kill. */
bool network_has_target(enum network_kind kind, const struct fault *fault,
                        struct fault_target target, const struct topology *topology);

/* The node's program wants to send a valid frame now. */
void network_send(struct network *network, unsigned port, const struct frame *frame);

void network_run_until(struct network *network, int64_t end_ns);

/* Runs until every frame has been delivered, or none has been for `patience_ns` and no fault is
 * still to end; but not past `end_ns`. False if it stopped there, and can be called again. */
bool network_drain(struct network *network, int64_t patience_ns, int64_t end_ns);

/* The rest is for this folder. */
bool layout_build(struct network *network);
void network_note_verdict(struct network *network, unsigned port, unsigned hub,
                          struct verdict verdict, int64_t now_ns);
void injection_run(struct network *network);
