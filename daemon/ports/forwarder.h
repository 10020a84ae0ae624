/* Runs a hub on real sockets, in a libev loop. Nothing here waits or allocates. */
#pragma once

#include <ev.h>

#include "ports/link_manager.h"

struct forwarder;

/* NULL on failure, with errno set. */
struct forwarder *forwarder_create(struct ev_loop *loop, const struct topology *topology,
                                   struct keeper *keeper, struct hub_listener listener);
void forwarder_destroy(struct forwarder *forwarder);

/* The loop does this by itself. Call it to attach the ports before the loop runs. */
void forwarder_take_news(struct forwarder *forwarder);

/* For good. What arrives then waits in the socket. */
void forwarder_stop_reading(struct forwarder *forwarder, unsigned port);

/* A reload has four steps. The first allocates, and any thread may take it. The second asks the
 * keeper, and is false if that is too busy; the loop then calls `ready`, which takes the last two.
 * The last returns the old hub. */
struct hub *forwarder_make_hub(struct forwarder *forwarder, const struct topology *topology);
bool forwarder_begin_changeover(struct forwarder *forwarder, struct changeover *next,
                                void (*ready)(void *context), void *context);
void forwarder_wind_up(struct forwarder *forwarder, const struct changeover *next);
struct hub *forwarder_change_over(struct forwarder *forwarder, const struct changeover *next);

const struct hub *forwarder_hub(const struct forwarder *forwarder);

/* The hub, with all that has been read sent on and the kernel's losses counted. */
struct hub *forwarder_settled_hub(struct forwarder *forwarder);

const struct lent_link *forwarder_link(const struct forwarder *forwarder, unsigned port);
