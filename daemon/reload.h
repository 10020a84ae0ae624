/* Reads the topology file again. A worker reads it and builds a hub for it, the keeper opens the
 * new ports, and only then does the loop change over, between two frames. */
#pragma once

#include "service.h"

struct reload;

/* NULL on failure, with errno set. */
struct reload *reload_create(struct service *service);

/* After the keeper has stopped. */
void reload_destroy(struct reload *reload);

/* Returns the ticket under which the control server will get the answer. */
struct ticket reload_request(struct reload *reload);
