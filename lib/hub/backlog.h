/* The frames that wait for one congested port, and the choice of which goes next.
 *
 * Each source has a lane, and only a lane's oldest frame competes, so a source keeps its order.
 * The lowest identifier wins, as on a wire. Two rules keep that from starving anyone:
 *
 *  - A frame that has waited a quarter of max_age_ms competes by share instead: the source that has
 *    had the least wire time goes first. That is fair queueing started late, so a source that
 *    offers less than an equal share is through well before its frames expire, and waits for
 *    nobody's burst.
 *  - A source that has lost a frame here offers more than its share. Until its lane empties it
 *    competes by share only, and with a handicap, so that a flood does not delay the others.
 *
 * Unless the file sets max_age_ms, a burst may outlast it for as long as the port keeps taking
 * frames. A lane that grows too long or too old for any burst is overloaded, and gets max_age_ms
 * again.
 */
#pragma once

#include "hub/ring.h"
#include "topology/topology.h"

enum {
    BURST_FRAMES = 600, /* the longest ISO-TP message of classic frames has 586 */
    LONGEST_LANE = 700, /* a burst, and what its source sends meanwhile */
};

struct lane {
    struct ring_entry *oldest;
    unsigned count;
    int64_t served_ns; /* wire time had; only differences between lanes matter */
};

struct backlog {
    unsigned port;
    const struct port_settings *settings;
    const struct ring *rings; /* one for each source */
    port_set waiting;         /* lanes with frames */
    port_set overloaded;
    unsigned most_lanes; /* at one time, since the backlog was last empty */
    struct lane lanes[MAX_PORTS];
};

/* The frame takes its place in its source's order, even if newer ones are here already. */
void backlog_add(struct backlog *backlog, struct ring_entry *entry);

/* The frame to send next, of these sources. Each of them must have one. */
struct ring_entry *backlog_choose(const struct backlog *backlog, port_set sources, int64_t now_ns);

void backlog_remove(struct backlog *backlog, struct ring_entry *entry);

/* These remove a source's oldest frame. */
void backlog_remove_sent(struct backlog *backlog, unsigned source);
void backlog_remove_lost(struct backlog *backlog, unsigned source);

/* Removes the frames received before `cutoff_ns`, and returns their number. */
unsigned backlog_remove_older(struct backlog *backlog, int64_t cutoff_ns);

/* The same for the frames that are too old to be part of a burst. */
unsigned backlog_shed_overload(struct backlog *backlog, struct bit_rates rates, int64_t now_ns);

/* Of these sources' frames. Each of them must have one. */
struct ring_entry *backlog_oldest(const struct backlog *backlog, port_set sources);

static inline unsigned backlog_length(const struct backlog *backlog)
{
    unsigned length = 0;
    FOR_EACH_PORT (source, backlog->waiting)
        length += backlog->lanes[source].count;
    return length;
}
