/* Makes one frame of those that replicas send with the same identifier on different ports.
 *
 * A replica's value is its latest frame, and counts for the message's `wait_ms`. The frame that
 * gives a value the majority of all replicas is forwarded at once, and no other is. The remaining
 * replicas are then expected to send that value. Each is judged when it does, when the wait is
 * over, or at the next majority. There are no rounds that a faulty replica could open or close, so
 * whatever it sends, and whenever, the others still agree.
 */
#pragma once

#include "hub/stages.h"
#include "topology/topology.h"

enum {
    VOTER_THRESHOLD = 3 /* a replica is reported after so many more failures than successes */
};

enum replica_health {
    REPLICA_AGREES,
    REPLICA_DISAGREES,
    REPLICA_SILENT,
    REPLICA_UNMATCHED, /* its frames find no majority at all, and the fault may be the others' */
};

/* A replica's health has changed. */
struct voter_event {
    int64_t time_ns;
    canid_t id;
    unsigned port;
    enum replica_health health;
};

struct replica_record {
    enum replica_health health;
    uint64_t agreed, disagreed, missed, unmatched;
};

enum vote_outcome {
    VOTE_NOT_HELD, /* no business of the voter's: forward it as usual */
    VOTE_ABSORBED,
    VOTE_AGREED, /* forward this frame, to the ports that are not its replicas */
};

struct voter;

const char *replica_health_name(enum replica_health health);

bool voter_is_needed(const struct topology *topology);

/* The topology must outlive the voter. NULL when out of memory. */
struct voter *voter_create(const struct topology *topology, void *context,
                           void (*report)(void *context, const struct voter_event *event));
void voter_destroy(struct voter *voter);

/* On a reload. */
void voter_adopt(struct voter *voter, const struct voter *old);

/* Takes any frame that a port's own node sent. One with a voted identifier from a port that is no
 * replica has no vote, and is the guardian's business. */
enum vote_outcome voter_offer(struct voter *voter, unsigned port, const struct frame *frame,
                              int64_t received_ns);

/* Absorbs every frame of a replica but the one that makes a majority. */
struct filter voter_filter(struct voter *voter);

/* Judges the silence up to `read_until_ns`, and returns the next deadline or NEVER. It never has a
 * frame to send. */
int64_t voter_run(struct voter *voter, int64_t read_until_ns);

/* `message` is the place in the table of one with `vote`, and `port` one of its senders. */
uint64_t voter_decisions(const struct voter *voter, uint32_t message);
struct replica_record voter_record(const struct voter *voter, uint32_t message, unsigned port);
