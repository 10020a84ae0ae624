/* Runs a hub on real ports, in a libev loop. Nothing here waits, or allocates for a frame. */
#pragma once

#include <ev.h>

#include "ports/link_manager.h"

struct forwarder;

/* NULL on failure, with errno set. */
struct forwarder *forwarder_create(struct ev_loop *loop, const struct topology *topology,
                                   struct link_manager *manager, struct event_listener listener);
void forwarder_destroy(struct forwarder *forwarder);

/* The loop does this by itself. Call it to attach the ports before the loop runs. */
void forwarder_take_link_events(struct forwarder *forwarder);

/* For good. What arrives then waits in the socket. */
void forwarder_stop_reading(struct forwarder *forwarder, unsigned index);

/* Leaves every socket as any release expects to find it. For when the loop has ended. */
void forwarder_stop_echoes(struct forwarder *forwarder);

/* A reload takes these four steps. The first allocates, and any thread may take it. */
struct instance *forwarder_make_instance(const struct forwarder *forwarder,
                                         const struct topology *topology);

/* Has the new ports opened, and then calls `ready`. False if the link manager is too busy. */
bool forwarder_open_ports(struct forwarder *forwarder, struct link_reload *links,
                          void (*ready)(void *context), void *context);

/* Closes the ports that go, and lets the running instance send and report for the last time. */
void forwarder_flush(struct forwarder *forwarder, const struct link_reload *links);

/* Returns the old instance. */
struct instance *forwarder_switch(struct forwarder *forwarder, struct instance *next,
                                  const struct link_reload *links);

const struct instance *forwarder_instance(const struct forwarder *forwarder);

/* The same, with all that has been read sent on and the kernel's losses counted. */
struct instance *forwarder_settled_instance(struct forwarder *forwarder);

const struct port_socket *forwarder_socket(const struct forwarder *forwarder, unsigned port);
