#include "guardian/rx_timeout.h"

#include <stdlib.h>

#include "guardian/rules.h"

/* A call goes through the whole table, so calls are kept this far apart. */
#define LEAST_GAP_NS (10 * NS_PER_MS)

bool roll_call_init(struct roll_call *roll, const struct topology *topology)
{
    const struct message_table *table = &topology->messages;
    *roll = (struct roll_call){.count = table->count, .due_ns = NEVER};
    roll->messages = calloc(table->count + 1, sizeof *roll->messages);
    for (uint32_t i = 0; roll->messages && i < table->count; i++) {
        const struct message_spec *spec = &table->specs[i];
        roll->messages[i].due_ns = NEVER;
        if (spec->period_ns)
            roll->messages[i].patience_ns =
                cadence_patience_ns(spec->period_ns, rules_jitter_ns(topology, spec));
    }
    return roll->messages;
}

void roll_call_free(struct roll_call *roll)
{
    free(roll->messages);
}

bool roll_call_note(struct roll_call *roll, uint32_t message, int64_t received_ns)
{
    struct attendance *entry = &roll->messages[message];
    bool was_missing = entry->missing;
    if (!entry->patience_ns)
        return false;
    if (entry->due_ns == NEVER)
        roll->due_ns = min_i64(roll->due_ns, received_ns + entry->patience_ns);
    entry->due_ns = received_ns + entry->patience_ns;
    entry->missing = false;
    return was_missing;
}

void roll_call_inherit(struct roll_call *roll, uint32_t message, const struct attendance *old)
{
    if (old->due_ns != NEVER)
        roll_call_note(roll, message, old->due_ns - old->patience_ns);
    roll->messages[message].missing = old->missing && roll->messages[message].patience_ns;
}

bool roll_call_find_missing(struct roll_call *roll, int64_t time_ns, uint32_t *message)
{
    if (!roll->next && time_ns < roll->due_ns)
        return false;
    if (!roll->next)
        roll->due_ns = NEVER;
    while (roll->next < roll->count) {
        struct attendance *entry = &roll->messages[roll->next++];
        if (entry->due_ns <= time_ns) {
            entry->due_ns = NEVER;
            entry->missing = true;
            *message = roll->next - 1;
            return true;
        }
        roll->due_ns = min_i64(roll->due_ns, max_i64(entry->due_ns, time_ns + LEAST_GAP_NS));
    }
    roll->next = 0;
    return false;
}
