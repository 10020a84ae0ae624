#include "can/match_queue.h"

#include <stdlib.h>

bool ledger_init(struct ledger *ledger, unsigned capacity)
{
    *ledger =
        (struct ledger){.marks = malloc(capacity * sizeof(struct mark)), .capacity = capacity};
    return ledger->marks;
}

void ledger_free(struct ledger *ledger)
{
    free(ledger->marks);
    *ledger = (struct ledger){0};
}

void ledger_push(struct ledger *ledger, struct mark mark)
{
    if (ledger_is_full(ledger))
        ledger_remove_first(ledger, 1);
    *ledger_at(ledger, ledger->count++) = mark;
}

void ledger_remove_first(struct ledger *ledger, unsigned count)
{
    ledger->count -= count;
    /* Starting over keeps a ledger that is mostly empty in a few pages of memory. */
    ledger->first = ledger->count ? ledger->first + count : 0;
}

void ledger_remove(struct ledger *ledger, unsigned position)
{
    if (position > ledger->count / 2) {
        for (ledger->count--; position < ledger->count; position++)
            *ledger_at(ledger, position) = *ledger_at(ledger, position + 1);
        return;
    }
    for (; position; position--)
        *ledger_at(ledger, position) = *ledger_at(ledger, position - 1);
    ledger_remove_first(ledger, 1);
}

void ledger_expire(struct ledger *ledger, int64_t cutoff_ns)
{
    while (ledger->count && ledger_at(ledger, 0)->time_ns < cutoff_ns)
        ledger_remove_first(ledger, 1);
}

int ledger_find(const struct ledger *ledger, uint64_t fingerprint)
{
    for (unsigned i = 0; i < ledger->count; i++)
        if (ledger_at(ledger, i)->fingerprint == fingerprint)
            return (int)i;
    return NO_MARK;
}

int ledger_find_newest(const struct ledger *ledger, uint64_t fingerprint)
{
    for (unsigned i = ledger->count; i--;)
        if (ledger_at(ledger, i)->fingerprint == fingerprint)
            return (int)i;
    return NO_MARK;
}
