/*
 * What the models share: what the nodes send, the check of what they receive, and a few loops.
 * No hub reads the variables in this file.
 *
 * Each port has one node. The first two send FRAMES frames between them, and the others listen.
 * A sender picks one of two contents for each frame, so frames repeat in every pattern.
 *
 * In the models, each d_step is one step of a node or hub, and a fault can fall between any two.
 */
#ifndef PORTS
#define PORTS 3
#endif
#ifndef FRAMES
#define FRAMES 3
#endif
#if FRAMES > 4 || PORTS < 3 || PORTS > 4
#error "the models take up to 4 frames, and 3 or 4 ports"
#endif

#ifndef ONE_ORDER
#define ONE_ORDER true
#endif

/* -DBUG=NAME plants a fault. */
mtype = { NOTHING };
#ifdef BUG
#define ROOM (2 * FRAMES) /* so that a duplicate reaches a node, and does not just fill a queue */
#else
#define BUG NOTHING
#define ROOM FRAMES
#endif

#define SENDERS 2
#define BIT(n) (1 << (n))
#define HAS(set, n) (((set) & BIT(n)) != 0)
#define ALL_PORTS (BIT(PORTS) - 1)
#define EACH_PORT(p) for (p : 0 .. PORTS - 1)
#define DISCARD(queue) do :: len(queue) > 0 -> queue?_ :: else -> break od; skip
#define DISCARD2(queue) do :: len(queue) > 0 -> queue?_, _ :: else -> break od; skip
#define DISCARD3(queue) do :: len(queue) > 0 -> queue?_, _, _ :: else -> break od; skip

/* Goes once through a recording. Each `entry` is removed, unless the body puts it back. */
#define EACH_RECORDED(w) \
    n = len(recording[w]); past = false; do :: n > 0 -> n--; recording[w]?entry;
#define END_RECORDED :: else -> break od; skip

/* A content stands for an identifier and its data. It is all that a wire tells of a frame. */
#ifdef TWO_SENDERS
#define CONTENT(node, choice) (choice)
#else
#define CONTENT(node, choice) (2 * (node) + (choice))
#endif
#define SENDER_OF(content) ((content) / 2)

/* The checker numbers the frames, so that a set of them fits a byte. */
#define SERIAL(node, index) (4 * (node) + (index))
#define MAY_SEND(node) (node < SENDERS && sent[0] + sent[1] < FRAMES)
/* Where a node's two contents are interchangeable, it need only start with the first. */
#if defined(HOMES)
#define MAY_VARY(node) MAY_SEND(node)
#elif defined(TWO_SENDERS)
#define MAY_VARY(node) (MAY_SEND(node) && sent[0] + sent[1] > 0)
#else
#define MAY_VARY(node) (MAY_SEND(node) && sent[node] > 0)
#endif

byte sent[SENDERS];
byte choices;              /* a bit for each frame */
byte received[PORTS];      /* a set of frames */
byte earlier[4 * SENDERS]; /* the frames that some node received before this one */

/* A hidden variable is not part of the state, and so holds nothing from one step to the next. */
hidden byte to, at, other, serial;
hidden byte out_of_sequence, two_orders, undelivered;

/* To show that a search is not vacuous, -DGOALS makes it name the hard situations that it meets. */
#ifdef GOALS
#define GOAL(name, condition) \
    if :: (condition) -> c_code { static int met; if (!met) puts("met " #name); met = 1; } \
       :: else fi
#else
#define GOAL(name, condition) skip
#endif

inline note_sent(node, choice) {
    choices = choices | (choice << SERIAL(node, sent[node]));
    sent[node]++
}

/* The frame must equal the first of its sender's that this node has not received yet. */
inline receive(node, sender, what) {
    at = 0;
    do
    :: sender < SENDERS && at < sent[sender] && HAS(received[node], SERIAL(sender, at)) -> at++
    :: else -> break
    od;
    serial = SERIAL(sender, at);
    out_of_sequence = sender >= SENDERS || sender == node || at == sent[sender] ||
                      what != CONTENT(sender, HAS(choices, serial));
    assert(!out_of_sequence);
#if PORTS > SENDERS + 1
    /* It takes two listeners to disagree about the order of two senders' frames. */
    for (other : 0 .. 4 * SENDERS - 1) {
        two_orders = ONE_ORDER && HAS(received[node], other) && HAS(earlier[other], serial);
        assert(!two_orders)
    }
    earlier[serial] = earlier[serial] | received[node];
#endif
    received[node] = received[node] | BIT(serial)
}

/* For the end of a run, when nothing more can happen. `nodes` are those that still have a path. */
inline check_all_delivered(nodes) {
    EACH_PORT(at) {
        for (other : 0 .. SENDERS - 1) {
            undelivered = at != other && HAS(nodes, at) && HAS(nodes, other) &&
                          ((received[at] >> SERIAL(other, 0)) & 15) != BIT(sent[other]) - 1;
            assert(!undelivered)
        }
    }
    skip
}
