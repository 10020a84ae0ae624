/* A queue of frames that each wait for one thing, oldest first. Copies are paired with its entries
 * one for one, which is how frames that repeat unchanged stay distinct. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct match_entry {
    uint64_t fingerprint;
    int64_t time_ns;
    /* The rest means what the queue's owner wants. */
    uint64_t value;
    uint32_t serial;
    uint8_t source;
    uint8_t state;
};

struct match_queue {
    struct match_entry *entries;
    unsigned capacity, first, count;
};

enum {
    NO_MATCH = -1
};

/* `capacity` is a power of two. False when out of memory. */
bool match_queue_init(struct match_queue *queue, unsigned capacity);
void match_queue_free(struct match_queue *queue);

static inline struct match_entry *match_queue_at(const struct match_queue *queue, unsigned position)
{
    return &queue->entries[(queue->first + position) & (queue->capacity - 1)];
}

static inline bool match_queue_is_full(const struct match_queue *queue)
{
    return queue->count == queue->capacity;
}

/* A full queue forgets its oldest entry. */
void match_queue_push(struct match_queue *queue, struct match_entry entry);

void match_queue_remove(struct match_queue *queue, unsigned position);
void match_queue_remove_first(struct match_queue *queue, unsigned count);

/* Removes the entries at the front that are older than `cutoff_ns`. */
void match_queue_expire(struct match_queue *queue, int64_t cutoff_ns);

/* The position of the oldest or the newest such entry, or NO_MATCH. */
int match_queue_find(const struct match_queue *queue, uint64_t fingerprint);
int match_queue_find_newest(const struct match_queue *queue, uint64_t fingerprint);
