/* Reads the topology file again. A worker reads it and builds an instance for it, the link manager
 * opens the new ports, and only then does the loop switch over, between two frames. */
#pragma once

#include "os/completion.h"
#include "ports/forwarder.h"

struct reload;

struct reload_listener {
    void *context;
    /* The next event will be of this topology. The listener owns it from now on, and returns the
     * old one, which must stay whole: the reload frees it. */
    struct topology *(*exchange_topology)(void *context, struct topology *next);
    void (*switched)(void *context, port_set added);
};

/* NULL on failure, with errno set. */
struct reload *reload_create(struct ev_loop *loop, struct log *log, struct forwarder *forwarder,
                             const char *file, const char *hub_name,
                             struct reload_listener listener, struct completion completion);

/* After the link manager has stopped. */
void reload_destroy(struct reload *reload);

/* Returns the ticket under which the answer will be completed. */
struct ticket reload_request(struct reload *reload);
