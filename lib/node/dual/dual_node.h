/* A node with a link to each of two hubs, used as one (Barranco 2010, section 11.7). Free of I/O
 * and clocks: the caller reports what happens, takes the frames that are ready, and runs it by the
 * deadline. */
#pragma once

#include "base/units.h"
#include "node/dual/sender.h"

#define DUAL_NODE_DEFAULT_TIMEOUT_NS (15 * NS_PER_MS)

struct dual_node;

struct dual_node_status {
    bool usable[NODE_LINKS];
    bool sending[NODE_LINKS];
    uint64_t changeovers;
    uint64_t expired;
};

/* The timeout is the hubs'. Both links start down. NULL when out of memory. */
struct dual_node *dual_node_create(struct node_io io, int64_t timeout_ns);
void dual_node_destroy(struct dual_node *node);

void dual_node_set_link(struct dual_node *node, unsigned link, bool up);

/* False while too many frames wait to go out. */
bool dual_node_send(struct dual_node *node, const struct frame *frame, int64_t now_ns);

/* A data or error frame. Give them in the order of their times, and only while it can receive. */
void dual_node_receive(struct dual_node *node, unsigned link, const struct frame *frame,
                       int64_t received_ns);
bool dual_node_can_receive(const struct dual_node *node);

/* The node has been given every frame that came before `read_until_ns`. */
bool dual_node_take(struct dual_node *node, struct frame *frame, int64_t read_until_ns);
int64_t dual_node_run(struct dual_node *node, int64_t read_until_ns, int64_t now_ns);

struct dual_node_status dual_node_status(const struct dual_node *node);
