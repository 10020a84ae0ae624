/* Real endpoints on one simulated bus, or each on a link to the real hub. */
#pragma once

#include "instance/instance.h"
#include "node/multicast/endpoint.h"
#include "plan.h"

enum {
    QUEUE_SIZE = 128,
    MOST_DELIVERIES = MOST_MESSAGES * MOST_INSTANCES,
    MOST_ERRORS = 4,
};

/* A node's controller sends its lowest identifier first, and the hub's its oldest frame. */
struct controller {
    unsigned count;
    struct {
        struct frame frame;
        int64_t ready_ns;
    } queue[QUEUE_SIZE];
};

struct delivery {
    uint32_t message; /* its place in the table */
    unsigned instance;
    bool is_intact;
    int64_t time_ns;
};

struct node {
    struct network *network;
    struct endpoint *endpoint;
    struct controller controller;
    bool crashed;
    int64_t take_ns, run_ns;
    int64_t stall_ns; /* of the frames of the message at hand */
    unsigned delivery_count;
    struct delivery deliveries[MOST_DELIVERIES];
};

enum fate {
    FATE_GOOD,
    FATE_LOST,         /* an error that all see */
    FATE_INCONSISTENT, /* one in the last-but-one bit, which some do not */
};

struct wire {
    port_set nodes;
    struct controller hub_end;
    struct controller *sender; /* NULL while no frame is on it */
    unsigned place;            /* in the sender's queue */
    enum fate fate;
    bool is_senders_last;
    int64_t end_ns, free_ns;
    int64_t errors_ns[MOST_ERRORS]; /* the latest first */
};

struct source {
    unsigned count, duplicates; /* instances so far, and duplicates of the latest */
    int64_t phase_ns, next_ns;
    int64_t due_ns[MOST_INSTANCES]; /* what the analysis counts from */
    double worst_response_ns;
};

struct hub_input {
    unsigned port;
    bool is_frame; /* else the kernel's queue has emptied */
    struct frame frame;
    int64_t time_ns;
};

struct network {
    struct plan *plan;
    int64_t now_ns;
    unsigned node_count, wire_count;
    unsigned inconsistencies;
    int64_t crash_ns;
    struct instance *hub; /* NULL on a bus */
    int64_t hub_wake_ns;
    unsigned input_count;
    struct hub_input inputs[QUEUE_SIZE];
    struct source sources[MOST_MESSAGES];
    struct wire wires[MOST_NODES];
    struct node nodes[MOST_NODES];
};

/* network.c: plays the whole plan. */
struct network *network_play(struct plan *plan);
void network_destroy(struct network *network);

void network_hear(struct network *network, unsigned index, const struct frame *frame);
void network_tell_hub(struct network *network, struct hub_input input);

/* wire.c */
void controller_add(struct controller *controller, const struct frame *frame, int64_t ready_ns);
void wire_finish_frame(struct network *network, struct wire *wire);
void wire_start_frame(struct network *network, struct wire *wire);
int64_t wire_next_ns(const struct network *network, const struct wire *wire);
