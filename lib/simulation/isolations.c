#include "simulation/isolations.h"

#include <stdlib.h>

void isolations_free(struct isolations *list)
{
    free(list->items);
}

/* Returns its position plus one, or 0. */
static unsigned append(struct isolations *list, struct isolation isolation)
{
    if (list->count == list->capacity && list->count < MOST_ISOLATIONS) {
        unsigned capacity = (unsigned)min_i64(2 * list->capacity + 8, MOST_ISOLATIONS);
        struct isolation *items = realloc(list->items, capacity * sizeof *items);
        if (items) {
            list->items = items;
            list->capacity = capacity;
        }
    }
    if (list->count == list->capacity) {
        list->left_out++;
        return 0;
    }
    list->items[list->count] = isolation;
    return ++list->count;
}

void isolations_note(struct isolations *list, unsigned port, unsigned hub, bool is_shared,
                     struct verdict verdict, int64_t now_ns)
{
    unsigned judges = is_shared ? UINT8_MAX : 1U << hub;
    uint8_t *by = &list->isolated_by[port];
    bool was_isolated = *by & judges;
    *by = (uint8_t)(verdict.state == PORT_DISABLED ? *by | 1U << hub : *by & ~(1U << hub));
    bool is_isolated = *by & judges;

    unsigned *open = &list->open[port][is_shared ? 0 : hub];
    if (is_isolated && !was_isolated)
        *open = append(list, (struct isolation){port, is_shared ? BOTH_HUBS : hub, verdict.cause,
                                                now_ns, NEVER});
    else if (was_isolated && !is_isolated && *open)
        list->items[*open - 1].until_ns = now_ns;
}
