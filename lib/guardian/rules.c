#include "guardian/rules.h"

#include <stdlib.h>

const char *rule_name(enum rule rule)
{
    static const char *const names[] = {
        [RULE_NONE] = NULL,          [RULE_IDS] = "ids",       [RULE_OWNER] = "from",
        [RULE_PERIOD] = "period_ms", [RULE_LOAD] = "max_load", [RULE_CYCLE] = "cycle",
    };
    return names[rule];
}

/* A stream's receivers send its aborts. */
static port_set users_of(const struct message_spec *spec)
{
    return spec->senders | (protocol_confirms(spec) ? spec->stream.receivers : 0);
}

bool rules_init(struct rules *rules, const struct topology *topology)
{
    const struct message_table *table = &topology->messages;
    *rules = (struct rules){.topology = topology};
    for (unsigned i = 0; i < MAX_PORTS; i++)
        rules->buckets[i].updated_ns = LONG_AGO;

    rules->first_limit = calloc(table->count + 1, sizeof *rules->first_limit);
    uint32_t count = 0;
    for (uint32_t i = 0; rules->first_limit && i < table->count; i++) {
        rules->first_limit[i] = count;
        count += protocol_parts(&table->specs[i]) * port_set_count(users_of(&table->specs[i]));
    }
    rules->limits = calloc(count + 1, sizeof *rules->limits);
    for (uint32_t i = 0; rules->limits && i < count; i++)
        rules->limits[i].due_ns = LONG_AGO;
    return rules->first_limit && rules->limits;
}

void rules_free(struct rules *rules)
{
    free(rules->first_limit);
    free(rules->limits);
}

void rules_adopt_port(struct rules *rules, const struct rules *old, unsigned port)
{
    const struct guardian_settings *limits = &rules->topology->ports[port].guardian;
    const struct guardian_settings *before = &old->topology->ports[port].guardian;
    if (limits->burst == before->burst && limits->max_load == before->max_load)
        rules->buckets[port] = old->buckets[port];
}

enum rule rules_check_identity(const struct topology *topology, unsigned port, canid_t id,
                               const struct protocol_permit *permit)
{
    const struct id_set *ids = topology->ports[port].guardian.ids;
    /* Asking for another port's message is what a remote frame is for, but it must be listed. */
    bool is_listed_request = id & CAN_RTR_FLAG && ids;
    if (permit->senders && !(permit->senders & port_bit(port)) && !is_listed_request)
        return RULE_OWNER;
    return ids && !id_set_contains(ids, id) ? RULE_IDS : RULE_NONE;
}

/* A dual node that changes links sends at once all that it has had no answer to. */
int64_t rules_jitter_ns(const struct topology *topology, const struct message_spec *spec)
{
    int64_t jitter_ns = spec->jitter_ns == JITTER_UNSET ? spec->period_ns : spec->jitter_ns;
    FOR_EACH_PORT (sender, spec->senders)
        if (topology->ports[sender].kind == KIND_DUAL)
            return jitter_ns + 4 * topology->replication.timeout_ns;
    return jitter_ns;
}

static struct period_limit *find_period_limit(const struct rules *rules, unsigned port, canid_t id,
                                              const struct protocol_permit *permit)
{
    const struct message_spec *spec = permit->spec;
    if (!permit->senders || !spec->period_ns || spec->event_driven || message_is_timed(spec) ||
        id & CAN_RTR_FLAG)
        return NULL;
    port_set users = users_of(spec);
    return &rules->limits[rules->first_limit[spec - rules->topology->messages.specs] +
                          permit->part * port_set_count(users) +
                          port_set_count(users & (port_bit(port) - 1))];
}

enum rule rules_spend(struct rules *rules, unsigned port, const struct frame *frame,
                      const struct protocol_permit *permit, int64_t received_ns)
{
    const struct port_settings *settings = &rules->topology->ports[port];
    const struct message_spec *spec = permit->spec;
    struct period_limit *limit = find_period_limit(rules, port, frame->id, permit);
    if (limit &&
        period_limit_earliness_ns(limit, received_ns) >
            rules_jitter_ns(rules->topology, spec) + (permit->spare_frames ? spec->period_ns : 0))
        return RULE_PERIOD;

    if (guardian_limits_load(&settings->guardian)) {
        struct token_bucket *bucket = &rules->buckets[port];
        token_bucket_advance(bucket, received_ns);
        if (!token_bucket_has_token(bucket, settings->guardian.burst))
            return RULE_LOAD;
        token_bucket_take(bucket, wire_time_ns(frame, settings->rates),
                          settings->guardian.max_load);
    }
    if (limit)
        period_limit_add(limit, spec->period_ns / (1 + permit->spare_frames), received_ns);
    return RULE_NONE;
}
