/* A node with a controller on each of two bit-coupling hubs, used as one (Barranco 2010, 11.7).
 *
 * One controller sends, and both receive. The hubs put out the same bit at the same time, so two
 * reports of a frame within one bit make one delivery. A controller is given up when an error
 * counter reaches 96, or when its frame has not gone by a deadline. The last one never is.
 */
#pragma once

#include "wire/wire.h"

struct dual_tap {
    struct can_listener listener; /* hears of frames as from one controller, and of each error */
    int64_t timeout_ns;
    struct dual_side {
        struct dual_tap *dual;
        struct tap *tap;
        bool is_given_up;
    } sides[WIRE_HUBS];
    unsigned sending_side;
    int64_t given_up_ns;

    bool has_frame;
    bool came_back; /* the other controller has received it, so the network has it */
    struct frame frame;
    int64_t due_ns; /* call dual_tap_time_out then; NEVER with no frame */

    uint64_t delivered; /* the latest frame's fingerprint */
    int64_t delivered_ns;
};

/* The timeout must be longer than a frame's worst response time and an isolation together. */
void dual_tap_init(struct dual_tap *dual, struct wire *wire,
                   struct wire_link *const links[WIRE_HUBS], int64_t timeout_ns,
                   struct can_listener listener);

/* It holds one frame at a time, as a controller does. */
void dual_tap_send(struct dual_tap *dual, const struct frame *frame, int64_t now_ns);
void dual_tap_time_out(struct dual_tap *dual);

/* Uses a controller that was given up again. */
void dual_tap_take_back(struct dual_tap *dual, int64_t now_ns);

/* Either way it forgets its frame, and what it had given up. */
void dual_tap_set_power(struct dual_tap *dual, bool on, int64_t now_ns);

static inline bool dual_tap_is_whole(const struct dual_tap *dual)
{
    return !dual->sides[0].is_given_up && !dual->sides[1].is_given_up;
}
