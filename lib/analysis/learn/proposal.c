#include "analysis/learn/proposal.h"

#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "base/units.h"

/* A nearly silent node still needs room for events. */
#define LEAST_LOAD_PERCENT 1.0

/* Drivers and USB adapters deliver frames in batches, so even a short period needs this much. */
#define LEAST_JITTER_NS (10 * NS_PER_MS)

struct proposal *proposal_create(size_t most_messages)
{
    struct proposal *proposal = calloc(1, sizeof *proposal);
    if (!proposal)
        return NULL;
    proposal->messages = calloc(most_messages + 1, sizeof *proposal->messages);
    if (proposal->messages)
        return proposal;
    free(proposal);
    return NULL;
}

void proposal_destroy(struct proposal *proposal)
{
    if (!proposal)
        return;
    for (unsigned i = 0; i < proposal->port_count; i++) {
        free(proposal->ports[i].ids.entries);
        free(proposal->ports[i].tight_ids.entries);
    }
    free(proposal->messages);
    free(proposal);
}

void notes_add(struct notes *notes, const char *format, ...)
{
    char *end = notes->text + strlen(notes->text);
    size_t room = (size_t)(notes->text + sizeof notes->text - end);
    if (room < 2)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(end, room - 1, format, arguments);
    va_end(arguments);
    memcpy(end + strlen(end), "\n", 2);
}

static void append(struct proposal *proposal, struct id_list *list, struct id_entry entry)
{
    if (!list->entries || list->count == list->capacity) {
        size_t capacity = 2 * list->capacity + 16;
        struct id_entry *entries = realloc(list->entries, capacity * sizeof *entries);
        if (!entries) {
            proposal->out_of_memory = true;
            return;
        }
        list->entries = entries;
        list->capacity = capacity;
    }
    list->entries[list->count++] = entry;
}

void proposal_allow_range(struct proposal *proposal, struct id_list *list, canid_t first,
                          canid_t last)
{
    struct id_entry *previous = list->count ? &list->entries[list->count - 1] : NULL;
    if (previous && !previous->mask && previous->last + 1 == first)
        previous->last = last;
    else
        append(proposal, list, (struct id_entry){first, last, 0});
}

void proposal_allow_mask(struct proposal *proposal, struct id_list *list, canid_t id, canid_t mask)
{
    append(proposal, list, (struct id_entry){id, id, mask});
}

double proposal_max_load(double load_percent, const struct learning_options *options)
{
    double limit = ceil(10 * with_margin(load_percent, options)) / 10;
    return limit < 100 ? fmax(limit, LEAST_LOAD_PERCENT) : 0;
}

uint32_t proposal_burst(double frames, uint32_t reserve, const struct learning_options *options)
{
    return (uint32_t)fmin(ceil(with_margin(frames, options)) + reserve, MOST_BURST);
}

int64_t proposal_jitter_ns(int64_t period_ns, int64_t needed_ns,
                           const struct learning_options *options)
{
    double jitter_ns =
        with_margin((double)(needed_ns + max_i64(period_ns, LEAST_JITTER_NS)), options);
    return (int64_t)ceil(fmin(jitter_ns, (double)LONGEST_PERIOD_NS) / (double)NS_PER_MS) *
           NS_PER_MS;
}
