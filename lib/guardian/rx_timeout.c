#include "guardian/rx_timeout.h"

#include <stdlib.h>

#include "guardian/rules.h"

/* A scan goes through the whole table, so scans are kept this far apart. */
#define LEAST_GAP_NS (10 * NS_PER_MS)

bool rx_timeouts_init(struct rx_timeouts *timeouts, const struct topology *topology)
{
    const struct message_table *table = &topology->messages;
    *timeouts = (struct rx_timeouts){.count = table->count, .due_ns = NEVER};
    timeouts->messages = calloc(table->count + 1, sizeof *timeouts->messages);
    for (uint32_t i = 0; timeouts->messages && i < table->count; i++) {
        const struct message_spec *spec = &table->specs[i];
        timeouts->messages[i].due_ns = NEVER;
        if (spec->period_ns)
            timeouts->messages[i].timeout_ns =
                period_timeout_ns(spec->period_ns, rules_jitter_ns(topology, spec));
    }
    return timeouts->messages;
}

void rx_timeouts_free(struct rx_timeouts *timeouts)
{
    free(timeouts->messages);
}

bool rx_timeouts_note(struct rx_timeouts *timeouts, uint32_t message, int64_t received_ns)
{
    struct rx_timeout *entry = &timeouts->messages[message];
    bool was_missing = entry->missing;
    if (!entry->timeout_ns)
        return false;
    if (entry->due_ns == NEVER)
        timeouts->due_ns = min_i64(timeouts->due_ns, received_ns + entry->timeout_ns);
    entry->due_ns = received_ns + entry->timeout_ns;
    entry->missing = false;
    return was_missing;
}

void rx_timeouts_adopt(struct rx_timeouts *timeouts, uint32_t message, const struct rx_timeout *old)
{
    if (old->due_ns != NEVER)
        rx_timeouts_note(timeouts, message, old->due_ns - old->timeout_ns);
    timeouts->messages[message].missing = old->missing && timeouts->messages[message].timeout_ns;
}

bool rx_timeouts_find_missing(struct rx_timeouts *timeouts, int64_t time_ns, uint32_t *message)
{
    if (!timeouts->next && time_ns < timeouts->due_ns)
        return false;
    if (!timeouts->next)
        timeouts->due_ns = NEVER;
    while (timeouts->next < timeouts->count) {
        struct rx_timeout *entry = &timeouts->messages[timeouts->next++];
        if (entry->due_ns <= time_ns) {
            entry->due_ns = NEVER;
            entry->missing = true;
            *message = timeouts->next - 1;
            return true;
        }
        timeouts->due_ns =
            min_i64(timeouts->due_ns, max_i64(entry->due_ns, time_ns + LEAST_GAP_NS));
    }
    timeouts->next = 0;
    return false;
}
