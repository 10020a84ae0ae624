/*
 * Shared wires: the log, checkpoints, homes, the lease and the takeover.
 *
 * One fault strikes at any step: either hub is killed or frozen, or the interlinks are cut. Any
 * process may also pause at any step, which covers every freeze that is shorter than a timeout.
 *
 * -DCHECKPOINTS=N  A run has up to N checkpoints.
 * -DHOMES=MASK     These identifiers may get a home. Node 0 has 0 and 1, and node 1 has 2 and 3.
 * -DSKEW           The first wire's driver is slower, so its frames get later timestamps.
 * -DTWO_SENDERS    Both nodes send the same identifiers, and the hubs know that.
 */
#ifdef HOMES
#define ONE_ORDER false
#endif
#include "common.pml"

#ifndef CHECKPOINTS
#define CHECKPOINTS 1
#endif
#ifndef SKEW
#define SKEW false
#endif
#ifdef HOMES
#define MAY_GET_HOME(c) HAS(HOMES, c)
#else
#define MAY_GET_HOME(c) false
#endif
#define HOME_OF(c) SENDER_OF(c) /* the port in the HOME record */
#define BEAT 254 /* in a recording: the time of the last heartbeat, less the drivers' latency */

mtype = { FRAME, HOME, CHECKPOINT };
mtype = { FOLLOWING, APART, STALE, LEADING, DOWN };
mtype = { OFF, RUNNING, EXPIRED };
mtype = { NO_BEAT, ON_FIRST_WIRE, SENT };
/* Planted faults. */
mtype = { FORWARD_UNCOMMITTED, NO_LEASE, NO_REPLAY, EARLY_CHECKPOINT, SILENCE_SUFFICES,
          NEVER_STALE, FORGET_REPLAYED, ADVANCE_PAST, HOME_UNCOMMITTED, LOGGED_FIRST, HOMED_FIRST,
          HOMED_LEFTOVER, REPLAY_BY_SOURCE };

/* The leader. */
bool leading = true, alone;
chan socket[PORTS] = [2 * FRAMES] of { byte };
chan waiting[PORTS] = [FRAMES] of { byte, bool }; /* by source: content, has a record */
chan lane[PORTS] = [FRAMES] of { byte, byte };    /* by destination: content, source */
byte announced, homes;                            /* identifiers whose HOME is sent; committed */
chan begun = [1] of { byte, byte, byte };         /* a write that a freeze has interrupted */

/* The interlinks. A record is a kind, a port and a content. */
chan sending = [2 * FRAMES + 2] of { mtype, byte, byte };
chan arrived = [2 * FRAMES + 2] of { mtype, byte, byte };
bool heartbeat; /* the standby's, which the leader has yet to answer with a checkpoint */
bool cut;

/* The standby. */
mtype role = FOLLOWING, timer = OFF, beat = NO_BEAT;
chan recording[PORTS] = [FRAMES + 2] of { byte };
chan standby_lane[PORTS] = [2 * FRAMES] of { byte, byte }; /* content, source */
bool frozen;
byte known_homes, beats;
bool unread;          /* a wire has brought a frame since it last looked */
byte replayed[PORTS]; /* a set of contents */

/*
 * Time. A step of one hub depends on the other's state only to say when a timeout can have passed:
 * here, and where the leader goes on alone. The lease is shorter than the timeout, and a leader
 * that runs needs less than a timeout to send a heartbeat or to forward a frame.
 */
bool lease = true;
#define INTERLINK_TIMEOUT (!lease || cut)
#define IDLE(p) (p >= PORTS || \
    len(socket[p % PORTS]) + len(waiting[p % PORTS]) + len(lane[p % PORTS]) == 0)
#define COPY_TIMEOUT (!lease || (IDLE(0) && IDLE(1) && IDLE(2) && IDLE(3)))

/* For the checker: the frames of each node that the standby has no record of. */
byte unlogged[2 * PORTS];
bool excused;

hidden byte kind, wire, content, source, p, n, entry, past, copies, leftover, proof, owed;

/*
 * The impossible case of authorship. The standby takes a frame for the leader's copy, and the
 * node on that wire has sent an equal one that was never logged. The run is not checked further.
 */
inline guess(w, c) {
#ifdef TWO_SENDERS
    excused = excused || unlogged[2 * w + c] > 0;
#endif
    GOAL(AUTHORSHIP, excused)
}

inline count_unlogged(w, c, change) {
#ifdef TWO_SENDERS
    unlogged[2 * w + c] = unlogged[2 * w + c] + change;
#endif
    skip
}

#define FAN_OUT(lanes, source, what) \
    EACH_PORT(to) { if :: to != source -> lanes[to]!what, source :: else fi } skip

/* A hub's socket hears every frame on the wire except its own. */
inline leader_hears(w, c) {
    if
    :: leading -> socket[w]!c
    :: else
    fi
}

inline standby_hears(w, c) {
    if
    :: role != DOWN && role != STALE -> recording[w]!c; unread = role != FOLLOWING
    :: else
    fi
}

inline node_sends(w, choice) {
    note_sent(w, choice);
    count_unlogged(w, choice, 1);
    leader_hears(w, CONTENT(w, choice));
    standby_hears(w, CONTENT(w, choice))
}

/* ---- The leader ---- */

#define READ(p) (p >= PORTS || len(socket[p % PORTS]) == 0)

inline log(k, w, c) {
    if
    :: !cut -> sending!k, w, c
    :: else
    fi
}

/* A frame at its home has no record to wait for, but stays behind its source's earlier frames. */
inline release(w) {
    do
    :: waiting[w]?[_, false] || (len(waiting[w]) > 0 && (alone || BUG == FORWARD_UNCOMMITTED)) ->
        waiting[w]?content, _;
        FAN_OUT(lane, w, content)
    :: else -> break
    od;
    skip
}

inline leader_reads(w) {
    socket[w]?content;
    if
    :: MAY_GET_HOME(content) && !HAS(announced, content) ->
        announced = announced | BIT(content);
        log(HOME, w, content);
        homes = (BUG == HOME_UNCOMMITTED -> announced : homes)
    :: else
    fi;
    if
    :: HAS(homes, content) -> waiting[w]!content, false
    :: else -> waiting[w]!content, true; log(FRAME, w, content)
    fi;
    release(w)
}

/* The record has reached the standby's socket. The standby may be far from reading it. */
inline commit() {
    sending?kind, wire, content;
    arrived!kind, wire, content;
    if
    :: kind == HOME -> homes = homes | BIT(content)
    :: kind == FRAME && len(waiting[wire]) > 0 ->
        waiting[wire]?content, _;
        FAN_OUT(lane, wire, content);
        release(wire)
    :: else
    fi
}

inline leader_writes(w) {
    lane[w]?content, source;
    receive(w, source, content);
    standby_hears(w, content)
}

/* The impossible case of fencing. After a takeover this one frame is excused, on this one wire. */
inline finish_begun_write() {
    begun?wire, content, source;
    if
    :: role == LEADING -> GOAL(LATE_WRITE, true)
    :: else -> receive(wire, source, content)
    fi;
    standby_hears(wire, content)
}

inline leader_stops() {
    EACH_PORT(p) { DISCARD(socket[p]); DISCARD2(waiting[p]); DISCARD2(lane[p]) }
    DISCARD3(sending);
    leading = false; announced = 0; homes = 0; heartbeat = false
}

/* ---- The standby ---- */

#define AT_HOME(w, c) (c != BEAT && HAS(known_homes, c) && HOME_OF(c) == w)
#define RECORDED(p) (p < PORTS && len(recording[p % PORTS]) > 0)

/*
 * A FRAME record accounts for the first equal frame on its wire. Frames at their home that came
 * before it enter the lanes first, so that their source's order is kept.
 */
inline follow_frame(w, c) {
    EACH_RECORDED(w)
        if
        :: !past && entry == c -> past = true; FAN_OUT(standby_lane, w, c)
        :: !past && entry != c && AT_HOME(w, entry) && BUG != LOGGED_FIRST ->
            FAN_OUT(standby_lane, w, entry)
        :: else -> recording[w]!entry
        fi
    END_RECORDED;
    count_unlogged(w, c, -1)
}

/* A copy removes the first equal entry of its wire's lane, and only that one. */
inline match_copies(w) {
    EACH_RECORDED(w)
        past = past || entry == BEAT;
        if
        :: !past && standby_lane[w]??[eval(entry), _] ->
            do
            :: BUG == ADVANCE_PAST && !standby_lane[w]?[eval(entry), _] -> standby_lane[w]?_, _
            :: else -> break
            od;
            standby_lane[w]??eval(entry), _;
            copies++;
            if
            :: role == APART -> guess(w, entry)
            :: else
            fi
        :: else -> recording[w]!entry
        fi
    END_RECORDED
}

/* Frames at their home are originals. One behind an unlogged frame has to stay behind it. */
inline queue_homed(w) {
    EACH_RECORDED(w)
        past = past || entry == BEAT || (!HAS(known_homes, entry) && BUG != HOMED_FIRST);
        if
        :: !past && AT_HOME(w, entry) -> FAN_OUT(standby_lane, w, entry)
        :: else -> recording[w]!entry
        fi
    END_RECORDED
}

/* Accounts for the frames before BEAT, or for all if there is no BEAT. */
inline settle() {
    copies = 0;
    EACH_PORT(p) { match_copies(p) }
#ifdef HOMES
    EACH_PORT(p) { queue_homed(p) }
    EACH_PORT(p) { match_copies(p) }
#endif
    skip
}

inline send_heartbeat() {
    for (p : 1 .. PORTS - 1) { recording[p]!BEAT }
    beat = SENT;
    heartbeat = leading && !cut
}

/*
 * Drivers differ in latency, so a copy may seem older than the heartbeat and its original newer.
 * If that original has no record, the copy waits for the next checkpoint.
 */
inline checkpoint() {
    settle();
    EACH_PORT(p) {
        EACH_RECORDED(p)
            if
            :: entry == BEAT -> past = true
            :: else ->
                leftover = !past && (!HAS(known_homes, entry) || BUG == HOMED_LEFTOVER);
                assert(!leftover);
                recording[p]!entry
            fi
        END_RECORDED
    }
    beat = NO_BEAT
}

/*
 * Unless it is frozen, the standby reads a record as it arrives. Reading it later would give the
 * same lanes, provided that it reads the interlinks to the end before it calls them silent.
 */
inline follow_log() {
    do
    :: !frozen && len(arrived) > 0 ->
        arrived?kind, wire, content;
        if
        :: kind == FRAME -> follow_frame(wire, content)
        :: kind == HOME -> known_homes = known_homes | BIT(content)
        :: kind == CHECKPOINT -> checkpoint()
        fi
    :: else -> break
    od;
    skip
}

inline stop_following(next_role) {
    EACH_PORT(p) {
        if
        :: recording[p]??[BEAT] -> recording[p]??BEAT
        :: else
        fi;
        if
        :: next_role != APART -> DISCARD(recording[p]); DISCARD2(standby_lane[p])
        :: else
        fi
    }
    role = next_role; beat = NO_BEAT; beats = 0; timer = OFF; unread = role == APART
}

/* With no word from the leader, only the wires tell whether it still forwards. */
inline look_at_wires() {
    settle();
    unread = false;
    owed = false;
    EACH_PORT(p) { owed = owed || len(recording[p]) > 0 || len(standby_lane[p]) > 0 }
    timer = (!owed -> OFF : (copies > 0 || timer == OFF -> RUNNING : timer));
#ifndef TWO_SENDERS
    /* An unlogged frame on every wire has been forwarded, by a leader that has gone on alone. */
    for (content : 0 .. 2 * SENDERS - 1) {
        proof = BUG != NEVER_STALE;
        EACH_PORT(p) { proof = proof && recording[p]??[eval(content)] }
        if
        :: proof -> GOAL(LIVE_LEADER, true); stop_following(STALE)
        :: else
        fi
    }
#endif
    skip
}

inline take_over() {
    GOAL(PARTIAL_REPLAY, len(standby_lane[1]) > len(standby_lane[2]) && RECORDED(0));
    GOAL(HOMED_REPLAY, (HAS(known_homes, 0) && standby_lane[2]??[0, 0]));
    EACH_PORT(p) {
        for (content : 0 .. 2 * SENDERS - 1) {
            replayed[p] = replayed[p] | (standby_lane[p]??[eval(content), _] -> BIT(content) : 0)
        }
        if
        :: BUG == NO_REPLAY -> DISCARD2(standby_lane[p])
        :: else
        fi
    }
    role = LEADING; timer = OFF; known_homes = 0
}

/*
 * The new leader admits what is left of the recordings, behind what is in its lanes. A frame that
 * equals one replayed to that wire is the old leader's late write, however late it comes.
 */
inline lead() {
    EACH_PORT(p) {
        EACH_RECORDED(p)
            if
            :: HAS(replayed[p], entry) -> guess(p, entry)
            :: else -> FAN_OUT(standby_lane, p, entry); count_unlogged(p, entry, -1)
            fi
        END_RECORDED
    }
    EACH_PORT(p) {
        do
        :: len(standby_lane[p]) > 0 && !excused ->
            if
            :: BUG == REPLAY_BY_SOURCE && standby_lane[p]??[_, 0] ->
                standby_lane[p]??content, 0; source = 0
            :: else -> standby_lane[p]?content, source
            fi;
            receive(p, source, content);
            leader_hears(p, content)
        :: else -> break
        od
    }
    unread = false
}

/* ---- The steps ---- */

/* A write stands for the look at the lease as well. `init` has the freeze between the two. */
proctype LeaderPort(byte w) provided (!excused) {
end:
    do
    :: d_step { len(socket[w]) > 0 -> leader_reads(w) }
    :: d_step { len(lane[w]) > 0 -> leader_writes(w) }
    od
}

proctype Leader() provided (!excused) {
end:
    do
    :: d_step { len(sending) > 0 -> commit(); follow_log() }
    :: d_step { len(begun) > 0 -> finish_begun_write() }
    :: d_step { heartbeat &&
                ((READ(0) && READ(1) && READ(2) && READ(3)) || BUG == EARLY_CHECKPOINT) ->
                heartbeat = false; log(CHECKPOINT, 0, 0) }
    /* After half a timeout it stops waiting for commits. It does not stop logging. */
    :: d_step { leading && !alone && (cut || frozen) ->
                alone = true; EACH_PORT(p) { release(p) } skip }
    od
}

proctype Standby() provided (!excused) {
end:
    do
    /* A heartbeat. Only those with something to settle are searched. */
    :: d_step { role == FOLLOWING && !frozen && !INTERLINK_TIMEOUT && beat == NO_BEAT &&
                beats < CHECKPOINTS && (RECORDED(0) || RECORDED(1) || RECORDED(2) || RECORDED(3)) ->
                beats++; recording[0]!BEAT; beat = ON_FIRST_WIRE;
                if :: !SKEW -> send_heartbeat() :: else fi }
    :: d_step { beat == ON_FIRST_WIRE -> send_heartbeat() }
    :: d_step { frozen && alone -> frozen = false; follow_log() }
    /* From here on it ignores records, such as one that a frozen leader sends on waking. */
    :: d_step { role == FOLLOWING && INTERLINK_TIMEOUT -> stop_following(APART) }
    :: d_step { role == APART && unread -> look_at_wires() }
    :: d_step { timer == RUNNING && (COPY_TIMEOUT || BUG == SILENCE_SUFFICES) -> timer = EXPIRED }
    :: d_step { timer == EXPIRED && !unread -> take_over(); lead() }
    :: d_step { role == LEADING && unread -> lead() }
    :: d_step { BUG == FORGET_REPLAYED && replayed[2] != 0 -> replayed[2] = 0 }
    od
}

/* ---- The nodes and the fault ---- */

proctype Node(byte w) provided (!excused) {
end:
    do
    :: d_step { MAY_SEND(w) -> node_sends(w, 0) }
    :: d_step { MAY_VARY(w) -> node_sends(w, 1) }
    od
}

inline lease_lapses() {
    lease = false;
    if
    :: BUG != NO_LEASE -> leader_stops()
    :: else
    fi
}

inline freeze_in_write(w) {
    lane[w]?content, source;
    begun!w, content, source;
    lease_lapses()
}

inline cut_interlinks() {
    cut = true; heartbeat = false; DISCARD3(sending)
}

init {
    atomic {
#ifdef HOMES
        /* The homes are either all known from the start, or all still to be announced. */
        if
        :: announced = HOMES; homes = HOMES; known_homes = HOMES
        :: skip
        fi;
#endif
        byte w;
        EACH_PORT(w) { run LeaderPort(w) }
        run Node(0);
        run Node(1);
        run Leader();
        run Standby()
    }
    if
    /* The leader is killed. Or it is frozen, and steps down on waking as its lease has lapsed. */
    :: d_step { lease_lapses() }
    /* It is frozen between its look at the lease and a write. */
    :: d_step { len(lane[0]) > 0 -> freeze_in_write(0) }
    :: d_step { len(lane[1]) > 0 -> freeze_in_write(1) }
    :: d_step { len(lane[2]) > 0 -> freeze_in_write(2) } /* a second listener is no different */
    /* The standby is killed. */
    :: d_step { stop_following(DOWN); known_homes = 0; cut_interlinks() }
    /* It is frozen for so long that the leader goes on alone. */
    :: d_step { frozen = true }
#ifndef TWO_SENDERS
    /* With two senders nothing shows a live leader: the impossible case of dead or cut off. */
    :: d_step { cut_interlinks() }
#endif
    :: skip
    fi;
    atomic { timeout -> d_step { check_all_delivered((excused -> 0 : ALL_PORTS)) } }
}
