/* Notices a port on which the hub's own frames come back: a node or a controller that sends back
 * all it hears, or one of two ports that are wired together.
 *
 * A port is suspect as soon as it sends a frame that the hub has just written to it. Even one copy
 * is harmful on a real wire, where it can collide with its sender's next frame. A node that sends
 * the same frames as another looks like a mirror too. So the hub tests the suspect: it holds back
 * the frames from and to that port for a moment, and lets all others flow.
 *
 *  - A node sends its frames whether or not it has been given them. That clears their identifier.
 *  - A mirror falls silent, and sends the withheld frames, the "probes", only when it is given
 * them.
 *
 * The frames that were held back go out after all, unless the port is found guilty. Other ports
 * that have just returned a frame are held too, since one of them may be the far end of a loop.
 */
#pragma once

#include "hub/id_slots.h"
#include "hub/write_log.h"
#include "topology/topology.h"

enum {
    MIRROR_PROBES = 4
};

struct mirror_watch {
    port_set origins; /* of the frames in the log's streak */
    int64_t returned_ns;
    unsigned returns_in_test;
    unsigned failed_tests;    /* in a row, whose probes did not come back */
    bool is_on_probation;     /* it has been found guilty, and not long ago */
    uint32_t probation_until; /* a serial of the log */
    struct id_slots cleared;
    struct write_log log;
};

struct mirror_guard {
    int64_t return_ns; /* the longest that a frame takes to come back */
    unsigned suspect_streak;
    struct mirror_watch *watches;
    struct id_sender {
        canid_t id;
        uint8_t port;
        int64_t sent_ns;
    } * senders;        /* who last sent each identifier, not counting returns */
    port_set returning; /* ports that have just returned a frame */

    enum {
        MIRROR_NO_TEST,
        MIRROR_ARMED, /* the test goes on with the next frame; until then the ports may send */
        MIRROR_AWAITING_FRAME,
        MIRROR_WITHHOLDING,
        MIRROR_AWAITING_RETURNS,
    } stage;
    unsigned suspect;
    canid_t suspect_id;
    port_set ports; /* the suspect, and the others that are held */
    int64_t stage_ns, due_ns;
    uint32_t first_probe;
    unsigned probes_returned, strikes;
};

/* What the hub knows of the ports in the test. */
struct mirror_view {
    bool has_frame;  /* one waits for a port that is withheld from */
    bool has_failed; /* the suspect's wire, as it does when both ends send one identifier */
};

/* What the hub must do when a test ends. */
struct mirror_verdict {
    unsigned guilty;   /* or NO_PORT */
    port_set dropped;  /* the sources whose waiting frames are copies */
    port_set doubtful; /* those whose waiting frames go out, though some may be copies */
};

/* False when out of memory. */
bool mirror_guard_init(struct mirror_guard *guard, const struct topology *topology,
                       int64_t return_ns);
void mirror_guard_free(struct mirror_guard *guard);

/* On a reload. A test goes on if all of its ports are `kept`. */
void mirror_guard_adopt(struct mirror_guard *guard, const struct mirror_guard *old, port_set kept);

/* Takes each frame that is about to be forwarded. A port that `was_blocked` a moment ago may return
 * frames of any age. A copy may have waited in the node for as long as its wire has been busy. */
void mirror_guard_note_arrival(struct mirror_guard *guard, const struct arrival *arrival,
                               bool was_blocked, int64_t busy_ns, int64_t now_ns);

/* While there is a test, call it before each transmission and by `due_ns`. */
struct mirror_verdict mirror_guard_run(struct mirror_guard *guard, struct mirror_view view,
                                       int64_t read_until_ns, int64_t now_ns);

/* The port that has lately sent this identifier of its own accord, or NO_PORT. */
unsigned mirror_guard_sender_of(const struct mirror_guard *guard, canid_t id, int64_t since_ns);

/* The sources whose frames must wait. Nothing is written to any of `ports`, but for the probes. */
static inline port_set mirror_guard_held_sources(const struct mirror_guard *guard)
{
    return guard->stage == MIRROR_ARMED ? 0 : guard->ports;
}

/* The suspect is given its probes from any source, each once the last has come back. Together they
 * could collide with their own copies. */
static inline port_set mirror_guard_probed_ports(const struct mirror_guard *guard)
{
    if (guard->stage != MIRROR_AWAITING_RETURNS)
        return 0;
    uint32_t probes = guard->watches[guard->suspect].log.written - guard->first_probe;
    return probes == guard->probes_returned && probes < MIRROR_PROBES ? port_bit(guard->suspect)
                                                                      : 0;
}
