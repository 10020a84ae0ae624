/* Puts the parts of the daemon together, and runs them. */
#pragma once

#include <sys/un.h>

#include "os/realtime.h"
#include "topology/topology.h"

struct service_options {
    const char *name;
    const char *file;                          /* NULL where the ports came from the command line */
    struct topology *topology;                 /* on the heap; a reload replaces it */
    const struct sockaddr_un *control_address; /* NULL for the default place */
    struct realtime realtime;
};

/* Runs a hub until a signal stops it, and returns the exit status. */
int service_run(struct service_options *options);
