/* A whole hub: the core, with the options that its topology asks for. The daemon, a replay and the
 * simulator all run one of these. It does no I/O and reads no clock.
 *
 * The caller reports what happens, then calls instance_run, and calls it again by the deadline that
 * it returns. Ports go by their indices in the topology, and start absent.
 */
#pragma once

#include "base/problem.h"
#include "instance/event.h"
#include "instance/history.h"

/* Callers may read these. An option that the topology does not need is NULL. */
struct instance {
    const struct topology *topology;
    struct event_listener listener;
    struct hub *hub;
    struct guardian *guardian;
    struct schedule *schedule;
    struct duplicate_filter *duplicates;
    struct voter *voter;
    struct pair *pair;
    struct history history;
};

/* The topology must outlive the instance. `session` is a random number, by which a peer knows that
 * this hub has restarted. NULL when out of memory. */
struct instance *instance_create(const struct topology *topology, struct event_listener listener,
                                 uint32_t session, int64_t now_ns);
void instance_destroy(struct instance *instance);

/* A port needs a driver before its link comes up, and keeps it across reloads. */
void instance_set_driver(struct instance *instance, unsigned index, struct port_driver driver);
void instance_set_link(struct instance *instance, unsigned index, struct port_link link,
                       int64_t now_ns);

/* A data or error frame. Its age counts from `received_ns`. */
void instance_receive(struct instance *instance, unsigned index, const struct frame *frame,
                      int64_t received_ns, int64_t now_ns);

void instance_sample_controller(struct instance *instance, unsigned index,
                                const struct controller_sample *sample, int64_t now_ns);

/* The frame of a SEND_QUEUED has gone: to the device, or `discarded`. */
void instance_queue_emptied(struct instance *instance, unsigned index, bool discarded,
                            int64_t now_ns);

/* The link was down for a moment, so frames may be missing from here on. */
void instance_note_gap(struct instance *instance, unsigned index, int64_t now_ns);

/* The caller has stopped reading the port, so the hub must not wait for its echoes. */
void instance_stop_reading(struct instance *instance, unsigned index);

/* Frames that were lost before the hub could read them. */
void instance_count_overflow(struct instance *instance, unsigned index, uint64_t frames);

/* An operator's commands. */
void instance_isolate(struct instance *instance, unsigned index, int64_t now_ns);
void instance_release(struct instance *instance, unsigned index, int64_t now_ns);

/* Sends what is due, and returns the next deadline or NEVER. The hub has been given every frame
 * that came before `read_until_ns`, so it can tell that a port was silent only up to there. */
int64_t instance_run(struct instance *instance, int64_t read_until_ns, int64_t now_ns);

struct port_status instance_port_status(const struct instance *instance, unsigned index);

/* A reload, in reload.c. Make an instance for the next topology, after topology_keep_indices. Then
 * flush the running one, and let the new one adopt it. */

/* False, with the reason, for a change that running nodes could not follow. */
bool instance_may_reload(const struct topology *running, const struct topology *next,
                         struct problem *problem);

/* The old instance's last sending and reporting. */
void instance_flush(struct instance *old, const struct topology *next, int64_t now_ns);

/* Moves the state and the waiting frames to an instance that nothing else has been done with. It
 * cannot fail, and leaves `old` fit only to be destroyed. */
void instance_adopt(struct instance *instance, struct instance *old);

/* For instance.c and reload.c. */
struct pair_parts instance_pair_parts(struct instance *instance);
