/* The latest frames and error frames that the nodes' links brought, for the flight recorder. */
#pragma once

#include "hub/stages.h"

struct recorded_frame {
    struct frame frame;
    int64_t received_ns;
    unsigned port;
};

/* A zeroed one keeps nothing. */
struct history {
    struct recorded_frame *frames;
    uint32_t capacity;
    uint32_t next;
    bool filled;
};

/* False when out of memory. */
bool history_init(struct history *history, uint32_t capacity);
void history_free(struct history *history);

struct observer history_observer(struct history *history);

/* On a reload, takes over the frames of the ports that are `kept`. */
void history_adopt(struct history *history, const struct history *old, port_set kept);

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
