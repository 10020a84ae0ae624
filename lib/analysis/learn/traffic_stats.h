/* Learns limits from captured traffic, in memory that does not grow with the captures.
 *
 * The caller goes through the same frames several times:
 *
 *     do
 *         for each capture: traffic_stats_add each frame, then traffic_stats_end_capture
 *     while (traffic_stats_next_pass(stats));
 */
#pragma once

#include "analysis/learn/proposal.h"

struct traffic_stats;

/* The parts of a frame that the statistics need, small enough to keep between passes. */
struct frame_summary {
    int64_t time_ns; /* never goes back within a capture */
    canid_t id;
    uint8_t port, length, flags, first_byte;
};

struct traffic_stats *traffic_stats_create(const struct learning_options *options);
void traffic_stats_destroy(struct traffic_stats *stats);

/* Gives a new interface the next port. False if that would exceed MAX_PORTS. */
bool traffic_stats_summarize(struct traffic_stats *stats, const struct frame *frame,
                             const char *interface, int64_t time_ns, struct frame_summary *summary);

void traffic_stats_add(struct traffic_stats *stats, const struct frame_summary *summary);
void traffic_stats_end_capture(struct traffic_stats *stats);

/* False when no more passes are needed. */
bool traffic_stats_next_pass(struct traffic_stats *stats);

/* After the last pass. NULL if memory runs out. */
struct proposal *traffic_stats_propose(const struct traffic_stats *stats);
