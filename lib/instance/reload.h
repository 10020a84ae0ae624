/* A reload: a hub that was made for the new topology takes the place of the running one. */
#pragma once

#include "hub/hub.h"

/* The old hub's last sending and reporting. */
void hub_wind_up(struct hub *old, const struct topology *next, int64_t now_ns);

/* Then this moves the state and the waiting frames to `heir`, which nothing else has been done
 * with. It sends nothing and cannot fail, and leaves `old` fit only to be destroyed. */
void hub_succeed(struct hub *heir, struct hub *old);
