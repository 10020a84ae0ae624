/* Tells which of the guardian's rules a frame breaks. guardian.h decides what follows from that. */
#pragma once

#include "can/period_limit.h"
#include "can/token_bucket.h"
#include "guardian/heavy_hitters.h"
#include "protocol/multicast_frames.h"

enum rule {
    RULE_NONE,
    RULE_IDS,
    RULE_OWNER,
    RULE_PERIOD,
    RULE_LOAD,
    RULE_CYCLE, /* which the schedule judges */
};

/* What a port has used of its `max_load`, and for which identifiers. */
struct port_load {
    struct token_bucket bucket;
    struct heavy_hitters users;
    struct heaviest culprit; /* when a frame last broke RULE_LOAD */
};

struct rules {
    const struct topology *topology;
    struct port_load loads[MAX_PORTS];
    uint32_t *first_limit;       /* of each message */
    struct period_limit *limits; /* one for each of its identifiers and senders */
};

const char *rule_name(enum rule rule);

static inline bool rule_is_of_identity(enum rule rule)
{
    return rule == RULE_IDS || rule == RULE_OWNER;
}

bool rules_init(struct rules *rules, const struct topology *topology);
void rules_free(struct rules *rules);

/* Takes over the load that a port has used, if its limits are the same. */
void rules_adopt_port(struct rules *rules, const struct rules *old, unsigned port);

/* The rules that depend on the frame alone. */
enum rule rules_check_identity(const struct topology *topology, unsigned port, canid_t id,
                               const struct protocol_permit *permit);

/* The rules of period and load. A frame that keeps both uses up its part of each. */
enum rule rules_spend(struct rules *rules, unsigned port, const struct frame *frame,
                      const struct protocol_permit *permit, int64_t received_ns);

/* How far a periodic message may stray from its times. */
int64_t rules_jitter_ns(const struct topology *topology, const struct message_spec *spec);
