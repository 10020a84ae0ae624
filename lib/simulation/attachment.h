/* How a node's program reaches its cables: through one controller, through the thesis's two, or
 * through our node library. */
#pragma once

#include "simulation/library_link.h"
#include "wire/dual_tap.h"

struct attachment {
    enum {
        ATTACHED_BY_TAP,
        ATTACHED_BY_DUAL_TAP,
        ATTACHED_BY_LIBRARY,
    } kind;
    struct tap *taps[WIRE_HUBS]; /* the second is NULL with one controller */
    union {
        struct dual_tap dual;
        struct library_link library;
    };
};

void attachment_free(struct attachment *attachment);

/* False if it cannot take the frame now. Try again after CAN_SENT, or after attachment_run. */
bool attachment_send(struct attachment *attachment, const struct frame *frame, int64_t now_ns);

/* False when out of memory. */
bool attachment_set_power(struct attachment *attachment, bool on, int64_t now_ns);

int64_t attachment_due_ns(const struct attachment *attachment);
void attachment_run(struct attachment *attachment, int64_t now_ns);
