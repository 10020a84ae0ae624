/* The one or two real hubs of a topology, on wires that are never full. It requires that whatever a
 * hub writes is a valid frame, that its status and events can be reported, and that it never spins.
 */
#pragma once

#include "instance/instance.h"

enum {
    NETWORK_IN_FLIGHT = 4096
};

struct network_hub {
    struct network *network;
    struct topology topology; /* shares its memory with the caller's */
    struct instance *hub;
    struct network_port {
        const struct network_hub *hub;
        unsigned index;
    } ports[MAX_PORTS];
};

struct network {
    int64_t now_ns;
    unsigned hub_count;
    struct network_hub hubs[MAX_HUBS];
    uint32_t sessions;
    port_set cut; /* wires on which the hubs do not hear each other */
    uint64_t written[MAX_PORTS];
    void (*overhear)(unsigned hub, unsigned port, const struct frame *frame); /* may be NULL */
    unsigned in_flight;
    struct flight {
        unsigned to, port;
        struct frame frame;
    } flights[NETWORK_IN_FLIGHT];
};

/* The topology must outlive it. */
struct network *network_start(const struct topology *topology);
void network_stop(struct network *network);
void network_restart_hub(struct network *network, unsigned index);

/* Only that hub gets the frame. */
void network_give(struct network *network, unsigned hub, unsigned port, const struct frame *frame);

/* A node sends it, so every hub on its wire gets it. */
void network_send(struct network *network, unsigned port, const struct frame *frame);

/* Runs the hubs at the deadlines that they ask for. */
void network_wait(struct network *network, int64_t duration_ns);
