/* The inside of a pair. Both hubs carry every frame to every port that they reach, but only one of
 * them writes to a shared segment. What must stay true:
 *
 * Each frame enters a hub once. A hub reads a shared segment itself, and gets through the `tunnel`
 * what it cannot read: the frames of the peer's single and dual links, and of a shared segment
 * while it is `fed`. Where both ways bring a frame, `intake` pairs the copies.
 *
 * Where a hub does not serve, it owes. A frame that appears on a segment to which it is owed is the
 * server's copy; any other is new. So the shadow must know a frame before its copy appears, and the
 * server holds a tunnelled frame at the `gate` until the peer has acknowledged it.
 *
 * A segment has at most one server. A hub starts to serve either on the peer's grant, or when the
 * peer is silent and has left debts unpaid for the timeout. A server that may have been silent for
 * that long has lost its lease, and steps down before it writes again.
 */
#pragma once

#include "base/units.h"
#include "can/match_queue.h"
#include "hub/forward.h"
#include "pair/pair.h"
#include "pair/stream.h"

/* What two hubs need to remember about a frame. */
enum entry_flag {
    ENTRY_PEER_HAS = 1 << 0,
    ENTRY_TUNNELLED = 1 << 1, /* queued for the interlinks */
    ENTRY_RELEASED = 1 << 2,  /* queued for a shared segment that the peer can read */
    ENTRY_WITHDRAWN = 1 << 3, /* the peer has it by way of a shared segment */
    ENTRY_ACKNOWLEDGED = 1 << 4,
    ENTRY_FROM_PEER = 1 << 5,
    ENTRY_RESENT = 1 << 6, /* see CONTENT_RESENT_FRAME */
};

/* How fit a hub is to serve a port. Hubs exchange these numbers. */
enum rank {
    RANK_NO_LINK,
    RANK_DOUBTFUL, /* its link looks cut */
    RANK_YIELDING,
    RANK_JOINING,
    RANK_SHADOW,
    RANK_SERVER,
    RANK_CLAIMING,
};

enum feed {
    FEED_NONE,
    FEED_WANTED,
    FEED_ENDING,
};

/* What the pair adds to a node's port. */
struct seat {
    /* Shared: the role. */
    bool serving;
    bool presumed; /* not serving, but nobody else is known to */
    int64_t stepped_down_ns;
    struct {
        uint64_t fingerprint;
        int64_t time_ns;
        unsigned count;
    } returns; /* a run of different frames that this hub wrote and then read here */
    bool deaf;
    int64_t heard_ns, peer_heard_ns;

    /* Shared: what the server has yet to write here. */
    struct match_queue debts;
    uint64_t copies_run, last_copy;
    int64_t copied_ns[MAX_PORTS]; /* when each source's last known copy was seen here */
    int64_t paid_ns;              /* when the oldest debt was last settled */

    /* Shared: its frames come through the tunnel, or go there. */
    enum feed feed;
    int64_t feed_step_ns;
    bool feeding, feed_unclosed;
    bool feed_lags; /* it has not reached the frames that are held */
    int64_t fed_until_ns;

    /* Dual: frames that came one way and may yet come the other. */
    struct match_queue by_link, by_tunnel;
    int64_t resent_ns;
    int64_t follow_until_ns;

    unsigned held_count, gated_count;

    struct notice told, theirs;
    bool told_current, theirs_known;
    int64_t told_ns, theirs_ns;
    uint16_t hold_version;
};

struct interlink {
    struct port *port;
    bool owes_hello, owes_heartbeat, owes_ack, owes_activity;
    int64_t heartbeat_ns, rubbish_ns;
    int64_t allowance_ns; /* frames that bring nothing new use this up */
};

enum {
    BEATS_KEPT = 16
};

struct peer {
    enum peer_state state;
    enum mismatch mismatch;
    struct hello hello;
    bool asks_hello;
    bool has_session;
    uint32_t session;
    uint8_t beat, epoch;
    int64_t heard_ns;     /* anything from it */
    int64_t heartbeat_ns; /* a heartbeat */
    int64_t alive_ns;     /* one which shows that it hears this hub too */
    int64_t listening_ns; /* one after which it has heard nothing of this hub */
    int64_t drained_ns;   /* when it last had nothing on its way here */
    int64_t read_ns;      /* it has read all that came before this */
    int64_t reported_ns;  /* it has told on which segments it read frames before this */
    int64_t reporting_ns; /* the same, once the report that follows its heartbeat is in */
    int64_t mismatch_ns;  /* a hello that did not match */
    int64_t met_ns, lost_ns;
    /* Dual nodes may till then resend what the peer delivered in its last life, and must not again.
     */
    int64_t resends_until_ns;
    int64_t apart_ns; /* when the hubs were last out of touch, from either side */
};

enum leaving {
    STAYING,
    HANDING_OVER,
    DRAINING, /* takes no new frame */
    SAYING_GOODBYE,
};

struct pair {
    struct pair_parts parts;
    struct hub *hub;
    int64_t heartbeat_ns, timeout_ns, max_age_ns;
    int64_t memory_ns; /* the latest that a copy can follow its original */
    port_set shared, dual, all_nodes;
    int64_t started_ns, read_until_ns;

    uint32_t session, digest;
    uint8_t beat, epoch; /* the epoch counts the peer's silences */
    int64_t beat_ns[BEATS_KEPT];
    bool beat_now;
    port_set active, active_to_tell;
    struct peer peer;
    unsigned link_count;
    struct interlink links[MAX_INTERLINKS];
    struct stream stream;
    port_set notices_due;
    unsigned notices_outstanding;

    struct backlog tunnel;
    struct port_settings tunnel_settings;
    struct match_queue gate;
    uint64_t tunnelled, undelivered;

    struct match_queue sightings; /* frames first seen on a segment that this hub does not serve */
    struct match_queue strays;    /* those of them that the guardian dropped */
    struct ring held_frames;
    struct match_queue held;

    struct {
        uint64_t fingerprint;
        port_set segments; /* on which the latest one has been seen */
        int64_t heard_ns;  /* as a follower */
        int64_t rival_ns;  /* on several segments, whatever this hub's role */
    } trigger;

    int64_t lease_ns, woke_ns;
    unsigned unanswered; /* injected frames of dual nodes since the last copy */
    bool may_resume;
    bool heir;       /* the peer is known to serve */
    bool rejoin;     /* the shared ports were taken up in mid-stream */
    int64_t copy_ns; /* the latest copy that no node could have sent by chance */
    int64_t took_over_ns, injected_ns;
    int64_t rival_ns, hold_off_ns; /* when this hub last gave way, and for how long */
    port_set yielding, claiming;
    int64_t handover_ends_ns, regroup_ns;
    enum leaving leaving;
    struct pair_view reported;
    struct seat seats[MAX_PORTS];
};

static inline struct port *pair_port(const struct pair *pair, unsigned index)
{
    return &pair->hub->ports[index];
}

static inline int64_t pair_now(const struct pair *pair)
{
    return pair->hub->now_ns;
}

static inline bool pair_port_wants(const struct pair *pair, unsigned index,
                                   const struct frame *frame)
{
    return !route_unwanted(&pair->hub->routes, port_bit(index), frame);
}

static inline bool pair_is_coupled(const struct pair *pair)
{
    return pair->peer.state == PEER_UP;
}

/* The longest that a frame waits for the peer's acknowledgement. */
static inline int64_t pair_gate_ns(const struct pair *pair)
{
    return pair->timeout_ns / 2;
}

static inline struct match_entry mark_of(const struct ring_entry *entry, int64_t time_ns)
{
    return (struct match_entry){entry->fingerprint, time_ns, .serial = entry->serial,
                                .source = entry->source};
}

/* NULL if the frame is no longer kept. */
static inline struct ring_entry *pair_entry(const struct pair *pair, const struct match_entry *mark)
{
    return ring_find(&pair->hub->rings[mark->source], mark->serial);
}

/* The latest of the few frames before `serial` that has this content, or NULL. */
static inline const struct ring_entry *ring_find_twin(const struct ring *ring, uint32_t serial,
                                                      uint64_t fingerprint)
{
    enum {
        SPAN = 32
    };
    for (uint32_t back = 1; back <= SPAN; back++) {
        const struct ring_entry *entry = ring_find(ring, serial - back);
        if (entry && entry->fingerprint == fingerprint)
            return entry;
    }
    return NULL;
}

static inline bool pair_repeats(const struct pair *pair, const struct ring_entry *entry)
{
    return ring_find_twin(&pair->hub->rings[entry->source], entry->serial, entry->fingerprint);
}

/* pair.c */
void pair_start_clocks(struct pair *pair);

/* peer.c: whether the other hub is there. */
uint16_t peer_tag(const struct pair *pair);
void peer_hear_hello(struct pair *pair, const struct datagram *datagram, int64_t received_ns);
void peer_hear_heartbeat(struct pair *pair, unsigned link, const struct heartbeat *beat,
                         int64_t received_ns);
bool peer_is_out_of_reach(const struct pair *pair); /* it is silent, or stays deaf */
int64_t peer_run(struct pair *pair);
struct hello peer_make_hello(const struct pair *pair);
struct heartbeat peer_make_heartbeat(const struct pair *pair);

/* interlink.c: the frames on each interlink. */
void interlink_receive(struct pair *pair, unsigned link, const struct frame *frame,
                       int64_t received_ns);
void interlinks_acknowledge(struct pair *pair, uint16_t ack, int64_t received_ns);
void interlinks_send(struct pair *pair);

/* admission.c: the core's steps. */

/* Shows the guardian a frame that the port's own node sent. False if it is dropped. */
bool admission_screen(struct pair *pair, struct port *port, const struct frame *frame,
                      int64_t received_ns);
/* Counts the frame as received, and carries out the decision unless the port is isolated. */
struct decision admission_count(struct pair *pair, struct port *port, const struct arrival *arrival,
                                struct decision decision);
/* Takes a frame that has been screened, if containment lets it in. Else NULL. */
struct ring_entry *admission_admit(struct pair *pair, struct port *port, const struct frame *frame,
                                   int64_t received_ns);
/* False for a ballot that completes no majority. admission_admit does this but for a shared port,
 * whose ballots both hubs need. */
bool admission_vote(struct pair *pair, struct port *port, const struct frame *frame,
                    int64_t received_ns);
struct ring_entry *admission_store(struct pair *pair, const struct arrival *arrival);
/* The other hub has written a frame here, so the wire works. */
void admission_credit_copy(struct pair *pair, struct port *port, int64_t time_ns);
void admission_offer(struct pair *pair, unsigned index, struct ring_entry *entry);

/* intake.c: which frames are new. */
void intake_receive(struct pair *pair, unsigned index, const struct frame *frame,
                    int64_t received_ns);
bool intake_tunnelled(struct pair *pair, const struct message *message, int64_t received_ns);
void intake_take_held(struct pair *pair, const struct ring_entry *held);
void intake_pass_acknowledged(struct pair *pair);
void intake_run(struct pair *pair);

/* held.c: a link's frames that wait for the tunnel to catch up. */
void held_add(struct pair *pair, unsigned index, const struct frame *frame, uint64_t fingerprint,
              int64_t received_ns);
void held_drop(struct pair *pair, unsigned index, unsigned before);
bool held_strike_original(struct pair *pair, unsigned index, uint64_t fingerprint);
bool held_strike_copy(struct pair *pair, unsigned index, const struct ring_entry *entry);
bool held_strike_early_copy(struct pair *pair, unsigned index, const struct ring_entry *entry);
void held_release(struct pair *pair, port_set ports, int64_t from_ns);
int64_t held_run(struct pair *pair);

/* watch.c: the guardian on segments that the other hub may be writing to. */
enum passage {
    PASS_NOWHERE,
    PASS_NOWHERE_AS_ECHO, /* of another port's frame, so the peer may be serving too */
    PASS_TO_OWN_PORTS,
    PASS_EVERYWHERE,
};
enum passage watch_screen(struct pair *pair, unsigned index, const struct frame *frame,
                          uint64_t fingerprint, int64_t received_ns);
bool watch_saw_copy(struct pair *pair, uint64_t fingerprint, int64_t received_ns);

/* tunnel.c: a new frame's way to this hub's ports and to the peer. */
void tunnel_distribute(struct pair *pair, struct ring_entry *entry, bool released);
void tunnel_queue(struct pair *pair, struct ring_entry *entry);
void tunnel_release(struct pair *pair, struct ring_entry *entry, port_set ports);
void tunnel_gate(struct pair *pair, struct ring_entry *entry, port_set ports);
void tunnel_open_gate(struct pair *pair, unsigned source, uint32_t last_serial);
void tunnel_ungate_port(struct pair *pair, unsigned index);
bool tunnel_number_next(struct pair *pair);
int64_t tunnel_run(struct pair *pair);

/* debts.c: what the server has yet to write. */
void debts_add(struct pair *pair, unsigned index, const struct ring_entry *entry, bool released);
void debts_excuse(struct pair *pair, unsigned source, const struct frame *frame,
                  uint64_t fingerprint, int64_t received_ns);
bool debts_are_ambiguous(const struct pair *pair, unsigned index, uint64_t fingerprint);
bool debts_settle(struct pair *pair, unsigned index, uint64_t fingerprint, int64_t received_ns);
void debts_write_off(struct pair *pair, int64_t idle_ns);
void debts_pay(struct pair *pair, unsigned index);
int64_t debts_unpaid_since(const struct pair *pair);
int64_t debts_oldest_ns(const struct pair *pair);
int64_t debts_inject(struct pair *pair);

/* cycle.c: time-triggered traffic. */
bool cycle_takes(struct pair *pair, unsigned index, const struct frame *frame, int64_t received_ns);
void cycle_follow_roles(struct pair *pair);
int64_t cycle_unpaid_since(const struct pair *pair, int64_t debts_since_ns);
bool cycle_needs_regrouping(const struct pair *pair);

/* feed.c: a shared segment's frames for the hub that cannot read them. */
bool feed_has_settled(const struct pair *pair, unsigned index);
void feed_request(struct pair *pair, unsigned index);
void feed_follow(struct pair *pair, unsigned index);
void feed_hear_notice(struct pair *pair, unsigned index, bool was_feeding);
void feed_describe_position(const struct pair *pair, unsigned index, struct notice *notice);
void feed_hear_activity(struct pair *pair, port_set active, int64_t received_ns);
void feed_lose_peer(struct pair *pair);

/* notices.c: what the hubs tell each other about each port. */
bool notice_is_answered(const struct pair *pair, unsigned index);
void notices_find_due(struct pair *pair);
bool notices_number_next(struct pair *pair);
void notices_acknowledged(struct pair *pair, const struct stream_slot *slot);
bool notices_receive(struct pair *pair, const struct message *message, int64_t received_ns);
void notices_start_over(struct pair *pair);

/* roles.c: who serves. */
enum rank roles_rank(const struct pair *pair, unsigned index);
bool roles_grants(const struct pair *pair, unsigned index);
port_set roles_served(const struct pair *pair);
void roles_serve(struct pair *pair, port_set ports);
void roles_take_over(struct pair *pair);
bool roles_took_over(const struct pair *pair); /* since the peer was last lost */
void roles_step_down(struct pair *pair, port_set ports);
int64_t roles_run(struct pair *pair);

/* lease.c: a hub that has been frozen. */
int64_t lease_length_ns(const struct pair *pair);
void lease_renew(struct pair *pair);
void lease_lapse(struct pair *pair);
void lease_try_resuming(struct pair *pair);
