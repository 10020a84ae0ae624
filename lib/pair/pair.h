/* One hub's half of a replicated pair (ReCANcentrate). docs/replication.md has the guarantees, and
 * pair_state.h the design. */
#pragma once

#include "guardian/guardian.h"
#include "schedule/schedule.h"
#include "voting/duplicate_filter.h"
#include "voting/voter.h"

struct pair;

enum peer_state {
    PEER_UNKNOWN, /* this hub has only just started */
    PEER_UP,
    PEER_SILENT,
    PEER_STOPPED,
    PEER_MISMATCH,
};

enum mismatch {
    MISMATCH_NONE,
    MISMATCH_VERSION,
    MISMATCH_TOPOLOGY,
    MISMATCH_SAME_HUB,
};

struct pair_view {
    enum peer_state peer;
    enum mismatch mismatch;
    uint8_t peer_version;
    port_set serving; /* of the shared ports */
};

/* The view changed. */
struct pair_event {
    int64_t time_ns;
    struct pair_view view;
};

struct pair_status {
    struct pair_view view;
    port_set carrying;    /* interlinks that bring the peer's heartbeats */
    port_set unprotected; /* shared and dual ports that only one hub could serve now */
    bool degraded;
    bool tolerates_fault;
    uint64_t tunnelled, undelivered; /* frames for the peer */
};

const char *peer_state_name(enum peer_state state);

struct pair_status pair_status(const struct pair *pair);

/* Gives this hub's shared ports to the peer, or asks for the peer's if it has none. Returns the
 * ports that should move: those that the other side can serve. */
port_set pair_hand_over(struct pair *pair);

/* Starts a clean stop. Go on running the hub until it has left. */
void pair_leave(struct pair *pair);
bool pair_has_left(const struct pair *pair);

/* The rest is for lib/instance. */

/* The hub's options are NULL where it has none. */
struct pair_parts {
    struct hub *hub;
    struct guardian *guardian;
    struct schedule *schedule;
    struct voter *voter;
    struct duplicate_filter *duplicates;
    void *context;
    void (*report)(void *context, const struct pair_event *event);
};

struct pair *pair_create(struct pair_parts parts, uint32_t session);
void pair_destroy(struct pair *pair);

/* On a reload, a pair either moves to the new hub, or is wound up and a new one carries on. `old`
 * is NULL where the hub was a lone one. */
void pair_rehouse(struct pair *pair, struct pair_parts parts);
void pair_wind_up(struct pair *pair);
void pair_let_go(struct pair *pair);
void pair_carry_on(struct pair *pair, const struct pair *old, port_set kept);

/* Comes before anything else, each time that the hub is called. */
void pair_check_clock(struct pair *pair);

/* In place of hub_receive. */
void pair_receive(struct pair *pair, unsigned index, const struct frame *frame,
                  int64_t received_ns);
void pair_follow_port(struct pair *pair, unsigned index);
void pair_note_gap(struct pair *pair, unsigned index);
void pair_follow_operator(struct pair *pair, unsigned index);

/* A loop on a shared port may be the peer, serving unheard. True if this hub gave way to it. */
bool pair_suspect_rival(struct pair *pair, unsigned index);

int64_t pair_run(struct pair *pair, int64_t read_until_ns);
void pair_describe_port(const struct pair *pair, unsigned index, struct port_status *status);
