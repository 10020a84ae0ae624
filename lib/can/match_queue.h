/* A queue of frames that each wait for one thing, oldest first. Copies are paired with its marks
 * one for one, which is how frames that repeat unchanged stay distinct. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct mark {
    uint64_t fingerprint;
    int64_t time_ns;
    /* The rest means what the ledger's owner wants. */
    uint64_t value;
    uint32_t serial;
    uint8_t source;
    uint8_t state;
};

struct ledger {
    struct mark *marks;
    unsigned capacity, first, count;
};

enum {
    NO_MARK = -1
};

/* `capacity` is a power of two. False when out of memory. */
bool ledger_init(struct ledger *ledger, unsigned capacity);
void ledger_free(struct ledger *ledger);

static inline struct mark *ledger_at(const struct ledger *ledger, unsigned position)
{
    return &ledger->marks[(ledger->first + position) & (ledger->capacity - 1)];
}

static inline bool ledger_is_full(const struct ledger *ledger)
{
    return ledger->count == ledger->capacity;
}

/* A full ledger forgets its oldest mark. */
void ledger_push(struct ledger *ledger, struct mark mark);

void ledger_remove(struct ledger *ledger, unsigned position);
void ledger_remove_first(struct ledger *ledger, unsigned count);

/* Removes the marks at the front that are older than `cutoff_ns`. */
void ledger_expire(struct ledger *ledger, int64_t cutoff_ns);

/* The position of the oldest or the newest such mark, or NO_MARK. */
int ledger_find(const struct ledger *ledger, uint64_t fingerprint);
int ledger_find_newest(const struct ledger *ledger, uint64_t fingerprint);
