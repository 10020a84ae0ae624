/* Runs a hub on real sockets, in a libev loop. Nothing here waits or allocates. */
#pragma once

#include <ev.h>

#include "keeper.h"

struct forwarder;

/* NULL on failure, with errno set. */
struct forwarder *forwarder_create(struct ev_loop *loop, const struct topology *topology,
                                   struct keeper *keeper, struct hub_listener listener);
void forwarder_destroy(struct forwarder *forwarder);

/* The loop does this by itself. Call it to attach the ports before the loop runs. */
void forwarder_take_news(struct forwarder *forwarder);

const struct hub *forwarder_hub(const struct forwarder *forwarder);

/* The hub, with all that has been read sent on and the kernel's losses counted. */
struct hub *forwarder_settled_hub(struct forwarder *forwarder);

const struct lent_link *forwarder_link(const struct forwarder *forwarder, unsigned port);
