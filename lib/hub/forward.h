/* The steps of hub_receive, one by one. Only lib/pair uses them: it runs a path of its own. */
#pragma once

#include "hub/hub.h"

/* Brings the port up to the time of the frame. */
void forward_note_arrival(struct hub *hub, struct port *port, const struct frame *frame,
                          int64_t received_ns);

void forward_observe(const struct hub *hub, unsigned index, const struct frame *frame,
                     int64_t received_ns);

struct arrival forward_classify(const struct hub *hub, const struct port *port,
                                const struct frame *frame, int64_t received_ns);

/* Carries out what the policer decided, and drops the frame if the port is isolated. */
struct decision forward_contain(struct hub *hub, struct port *port, const struct arrival *arrival,
                                struct decision decision);

void forward_count(struct port *port, struct decision decision);

/* Routes and commits a frame that passed as timed. */
void forward_timed(struct hub *hub, const struct arrival *arrival);

/* Puts the frame in its source's ring. Ports that still wait for the oldest one there lose that. */
struct ring_entry *forward_store(struct hub *hub, const struct arrival *arrival);

/* Queues the frame at each port, or counts why it cannot go there. */
void forward_queue(struct hub *hub, struct ring_entry *entry, port_set ports);
