#include "checker.h"

#include <math.h>

struct inquiry {
    const struct network *network;
    const struct message_table *table;
    struct findings *findings;
    port_set correct;
    /* A place among the node's deliveries plus one, or 0. */
    uint16_t places[MOST_NODES][MOST_MESSAGES][MOST_INSTANCES];
};

const char *property_name(enum property property)
{
    static const char *const names[] = {"validity", "agreement", "integrity", "total order",
                                        "timeliness"};
    return names[property];
}

/* Whether the sender crashed while this may have been under way. */
static bool is_orphan(const struct inquiry *inquiry, uint32_t message, unsigned instance)
{
    return !(inquiry->table->specs[message].senders & inquiry->correct) &&
           !inquiry->table->specs[message].stream.leader &&
           instance + 1 == inquiry->network->sources[message].count;
}

static bool is_promised(const struct inquiry *inquiry, enum property property, uint32_t message,
                        unsigned instance)
{
    const struct message_spec *spec = &inquiry->table->specs[message];
    if (property == VALIDITY || property == TIMELINESS || protocol_confirms(spec))
        return true;
    bool orphan = is_orphan(inquiry, message, instance);
    if (property == AGREEMENT)
        return !orphan;
    return protocol_is_ordered(spec) && (property == INTEGRITY || !orphan);
}

static void violate(const struct inquiry *inquiry, enum property property, uint32_t message,
                    unsigned instance)
{
    const struct message_spec *spec = &inquiry->table->specs[message];
    struct findings *findings = inquiry->findings;
    if (!is_promised(inquiry, property, message, instance)) {
        findings->allowed[spec->stream.protocol][property]++;
        return;
    }
    findings->broken_promises++;
    snprintf(findings->complaint, sizeof findings->complaint, "%s of %X (%s), instance %u",
             property_name(property), spec->id,
             spec->stream.protocol ? protocol_name(spec->stream.protocol) : "no protocol",
             instance);
}

/* For replicas, the bound holds from the sending of any that is correct. */
static void check_delay(const struct inquiry *inquiry, const struct delivery *delivery)
{
    const struct message_spec *spec = &inquiry->table->specs[delivery->message];
    for (uint32_t i = 0; i < inquiry->table->count; i++) {
        const struct message_spec *other = &inquiry->table->specs[i];
        const struct message_timing *times = &inquiry->network->plan->timing.messages[i];
        if (spec->stream.leader
                ? other->stream.leader != spec || !(other->senders & inquiry->correct)
                : other != spec)
            continue;
        double part =
            (double)(delivery->time_ns - inquiry->network->sources[i].due_ns[delivery->instance]) /
            (spec->stream.leader ? times->decision_ns : times->delivery_ns);
        if (protocol_is_ordered(spec))
            inquiry->findings->closest_delivery = fmax(inquiry->findings->closest_delivery, part);
        if (part > 1)
            violate(inquiry, TIMELINESS, delivery->message, delivery->instance);
    }
}

static unsigned count_sent(const struct inquiry *inquiry, uint32_t message)
{
    int64_t count = inquiry->network->sources[message].count;
    for (uint32_t i = 0; i < inquiry->table->count; i++)
        if (inquiry->table->specs[i].stream.leader == &inquiry->table->specs[message])
            count = max_i64(count, inquiry->network->sources[i].count);
    return (unsigned)count;
}

static void check_integrity(struct inquiry *inquiry, unsigned index)
{
    const struct node *node = &inquiry->network->nodes[index];
    for (unsigned i = 0; i < node->delivery_count; i++) {
        const struct delivery *one = &node->deliveries[i];
        inquiry->findings->deliveries++;
        if (!one->is_intact || one->instance >= count_sent(inquiry, one->message) ||
            !(inquiry->table->specs[one->message].stream.receivers & port_bit(index))) {
            /* No protocol may make a message up. */
            violate(inquiry, VALIDITY, one->message, one->instance);
            continue;
        }
        uint16_t *place = &inquiry->places[index][one->message][one->instance];
        if (*place)
            violate(inquiry, INTEGRITY, one->message, one->instance);
        else
            *place = (uint16_t)(i + 1);
        check_delay(inquiry, one);
    }
}

static void check_reach(const struct inquiry *inquiry, uint32_t message)
{
    const struct message_spec *spec = &inquiry->table->specs[message];
    port_set receivers = spec->stream.receivers & inquiry->correct;
    for (unsigned instance = 0; instance < count_sent(inquiry, message); instance++) {
        port_set reached = 0;
        FOR_EACH_PORT (index, receivers)
            reached |= inquiry->places[index][message][instance] ? port_bit(index) : 0;
        if (reached != receivers && !is_orphan(inquiry, message, instance))
            violate(inquiry, VALIDITY, message, instance);
        else if (reached && reached != receivers)
            violate(inquiry, AGREEMENT, message, instance);
    }
}

/* With `only_promised`, among the messages that are promised an order. Else among the Unreliable
 * protocol's. A decision that waits for its time has no place in the order. */
static void check_order(const struct inquiry *inquiry, unsigned first, unsigned second,
                        bool only_promised)
{
    const struct node *node = &inquiry->network->nodes[first];
    unsigned latest = 0;
    for (unsigned i = 0; i < node->delivery_count; i++) {
        const struct delivery *one = &node->deliveries[i];
        const struct message_spec *spec = &inquiry->table->specs[one->message];
        bool counts = only_promised ? is_promised(inquiry, TOTAL_ORDER, one->message, one->instance)
                                    : !protocol_is_ordered(spec);
        if (!counts || (spec->stream.leader && inquiry->network->crash_ns != NEVER) ||
            one->instance >= MOST_INSTANCES ||
            inquiry->places[first][one->message][one->instance] != i + 1)
            continue;
        unsigned place = inquiry->places[second][one->message][one->instance];
        if (place && place < latest)
            violate(inquiry, TOTAL_ORDER, one->message, one->instance);
        latest = place > latest ? place : latest;
    }
}

void check_deliveries(const struct network *network, struct findings *findings)
{
    struct inquiry inquiry = {network, &network->plan->topology.messages, findings, .correct = 0};
    for (unsigned i = 0; i < network->node_count; i++)
        inquiry.correct |= network->nodes[i].crashed ? 0 : port_bit(i);
    FOR_EACH_PORT (index, inquiry.correct)
        check_integrity(&inquiry, index);
    FOR_EACH_PORT (first, inquiry.correct) {
        FOR_EACH_PORT (second, inquiry.correct & (port_bit(first) - 1)) {
            check_order(&inquiry, first, second, true);
            check_order(&inquiry, first, second, false);
        }
    }
    for (uint32_t i = 0; i < inquiry.table->count; i++) {
        const struct stream_settings *stream = &inquiry.table->specs[i].stream;
        double part =
            network->sources[i].worst_response_ns / network->plan->timing.messages[i].response_ns;
        findings->closest_response = fmax(findings->closest_response, part);
        if (part > 1)
            violate(&inquiry, TIMELINESS, i, 0);
        if (stream->protocol && (!stream->leader || stream->consolidate))
            check_reach(&inquiry, i);
    }
}
