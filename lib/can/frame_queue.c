#include "can/frame_queue.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

void frame_queue_free(struct frame_queue *queue)
{
    free(queue->items);
    *queue = (struct frame_queue){0};
}

static bool grow(struct frame_queue *queue)
{
    unsigned capacity = queue->capacity ? 2 * queue->capacity : 16;
    struct stamped_frame *items =
        capacity <= FRAME_QUEUE_LIMIT ? realloc(queue->items, capacity * sizeof *items) : NULL;
    if (!items)
        return false;
    memcpy(items + queue->capacity, items, queue->first * sizeof *items);
    queue->items = items;
    queue->capacity = capacity;
    return true;
}

bool frame_queue_push(struct frame_queue *queue, const struct frame *frame, int64_t time_ns)
{
    if (queue->count == queue->capacity && !grow(queue))
        return false;
    *frame_queue_at(queue, queue->count++) = (struct stamped_frame){*frame, time_ns};
    return true;
}

struct stamped_frame *frame_queue_at(const struct frame_queue *queue, unsigned position)
{
    assert(position < queue->count);
    return &queue->items[(queue->first + position) & (queue->capacity - 1)];
}

struct stamped_frame frame_queue_pop(struct frame_queue *queue)
{
    struct stamped_frame oldest = *frame_queue_at(queue, 0);
    queue->first = (queue->first + 1) & (queue->capacity - 1);
    queue->count--;
    return oldest;
}
