/* The parts of one running hub. */
#pragma once

#include <sys/un.h>

#include "events.h"
#include "forwarder.h"

struct service {
    const char *name;
    const struct topology *topology;
    struct ev_loop *loop;
    struct log *log;
    struct events *events;
    struct keeper *keeper;
    struct forwarder *forwarder;
};

/* Runs a hub until a signal stops it, and returns the exit status. With no address, the control
 * socket goes in its default place. */
int service_run(const char *name, const struct topology *topology,
                const struct sockaddr_un *control_address);
