/*
 * Numbered dual links. Each node has a link to either hub, and uses the leader's while it hears
 * the leader. A data frame carries no number: both ends count from the last position stated.
 *
 * One fault strikes at any step: the leader is killed or frozen, it loses the standby, or a node's
 * link to it fails and may come back. A link to the standby is idle until then, so its loss
 * changes nothing.
 */
#include "common.pml"

#define LEADER 0
#define STANDBY 1
#define LINK(hub, node) (2 * (node) + (hub))
#define UNKNOWN 255

mtype = { DATA, POSITION };
/* Planted faults. */
mtype = { ACK_UNCOMMITTED, NO_HISTORY, TRUST_SUBMISSIONS, NO_MARK };

/* The nodes. */
byte hub_of[PORTS];                         /* whose link it uses */
chan kept[PORTS] = [ROOM] of { byte };      /* frames that no hub has acknowledged */
byte acknowledged[PORTS], delivered[PORTS]; /* counts of frames sent and of frames received */
byte incoming[PORTS];                       /* the index of the next frame from the hub */

/* The links. A POSITION has the index of the node's next frame, and its count of those received. */
chan socket[2 * PORTS] = [2 * ROOM + 1] of { mtype, byte, byte };
byte broken;                                 /* nodes whose link to the leader is down */
chan sending = [ROOM] of { byte };           /* FRAME records; the port follows from the content */
chan submissions = [ROOM] of { byte, byte }; /* the node's own index, content */
bool cut;

/* What each hub has. */
byte history[2 * ROOM], length[2];            /* the committed frames, in the log's order */
byte logged[2 * PORTS], committed[2 * PORTS]; /* counts of each node's frames */
byte reading[2 * PORTS], writing[2 * PORTS];  /* the next index on each link, in and out */

/* The leader. */
bool leading = true, alone;
chan waiting = [ROOM] of { byte };    /* frames that are not committed yet */

/* The standby. */
bool taken_over;
chan held = [ROOM] of { byte, byte }; /* its copy of its submissions */

hidden byte kind, first, second, content, n, i, count;

#define RUNS(hub) (hub == STANDBY || leading)
#define WORKS(hub, node) (hub == STANDBY || (leading && !HAS(broken, node)))
#define HEARS(node, hub) (hub_of[node] == hub && WORKS(hub, node))
#define FRAMES_FOR(hub, node) (length[hub] - committed[LINK(hub, node)])
#define TO_ACKNOWLEDGE(hub, node) \
    (BUG == ACK_UNCOMMITTED -> logged[LINK(hub, node)] : committed[LINK(hub, node)])

/* ---- A node ---- */

inline node_writes(node, k, a, b) {
    if
    :: WORKS(hub_of[node], node) -> socket[LINK(hub_of[node], node)]!k, a, b
    :: else
    fi
}

inline node_sends(node, choice) {
    note_sent(node, choice);
    kept[node]!CONTENT(node, choice);
    node_writes(node, DATA, CONTENT(node, choice), 0)
}

/* It cannot count on the new link until the hub has marked an index there. */
inline change_link(node) {
    hub_of[node] = 1 - hub_of[node];
    incoming[node] = (BUG == NO_MARK -> delivered[node] : UNKNOWN);
    node_writes(node, POSITION, acknowledged[node], delivered[node]);
    for (i : 1 .. len(kept[node])) {
        kept[node]?content;
        kept[node]!content;
        node_writes(node, DATA, content, 0)
    }
    skip
}

/* A frame that the node reads only after it has changed links counts as one that it never got. */
inline node_reads(node, c) {
    if
    :: incoming[node] == delivered[node] -> receive(node, SENDER_OF(c), c); delivered[node]++
    :: else
    fi;
    incoming[node] = (incoming[node] == UNKNOWN -> UNKNOWN : incoming[node] + 1)
}

/* ---- A hub ---- */

inline append(hub, c) {
    history[hub * ROOM + length[hub]] = c;
    length[hub]++
}

inline release() {
    waiting?content;
    append(LEADER, content);
    committed[LINK(LEADER, SENDER_OF(content))]++
}

inline standby_appends(c) {
    append(STANDBY, c);
    logged[LINK(STANDBY, SENDER_OF(c))]++;
    committed[LINK(STANDBY, SENDER_OF(c))]++
}

/* A frame may come by both ways. Only the hub that logs can tell, by the node's own index. */
inline leader_admits(index, c, is_trusted) {
    if
    :: index == logged[LINK(LEADER, SENDER_OF(c))] || is_trusted ->
        logged[LINK(LEADER, SENDER_OF(c))]++;
        waiting!c;
        if
        :: !cut -> sending!c
        :: else
        fi;
        if
        :: alone -> release()
        :: else
        fi
    :: else -> GOAL(BOTH_WAYS, true)
    fi
}

inline standby_admits(index, c) {
    if
    :: index < logged[LINK(STANDBY, SENDER_OF(c))]
    :: else ->
        if
        :: taken_over -> standby_appends(c)
        :: else ->
            held!index, c;
            if
            :: leading && !cut -> submissions!index, c
            :: else
            fi
        fi
    fi
}

inline hub_reads(hub, node) {
    socket[LINK(hub, node)]?kind, first, second;
    if
    /* It goes back or forward in its history to what the node has, and marks that index. */
    :: kind == POSITION ->
        reading[LINK(hub, node)] = first;
        writing[LINK(hub, node)] = (BUG == NO_HISTORY -> FRAMES_FOR(hub, node) : second);
        incoming[node] = (HEARS(node, hub) -> writing[LINK(hub, node)] : incoming[node]);
        GOAL(RETURNED, hub == LEADER && second > 0 && second < FRAMES_FOR(hub, node))
    :: kind == DATA ->
        if
        :: hub == LEADER -> leader_admits(reading[LINK(hub, node)], first, false)
        :: hub == STANDBY -> standby_admits(reading[LINK(hub, node)], first)
        fi;
        reading[LINK(hub, node)]++
    fi
}

/* A node gets the history without its own frames. */
inline hub_writes(hub, node) {
    count = 0;
    for (i : hub * ROOM .. hub * ROOM + length[hub] - 1) {
        if
        :: SENDER_OF(history[i]) != node ->
            content = (count == writing[LINK(hub, node)] -> history[i] : content);
            count++
        :: else
        fi
    }
    writing[LINK(hub, node)]++;
    if
    :: HEARS(node, hub) -> node_reads(node, content)
    :: else
    fi
}

/* ---- The steps ---- */

proctype Node(byte node) {
end:
    do
    :: d_step { MAY_SEND(node) -> node_sends(node, 0) }
    :: d_step { MAY_VARY(node) -> node_sends(node, 1) }
    /* The leader's heartbeats have stopped, or have come back. */
    :: d_step { (hub_of[node] == LEADER) != WORKS(LEADER, node) -> change_link(node) }
    od
}

proctype Link(byte hub, node) {
end:
    do
    :: d_step { len(socket[LINK(hub, node)]) > 0 -> hub_reads(hub, node) }
    :: d_step { RUNS(hub) && writing[LINK(hub, node)] < FRAMES_FOR(hub, node) ->
                hub_writes(hub, node) }
    /* Each heartbeat repeats the acknowledgement. Only one that the node hears has an effect. */
    :: d_step { HEARS(node, hub) && acknowledged[node] < TO_ACKNOWLEDGE(hub, node) ->
                do
                :: acknowledged[node] < TO_ACKNOWLEDGE(hub, node) ->
                    kept[node]?_; acknowledged[node]++
                :: else -> break
                od; skip }
    od
}

proctype Hubs() {
end:
    do
    /* The commit. As in shared.pml, the standby reads a record as it arrives. */
    :: d_step { len(sending) > 0 ->
                sending?content;
                standby_appends(content);
                if
                :: len(waiting) > 0 -> release()
                :: else
                fi }
    :: d_step { len(submissions) > 0 ->
                submissions?first, second; leader_admits(first, second, BUG == TRUST_SUBMISSIONS) }
    :: d_step { cut && !alone ->
                alone = true; do :: len(waiting) > 0 -> release() :: else -> break od; skip }
    /* The interlinks have been silent for a timeout, and a node has turned to the standby. */
    :: d_step { (!leading || cut) && !taken_over && len(held) > 0 ->
                GOAL(RESENT_AT_TAKEOVER, length[STANDBY] > delivered[2]);
                taken_over = true;
                do
                :: len(held) > 0 -> held?first, second; standby_admits(first, second)
                :: else -> break
                od; skip }
    od
}

/* ---- The fault ---- */

init {
    atomic {
        byte node;
        EACH_PORT(node) {
            writing[LINK(STANDBY, node)] = UNKNOWN;
            run Node(node); run Link(LEADER, node); run Link(STANDBY, node)
        }
        run Hubs()
    }
    if
    /*
     * The leader is killed, or frozen for longer than its lease. A write that it had begun needs no
     * excuse: the node either counts it, or has already left that link.
     */
    :: d_step { EACH_PORT(n) {
                    DISCARD3(socket[LINK(LEADER, n)]);
                    logged[LINK(LEADER, n)] = 0; committed[LINK(LEADER, n)] = 0;
                    reading[LINK(LEADER, n)] = 0; writing[LINK(LEADER, n)] = 0
                }
                for (i : 0 .. ROOM - 1) { history[i] = 0 }
                DISCARD(waiting); DISCARD(sending);
                length[LEADER] = 0; leading = false }
    /* The interlinks are cut, or the standby is killed or frozen. The leader sees no difference. */
    :: d_step { cut = true; DISCARD(sending) }
    /* A sender's link fails, or a listener's. It may come back once the node has left it. */
    :: if :: broken = BIT(0) :: broken = BIT(2) fi;
       if
       :: d_step { hub_of[0] + hub_of[2] > 0 -> broken = 0 }
       :: skip
       fi
    :: skip
    fi;
    atomic { timeout -> d_step { check_all_delivered(ALL_PORTS) } }
}
