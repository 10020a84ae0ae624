/* Which ports a frame goes to. That depends on the topology alone. */
#pragma once

#include "topology/topology.h"

struct routing_table {
    const struct topology *topology;
    port_set ports;     /* the node ports that this hub has a link to */
    port_set echoing;   /* they get their own frames back */
    port_set selective; /* they have a deliver list */
    port_set replicas;  /* they send a message that is voted on */
};

struct route {
    port_set to;
    port_set filtered; /* would get the frame, but do not want it */
};

void routing_table_init(struct routing_table *table, const struct topology *topology);

struct route route_frame(const struct routing_table *table, unsigned source,
                         const struct frame *frame);

/* The ports that send replicas of this frame for a vote. */
port_set route_replicas(const struct routing_table *table, const struct frame *frame);

/* Those of `ports` that do not want the frame. */
port_set route_unwanted(const struct routing_table *table, port_set ports,
                        const struct frame *frame);
