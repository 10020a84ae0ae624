/* The two tests for frames that come back, and the frames that they hold up. */
#pragma once

#include "hub/loop_guard.h"
#include "hub/mirror_guard.h"

struct loops {
    struct loop_guard circling;
    struct mirror_guard mirrors; /* a pair has none: there its `watches` are NULL */
    port_set held_sources;       /* their frames wait */
    port_set withheld_ports;     /* nothing is written to them, but a mirror's probes */
};

struct hub;
struct port;

/* False when out of memory. */
bool loops_init(struct loops *loops, const struct topology *topology);
void loops_free(struct loops *loops);

/* On a reload. */
void loops_adopt(struct loops *loops, const struct loops *old, port_set kept, bool has_same_ports);

static inline void loops_note_written(struct loops *loops, unsigned port,
                                      const struct ring_entry *entry, int64_t now_ns)
{
    loop_guard_note_written(&loops->circling, entry, now_ns);
    if (loops->mirrors.watches)
        write_log_add(&loops->mirrors.watches[port].log, entry->fingerprint, now_ns);
}

/* A lone hub's filter. True when the frame proves a loop on its port. */
bool loops_check(struct loops *loops, const struct port *port, const struct arrival *arrival,
                 int64_t now_ns);

/* A node that sends the same frame may do so before the hub has written it. */
static inline void loops_note_stored(struct loops *loops, const struct ring_entry *entry,
                                     int64_t now_ns)
{
    if (!(loops->held_sources & port_bit(entry->source)))
        loop_guard_note_written(&loops->circling, entry, now_ns);
}

/* Moves the tests on, and isolates a mirror. Call it before each transmission, and by the deadline.
 */
void loops_run(struct hub *hub, int64_t read_until_ns);
int64_t loops_deadline(const struct loops *loops, int64_t now_ns);
