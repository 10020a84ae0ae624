/* How a hub's master divides its cycle, and whether the messages fit: the admission test.
 *
 * Frames that take W on a bus are through a hub within W, plus the longest of them, plus the hub's
 * delay. To see why, take a link's last busy stretch, and of its frames the one that reached the
 * hub first. That frame's own link was busy from the window's start until it had gone, and carried
 * none of the others meanwhile. So the two stretches share only that frame, and lie at most the
 * hub's delay apart. An error on either stretch adds at most an error frame and a retry by the
 * hub's controller. */
#pragma once

#include "analysis/ftt/response.h"

/* False if the faults are too many to plan for. The plan points into the message table. */
bool ftt_plan_init(struct ftt_plan *plan, const struct topology *topology, struct problem *problem);

/* With the least budget; or, where that does not fit, with what does. Returns as ftt_find_late. */
const struct ftt_stream *ftt_plan_responses(const struct ftt_plan *plan,
                                            struct ftt_response *responses);

bool ftt_plan_fits(const struct ftt_plan *plan, struct problem *problem);
