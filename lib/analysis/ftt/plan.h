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

struct ftt_plan {
    struct ftt_workload workload;
    struct ftt_design design; /* with the least budget */
    int64_t trigger_ns;       /* the longest under the model */
    int64_t hop_ns;           /* the two delays, and the frame that is sent twice */
    int64_t retries_ns;       /* the model's errors */
    int64_t second_chance_ns; /* after the window, for senders and backups */
    int64_t room_ns;          /* the longest window that the settings and the cycle allow */
    int64_t span;             /* the cycles in which the server takes on one pattern of errors */
    int64_t server_period;    /* in cycles */
    unsigned server_errors;
    int64_t server_capacity_ns;
};

/* False if the faults are too many to plan for. The topology must outlive the plan. */
bool ftt_plan_init(struct ftt_plan *plan, const struct topology *topology, struct problem *problem);

/* The synchronous window for frames that take `asked_ns`. */
static inline int64_t ftt_plan_window_ns(const struct ftt_plan *plan, int64_t asked_ns)
{
    return asked_ns ? asked_ns + plan->hop_ns + plan->retries_ns : 0;
}

/* The most that a cycle can ask for. */
static inline int64_t ftt_plan_most_ns(const struct ftt_plan *plan)
{
    return plan->room_ns - plan->hop_ns - plan->retries_ns;
}

/* With the least budget; or, where that does not fit, with what does. Returns as ftt_find_late. */
const struct ftt_stream *ftt_plan_responses(const struct ftt_plan *plan,
                                            struct ftt_response *responses);

bool ftt_plan_fits(const struct ftt_plan *plan, struct problem *problem);

/* Plans, and checks the fit. True for a topology with no FTT-CAN. */
bool ftt_admit(const struct topology *topology, struct problem *problem);
