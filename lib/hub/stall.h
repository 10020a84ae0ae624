/* The half of an egress that follows frames after they have been written: through the kernel's
 * queue and the adapter, until their echoes. It notices when they no longer leave. For egress.c
 * only. */
#pragma once

#include "hub/egress.h"

/* However short max_age_ms is, losing a few arbitrations is no stall. */
#define LEAST_STALL_NS (50 * NS_PER_MS)
enum {
    LEAST_STALL_FRAMES = 32
};

static inline void egress_count_lost(struct egress *egress, enum loss cause, unsigned frames)
{
    egress->dropped[cause] += frames;
    egress->lost += frames;
}

static inline void egress_count_sent(struct egress *egress, unsigned frames)
{
    if (!frames)
        return;
    egress->sent += frames;
    /* An adapter takes frames whether or not they can leave. Its echo will show that. */
    egress->stalled &= egress->share.has_echo && egress->is_held_up;
    egress->blocked_since_ns = NEVER;
}

static inline struct bit_rates egress_rates(const struct egress *egress)
{
    return egress->shares_wire ? egress->share.rates : egress->backlog.settings->rates;
}

static inline int64_t stall_time_ns(const struct egress *egress)
{
    int64_t frames_ns = LEAST_STALL_FRAMES * wire_time_longest_classic_ns(egress_rates(egress));
    return max_i64(egress->backlog.settings->max_age_ns, max_i64(LEAST_STALL_NS, frames_ns));
}

static inline void stall_await_echoes(struct egress *egress, int64_t since_ns)
{
    egress->unechoed_since_ns = egress->share.count ? since_ns : NEVER;
    egress->has_heard_node = false;
}

/* When a write that is refused or queued counts as a stall, or NEVER. */
int64_t stall_deadline(const struct egress *egress);

/* These two are for while an echo is awaited. */
int64_t stall_echo_deadline(const struct egress *egress);
void stall_check_echoes(struct egress *egress, int64_t now_ns);

/* For while the kernel holds a frame. */
void stall_check_kernel_queue(struct egress *egress, int64_t now_ns);
