/*
 * Single ports beside two shared wires, and the loss of a link. Every frame is logged, and each
 * identifier has one sender. shared.pml has the homes, the lease and the late write.
 *
 * Ports 0 and 2 are shared, and port 3 is the standby's. Port 1 is the standby's too, or the
 * leader's with -DLEADERS_PORT. One fault strikes at any step: either hub is killed or frozen, the
 * interlinks are cut, or one hub loses a shared wire. After the leader, the standby may lose the
 * other one.
 */
#define PORTS 4
#define ONE_ORDER (!cut || role == DOWN)
#include "common.pml"

#define SHARED (BIT(0) | BIT(2))
#ifdef LEADERS_PORT
#define LEADERS BIT(1)
#else
#define LEADERS 0
#endif
#define STANDBYS (ALL_PORTS & ~SHARED & ~LEADERS)
#define BEAT 254 /* in a recording: the time of the last heartbeat */

mtype = { FRAME, PORT, CHECKPOINT, HEARTBEAT, LEFTOVER };
mtype = { FOLLOWING, APART, LEADING, DOWN };
mtype = { OFF, RUNNING, EXPIRED };
/* Planted faults. */
mtype = { FORGET_SUBMITTED, ALONE_ENDS_LOG, PORT_BEFORE_READING, REJOIN_ON_LEFTOVER,
          KEPT_IS_EVIDENCE, BRIDGE_AT_ONCE };

/* The leader. */
bool leading = true, alone;
byte leader_serves = SHARED | LEADERS;
byte giving_up;                            /* a wire that it knows it has lost */
chan socket[PORTS] = [2 * ROOM] of { byte };
chan waiting = [ROOM] of { byte, byte };    /* for their commit: port, content */
chan lane[PORTS] = [ROOM] of { byte };

/* The links. A message is a kind, a port and a content. Submissions go to the leader. */
chan sending = [ROOM + 2] of { mtype, byte, byte };
chan arrived = [ROOM + 2] of { mtype, byte, byte };
chan submissions = [ROOM + 2] of { mtype, byte, byte };
bool cut;
byte leader_reaches = SHARED | LEADERS, standby_reaches = SHARED | STANDBYS;

/* The standby. */
mtype role = FOLLOWING, timer = OFF;
bool frozen, beat_is_out;
bool unread; /* a wire has brought a frame since it last looked */
bool waited; /* it has been apart for long enough to bridge */
byte standby_serves = STANDBYS;
chan recording[PORTS] = [ROOM + 1] of { byte };
chan kept[SENDERS] = [ROOM] of { byte }; /* from ports that it serves, and not yet logged */
chan standby_lane[PORTS] = [ROOM] of { byte };

/* Time, as in shared.pml. */
#define INTERLINK_TIMEOUT (!leading || cut)
#define IDLE(p) (len(socket[p]) + len(lane[p]) == 0)
#define COPY_TIMEOUT (len(submissions) + len(waiting) == 0 && IDLE(0) && IDLE(1) && IDLE(2))

hidden byte kind, port, content, p, n, entry, past, copies;

#define FAN_OUT(lanes, ports, source, what) \
    EACH_PORT(to) { if :: HAS(ports, to) && to != source -> lanes[to]!what :: else fi } skip

/* A hub's socket hears every frame on the wire except its own. */
inline leader_hears(w, c) {
    if
    :: leading && HAS(leader_reaches, w) -> socket[w]!c
    :: else
    fi
}

inline standby_hears(w, c) {
    if
    :: HAS(standby_reaches, w) -> recording[w]!c; unread = role != FOLLOWING
    :: else
    fi
}

inline node_sends(w, choice) {
    note_sent(w, choice);
    leader_hears(w, CONTENT(w, choice));
    standby_hears(w, CONTENT(w, choice))
}

inline standby_writes(w, c) {
    receive(w, SENDER_OF(c), c);
    leader_hears(w, c)
}

/* ---- The leader ---- */

inline log(k, w, c) {
    if
    :: !cut && !(alone && BUG == ALONE_ENDS_LOG) -> sending!k, w, c
    :: else
    fi
}

inline release() {
    waiting?port, content;
    FAN_OUT(lane, leader_serves, port, content)
}

inline admit(w, c) {
    log(FRAME, w, c);
    waiting!w, c;
    if
    :: alone -> release()
    :: else
    fi
}

inline commit() {
    sending?kind, port, content;
    arrived!kind, port, content;
    if
    :: kind == FRAME && len(waiting) > 0 -> release()
    :: else
    fi
}

/* The record promises that all it read there is logged, and that it writes there no more. */
inline give_up(w) {
    DISCARD(lane[w]);
    leader_serves = leader_serves & ~BIT(w);
    giving_up = 0;
    log(PORT, w, 0)
}

/* ---- The standby ---- */

inline match_copies(w) {
    EACH_RECORDED(w)
        past = past || entry == BEAT;
        if
        :: !past && standby_lane[w]??[eval(entry)] -> standby_lane[w]??eval(entry); copies++
        :: else -> recording[w]!entry
        fi
    END_RECORDED
}

/* A record with no recorded frame means that the standby has lost that wire. It follows on. */
inline follow_frame(w, c) {
    if
    :: HAS(standby_serves, w) && len(kept[w]) > 0 -> kept[w]?_
    :: !HAS(standby_serves, w) && recording[w]??[eval(c)] -> recording[w]??eval(c)
    :: else
    fi;
    FAN_OUT(standby_lane, standby_reaches, w, c)
}

inline forget_beat(w) {
    if
    :: recording[w]??[BEAT] -> recording[w]??BEAT
    :: else
    fi
}

/*
 * A leftover means that the leader has lost the wire, which it may have no other way to learn.
 * The standby has the only copy of that frame, so it must keep its recording.
 */
inline checkpoint(w) {
    match_copies(w);
    if
    :: recording[w]?[BEAT] || HAS(standby_serves, w) -> beat_is_out = false
    :: else ->
        submissions!LEFTOVER, w, 0;
        if
        :: BUG == REJOIN_ON_LEFTOVER -> DISCARD(recording[w])
        :: else
        fi
    fi;
    forget_beat(w)
}

inline follow_log() {
    do
    :: !frozen && len(arrived) > 0 ->
        arrived?kind, port, content;
        if
        :: kind == FRAME -> follow_frame(port, content)
        :: kind == CHECKPOINT -> checkpoint(port)
        /* A takeover of one wire. It will send what the lane still holds, and submit the rest. */
        :: kind == PORT ->
            forget_beat(port);
            match_copies(port);
            GOAL(GAP_FILLED, len(recording[port]) > 0 && len(standby_lane[port]) > 0);
            GOAL(BOTH_LOST, len(recording[port]) > 0 && (standby_reaches & SHARED) != SHARED);
            standby_serves = standby_serves | BIT(port)
        fi
    :: else -> break
    od;
    skip
}

inline submit(w) {
    recording[w]?content;
    if
    :: BUG != FORGET_SUBMITTED -> kept[w]!content
    :: else
    fi;
    if
    :: leading && !cut -> submissions!FRAME, w, content
    :: else
    fi
}

/* Kept frames are no evidence: a leader that is cut off could not have copied them. */
#define UNCOPIED (len(recording[0]) + len(recording[2]) + len(standby_lane[0]) + \
    len(standby_lane[2]) + (BUG == KEPT_IS_EVIDENCE -> len(kept[1]) : 0) > 0)

inline set_timer() {
    timer = (!UNCOPIED -> OFF : (copies > 0 || timer == OFF -> RUNNING : timer))
}

/*
 * With no word from the leader. An unlogged frame on both shared wires has been forwarded by a
 * live leader, so the standby passes it to its own ports. It may be one that it had submitted.
 */
inline look_at_wires() {
    copies = 0;
    match_copies(0);
    match_copies(2);
    EACH_RECORDED(0)
        if
        :: !past && recording[2]??[eval(entry)] ->
            recording[2]??eval(entry);
            copies++;
            if
            :: kept[1]?[eval(entry)] -> kept[1]?_; FAN_OUT(standby_lane, STANDBYS, 1, entry)
            :: else -> FAN_OUT(standby_lane, STANDBYS, 0, entry)
            fi
        :: else -> past = true; recording[0]!entry
        fi
    END_RECORDED;
    unread = false;
    set_timer()
}

/* It writes a kept frame to one wire, as a node would. A live leader copies it to the other. */
inline bridge() {
    kept[1]?content;
    standby_writes(0, content);
    FAN_OUT(standby_lane, standby_reaches & ~BIT(0), 1, content);
    GOAL(BRIDGED, leading && sent[1] > 1 && sent[0] > 0);
    copies = 0;
    set_timer()
}

/* The new leader admits the kept frames and then the recordings, behind what is in its lanes. */
inline lead() {
    EACH_PORT(p) {
        do
        :: p < SENDERS && len(kept[p]) > 0 ->
            kept[p]?content; FAN_OUT(standby_lane, standby_reaches, p, content)
        :: (p >= SENDERS || len(kept[p]) == 0) && len(recording[p]) > 0 ->
            recording[p]?content; FAN_OUT(standby_lane, standby_reaches, p, content)
        :: else -> break
        od
    }
    EACH_PORT(p) {
        do
        :: len(standby_lane[p]) > 0 -> standby_lane[p]?content; standby_writes(p, content)
        :: else -> break
        od
    }
    unread = false
}

/* ---- The steps ---- */

#define STANDBY_RUNS (!frozen && role != DOWN && role != LEADING)
#define LOST(w) (leading && HAS(leader_serves & ~leader_reaches, w))

/* The node's steps, then the leader's, then the standby's. */
proctype Port(byte w) {
end:
    do
    :: d_step { MAY_SEND(w) -> node_sends(w, 0) }
    :: d_step { MAY_VARY(w) -> node_sends(w, 1) }

    :: d_step { len(socket[w]) > 0 -> socket[w]?entry; admit(w, entry) }
    :: d_step { len(lane[w]) > 0 && !LOST(w) ->
                lane[w]?content;
                receive(w, SENDER_OF(content), content);
                standby_hears(w, content) }
    /* A write that gets no ACK shows the loss. */
    :: d_step { len(lane[w]) > 0 && LOST(w) && giving_up == 0 -> giving_up = BIT(w) }
    :: d_step { HAS(giving_up, w) && (len(socket[w]) == 0 || BUG == PORT_BEFORE_READING) ->
                give_up(w) }
    :: d_step { submissions?[HEARTBEAT, eval(w), _] && len(socket[w]) == 0 ->
                submissions?_, _, _; log(CHECKPOINT, w, 0) }

    :: d_step { STANDBY_RUNS && HAS(standby_serves, w) && len(recording[w]) > 0 -> submit(w) }
    :: d_step { STANDBY_RUNS && HAS(standby_serves, w) && len(standby_lane[w]) > 0 ->
                standby_lane[w]?content; standby_writes(w, content) }
    /* A heartbeat. To save states, only those after a loss are searched; shared.pml has others. */
    :: d_step { LOST(w) && !beat_is_out && len(recording[w]) > 0 ->
                beat_is_out = true; recording[w]!BEAT; submissions!HEARTBEAT, w, 0 }
    od
}

proctype Hubs() {
end:
    do
    :: d_step { len(sending) > 0 -> commit(); follow_log() }
    :: d_step { submissions?[FRAME, _, _] -> submissions?_, p, entry; admit(p, entry) }
    :: d_step { submissions?[LEFTOVER, _, _] ->
                submissions?_, p, _; giving_up = leader_serves & BIT(p) }
    /* After half a timeout the leader stops waiting for commits. It does not stop logging. */
    :: d_step { !alone && (cut || frozen) ->
                alone = true; do :: len(waiting) > 0 -> release() :: else -> break od; skip }

    :: d_step { frozen && alone -> frozen = false; follow_log() }
    :: d_step { role == FOLLOWING && INTERLINK_TIMEOUT -> role = APART; unread = true }
    :: d_step { role == APART && unread -> look_at_wires() }
    /* Before it bridges, it gives a live leader the time to forward what was submitted. */
    :: d_step { role == APART && !waited && (COPY_TIMEOUT || BUG == BRIDGE_AT_ONCE) ->
                waited = true }
    :: d_step { role == APART && waited && !unread && len(kept[1]) > 0 &&
                len(standby_lane[0]) == 0 -> bridge() }
    :: d_step { timer == RUNNING && COPY_TIMEOUT -> timer = EXPIRED }
    :: d_step { timer == EXPIRED && !unread ->
                GOAL(KEPT_AT_TAKEOVER, len(kept[1]) > 0 && len(standby_lane[2]) > 0);
                role = LEADING; timer = OFF; waited = false; lead() }
    :: d_step { role == LEADING && unread -> lead() }
    od
}

/* ---- The fault ---- */

#define LOSE(reaches, w) reaches = reaches & ~BIT(w)

inline cut_interlinks() {
    cut = true; DISCARD3(sending)
}

init {
    atomic { run Port(0); run Port(1); run Port(2); run Port(3); run Hubs() }
    if
    /* The leader is killed, or frozen for longer than its lease. */
    :: d_step { EACH_PORT(p) { DISCARD(socket[p]); DISCARD(lane[p]) }
                DISCARD2(waiting); DISCARD3(sending); DISCARD3(submissions);
                leading = false; leader_reaches = 0 }
    /* The standby is killed. */
    :: d_step { EACH_PORT(p) { DISCARD(recording[p]); DISCARD(standby_lane[p]) }
                DISCARD(kept[1]);
                role = DOWN; standby_reaches = 0; cut_interlinks() }
    /* It is frozen for so long that the leader goes on alone. */
    :: frozen = true
    :: d_step { cut_interlinks() }
    :: LOSE(standby_reaches, 0)
    :: LOSE(standby_reaches, 2)
    :: LOSE(leader_reaches, 0); if :: LOSE(standby_reaches, 2) :: skip fi
    :: LOSE(leader_reaches, 2); if :: LOSE(standby_reaches, 0) :: skip fi
    :: skip
    fi;
    atomic { timeout -> d_step { check_all_delivered(leader_reaches | standby_reaches) } }
}
