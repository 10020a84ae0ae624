/* A node's Linux program with a link to each of two daemons, which uses them as one through the
 * node library's own code. */
#pragma once

#include "node/dual/dual_node.h"
#include "wire/adapter.h"

struct library_link {
    struct can_listener listener; /* CAN_RECEIVED is what the library delivers */
    struct prng prng;
    int64_t timeout_ns, longest_wake_ns;
    struct dual_node *library; /* NULL while the node is off */
    struct adapter adapters[NODE_LINKS];
    int64_t restart_ns[NODE_LINKS];
    int64_t now_ns, due_ns;
};

/* Give it a listener, a prng and its times first. It starts off. */
void library_link_attach(struct library_link *link, struct wire *const wires[NODE_LINKS],
                         struct wire_link *const cables[NODE_LINKS]);
void library_link_free(struct library_link *link);

/* False when out of memory. */
bool library_link_set_power(struct library_link *link, bool on, int64_t now_ns);

/* False while the library takes no more. */
bool library_link_send(struct library_link *link, const struct frame *frame, int64_t now_ns);

void library_link_run(struct library_link *link, int64_t now_ns);
