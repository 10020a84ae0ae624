/* What a run came to, for a choice of senders and receivers. */
#pragma once

#include "simulation/network.h"

struct outcome {
    struct flow_counts counts;
    uint64_t strays;
    uint64_t uncounted; /* of those lost, how many no daemon's counter can account for */
};

/* Ends the run. Whatever has not been delivered by now is lost. */
void outcome_close(struct network *network);

/* The nodes that no fault was aimed at. */
port_set outcome_healthy_nodes(const struct network *network);

struct outcome outcome_between(const struct network *network, port_set from, port_set to);

/* The strict verdict: the sequences are equal, but for losses that the product counted. */
static inline bool outcome_is_accounted_for(struct outcome outcome)
{
    return !outcome.uncounted && !outcome.counts.doubled && !outcome.counts.reordered &&
           !outcome.strays;
}

/* The promise: they are equal. */
static inline bool outcome_is_exact(struct outcome outcome)
{
    return outcome_is_accounted_for(outcome) && !outcome.counts.lost;
}
