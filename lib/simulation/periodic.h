/* The traffic that a topology's periodic `messages` describe, in the order of time.
 *
 * Each message starts at a random point of its first period, and is sent up to its `jitter_ms`
 * late. Its data counts its frames. It comes from the first port of its `from`.
 */
#pragma once

#include "base/prng.h"
#include "topology/topology.h"

struct periodic_frame {
    unsigned port;
    int64_t time_ns;
    struct frame frame;
};

struct periodic;

/* Whether the message has a period, a sender, and a length that one frame can carry. */
bool periodic_sends(const struct message_spec *spec);

/* The share of the time for which the messages' frames could hold one port's wire, at their
 * longest: those that it sends and those that it gets. With NO_PORT, a bus that carries them all.
 */
double periodic_load(const struct topology *topology, unsigned port);

/* It gives one frame for each period that begins before `end_ns`. NULL when out of memory. */
struct periodic *periodic_create(const struct topology *topology, uint64_t seed, int64_t end_ns);
void periodic_destroy(struct periodic *periodic);

/* False after the last. */
bool periodic_next(struct periodic *periodic, struct periodic_frame *next);
