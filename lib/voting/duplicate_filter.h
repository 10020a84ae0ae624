/* Removes the duplicates of messages marked IMD, for receivers that cannot do it themselves.
 *
 * A controller that saw an error in a frame's last bit sends it again, though the hub has it. So a
 * duplicate is the same frame from the same port, within the time that a retransmission can take.
 * The first copy is not held back. Frames that repeat a period apart are normal traffic, and pass.
 */
#pragma once

#include "hub/stages.h"
#include "topology/topology.h"

struct duplicate_filter;

bool duplicate_filter_is_needed(const struct topology *topology);

/* The topology must outlive the filter. NULL when out of memory. */
struct duplicate_filter *duplicate_filter_create(const struct topology *topology);
void duplicate_filter_destroy(struct duplicate_filter *filter);

/* On a reload. */
void duplicate_filter_adopt(struct duplicate_filter *filter, const struct duplicate_filter *old);

/* Takes any frame that a port's own node sent. False for a duplicate. */
bool duplicate_filter_pass(struct duplicate_filter *filter, unsigned port,
                           const struct frame *frame, int64_t received_ns);

/* Absorbs the duplicates. */
struct filter duplicate_filter_as_filter(struct duplicate_filter *filter);
