/* The latest frames and error frames that the nodes' links brought, for the flight recorder. */
#pragma once

#include "can/frame.h"

struct recorded_frame {
    struct frame frame;
    int64_t received_ns;
    unsigned port;
};

struct history {
    struct recorded_frame *frames;
    uint32_t capacity; /* 0 keeps nothing */
    uint32_t next;
    bool filled;
};

static inline void history_add(struct history *history, unsigned port, const struct frame *frame,
                               int64_t received_ns)
{
    if (!history->capacity)
        return;
    history->frames[history->next++] = (struct recorded_frame){*frame, received_ns, port};
    if (history->next == history->capacity) {
        history->next = 0;
        history->filled = true;
    }
}

static inline uint32_t history_count(const struct history *history)
{
    return history->filled ? history->capacity : history->next;
}

/* Position 0 is the oldest. */
static inline const struct recorded_frame *history_at(const struct history *history,
                                                      uint32_t position)
{
    return &history->frames[history->filled ? (history->next + position) % history->capacity
                                            : position];
}
