/* The parts of one running hub. */
#pragma once

#include <sys/un.h>

#include "events.h"
#include "forwarder.h"

/* Stands for an answer that takes a while. One with no issuer stands for none. */
struct ticket {
    const void *issuer;
    uint64_t number;
};

struct service {
    const char *name;
    const struct topology *topology;
    struct ev_loop *loop;
    struct log *log;
    struct events *events;
    struct keeper *keeper;
    struct forwarder *forwarder;
    struct recorder *recorder;
    struct control_server *server; /* NULL with no control socket */
};

/* Runs a hub until a signal stops it, and returns the exit status. With no address, the control
 * socket goes in its default place. */
int service_run(const char *name, const struct topology *topology,
                const struct sockaddr_un *control_address);
