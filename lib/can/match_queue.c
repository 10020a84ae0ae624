#include "can/match_queue.h"

#include <stdlib.h>

bool match_queue_init(struct match_queue *queue, unsigned capacity)
{
    *queue = (struct match_queue){.entries = malloc(capacity * sizeof(struct match_entry)),
                                  .capacity = capacity};
    return queue->entries;
}

void match_queue_free(struct match_queue *queue)
{
    free(queue->entries);
    *queue = (struct match_queue){0};
}

void match_queue_push(struct match_queue *queue, struct match_entry entry)
{
    if (match_queue_is_full(queue))
        match_queue_remove_first(queue, 1);
    *match_queue_at(queue, queue->count++) = entry;
}

void match_queue_remove_first(struct match_queue *queue, unsigned count)
{
    queue->count -= count;
    /* Starting over keeps a queue that is mostly empty in a few pages of memory. */
    queue->first = queue->count ? queue->first + count : 0;
}

void match_queue_remove(struct match_queue *queue, unsigned position)
{
    if (position > queue->count / 2) {
        for (queue->count--; position < queue->count; position++)
            *match_queue_at(queue, position) = *match_queue_at(queue, position + 1);
        return;
    }
    for (; position; position--)
        *match_queue_at(queue, position) = *match_queue_at(queue, position - 1);
    match_queue_remove_first(queue, 1);
}

void match_queue_expire(struct match_queue *queue, int64_t cutoff_ns)
{
    while (queue->count && match_queue_at(queue, 0)->time_ns < cutoff_ns)
        match_queue_remove_first(queue, 1);
}

int match_queue_find(const struct match_queue *queue, uint64_t fingerprint)
{
    for (unsigned i = 0; i < queue->count; i++)
        if (match_queue_at(queue, i)->fingerprint == fingerprint)
            return (int)i;
    return NO_MATCH;
}

int match_queue_find_newest(const struct match_queue *queue, uint64_t fingerprint)
{
    for (unsigned i = queue->count; i--;)
        if (match_queue_at(queue, i)->fingerprint == fingerprint)
            return (int)i;
    return NO_MATCH;
}
