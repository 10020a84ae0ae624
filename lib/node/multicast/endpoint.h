/* One node's multicast streams, free of I/O and clocks. It allocates nothing once it is made.
 *
 * Pass every frame on the node's wire to endpoint_receive, including the node's own: on a port with
 * echo when the hub returns them, and otherwise when they have been sent. Before each frame, call
 * endpoint_take until it has nothing more that was due before the frame came. After the last frame,
 * call endpoint_run. Do all this again by the earlier of the two deadlines.
 *
 * Ordered streams are delivered in the order of their messages' last copies, which every receiver
 * sees alike. Synchronous nodes go by their timers instead, as in the paper, so that no message
 * waits for one of a slower stream.
 */
#pragma once

#include "base/problem.h"
#include "node/multicast/channel.h"
#include "topology/topology.h"

struct endpoint;

/* False if the analysis has no bound for a delay that the node on `port` needs. */
bool endpoint_is_possible(const struct topology *topology, unsigned port, struct problem *problem);

/* endpoint_is_possible must hold, and the topology must outlive it. NULL when out of memory. */
struct endpoint *endpoint_create(const struct topology *topology, unsigned port,
                                 struct multicast_io io, int64_t now_ns);
void endpoint_destroy(struct endpoint *endpoint);

/* These return what their namesakes in <cancentrate/multicast.h> do. */
int endpoint_send(struct endpoint *endpoint, canid_t id, const void *data, size_t length,
                  int64_t now_ns);
int endpoint_decide_with(struct endpoint *endpoint, canid_t id, cancentrate_decide_fn *decide,
                         void *context);
unsigned endpoint_unfinished(const struct endpoint *endpoint);
uint64_t endpoint_count(const struct endpoint *endpoint,
                        enum cancentrate_multicast_counter counter);

void endpoint_receive(struct endpoint *endpoint, const struct frame *frame, int64_t heard_ns);

/* The next message, given that every frame up to and including `until_ns` has been received. */
bool endpoint_take(struct endpoint *endpoint, int64_t until_ns,
                   struct cancentrate_message *message);

/* Sends what is due. False if the wire refused a frame, which is to be tried again soon. */
bool endpoint_run(struct endpoint *endpoint, int64_t now_ns);

/* When to take and when to run next, or NEVER. */
int64_t endpoint_take_deadline(const struct endpoint *endpoint);
int64_t endpoint_run_deadline(const struct endpoint *endpoint);
