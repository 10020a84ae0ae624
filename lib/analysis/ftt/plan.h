/* Sizes the parts of the master's cycle, and tests whether the messages fit: the admission test.
 *
 * The sizes rest on this bound: frames that take the time W on a bus are through a hub within W,
 * plus the longest of them, plus the hub's delay.
 *
 * To see why, take any link's last busy period, and call F the frame of that period that reached
 * the hub first. The link of F's sender was busy from the start of the window until F had gone,
 * and carried none of the period's other frames in that time. So the two busy periods have only F
 * in common, and lie at most the hub's delay apart. An error in either adds at most an error frame
 * and one retransmission by the hub's controller. */
#pragma once

#include "analysis/ftt/response.h"

/* False if the faults are too many to plan for. The plan points into the message table. */
bool ftt_plan_init(struct ftt_plan *plan, const struct topology *topology, struct problem *problem);

/* The worst responses with the plan's budget, or with the largest budget that the cycle has room
 * for if that is less. Returns the first stream that can miss its deadline, or NULL. */
const struct ftt_stream *ftt_plan_responses(const struct ftt_plan *plan,
                                            struct ftt_response *responses);

/* False, with the reason, if the cycle has no room for the window that the messages need. */
bool ftt_plan_fits(const struct ftt_plan *plan, struct problem *problem);
