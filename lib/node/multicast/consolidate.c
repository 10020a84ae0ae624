#include "node/multicast/consolidate.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

bool consolidator_init(struct consolidator *group, const struct message_spec *leader,
                       int64_t wait_ns)
{
    *group = (struct consolidator){
        .leader = leader,
        .wait_ns = wait_ns,
        .due_ns = NEVER,
        .storage = calloc(PROTOCOL_MOST_REPLICAS + 1, leader->length + 1),
    };
    return group->storage;
}

void consolidator_free(struct consolidator *group)
{
    free(group->storage);
}

static uint8_t *slot(const struct consolidator *group, unsigned index)
{
    return group->storage + (size_t)index * group->leader->length;
}

void consolidator_add(struct consolidator *group, unsigned replica, const uint8_t *value,
                      int64_t time_ns)
{
    assert(replica < group->count);
    assert(!group->values[replica]);
    group->values[replica] = memcpy(slot(group, replica), value, group->leader->length);
    if (group->received++ == 0)
        group->due_ns = time_ns + group->wait_ns;
    if (group->received == group->count)
        group->due_ns = LONG_AGO;
}

/* Values compare as unsigned numbers with the high byte first. Of two medians, the lower wins. */
static bool is_chosen(const struct consolidator *group, const uint8_t *value)
{
    unsigned below = 0;
    unsigned equal = 0;
    for (unsigned i = 0; i < group->count; i++) {
        int order = group->values[i] ? memcmp(group->values[i], value, group->leader->length) : 1;
        below += order < 0;
        equal += order == 0;
    }
    if (group->leader->stream.consolidate == CONSOLIDATE_MAJORITY)
        return 2 * equal > group->received;
    unsigned middle = (group->received - 1) / 2;
    return below <= middle && middle < below + equal;
}

static const uint8_t *choose(const struct consolidator *group)
{
    uint8_t *decision = slot(group, PROTOCOL_MOST_REPLICAS);
    size_t length = group->leader->length;
    if (group->decide)
        return group->decide(group->context, group->values, group->count, length, decision)
                   ? decision
                   : NULL;
    for (unsigned i = 0; i < group->count; i++)
        if (group->values[i] && is_chosen(group, group->values[i]))
            return memcpy(decision, group->values[i], length);
    return NULL;
}

const uint8_t *consolidator_decide(struct consolidator *group)
{
    const uint8_t *decision = choose(group);
    memset(group->values, 0, sizeof group->values);
    group->received = 0;
    group->due_ns = NEVER;
    return decision;
}
