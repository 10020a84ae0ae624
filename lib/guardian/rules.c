#include "guardian/rules.h"

#include <stdlib.h>

/* In frames. With fewer, a handful of periodic frames could outweigh a flood. */
enum {
    SHORTEST_HALF_LIFE = 16
};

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
        rules->loads[i].bucket.updated_ns = LONG_AGO;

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
        rules->loads[port] = old->loads[port];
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

/* Returns whether the frame is within the port's share. */
static bool spend_load(struct port_load *load, const struct port_settings *settings,
                       const struct frame *frame, int64_t received_ns)
{
    uint32_t burst = settings->guardian.burst;
    int64_t wire_ns = wire_time_ns(frame, settings->rates);
    token_bucket_advance(&load->bucket, received_ns);
    /* Once every token is back, no earlier frame can be the cause of a drop. */
    if (load->bucket.taken <= 0)
        heavy_hitters_clear(&load->users);

    bool fits = token_bucket_has_token(&load->bucket, burst);
    if (fits)
        token_bucket_take(&load->bucket, wire_ns, settings->guardian.max_load);
    else
        load->culprit = heavy_hitters_heaviest(&load->users);
    /* Dropped frames count too, or a flood that finds no tokens left would be slow to show. */
    heavy_hitters_add(&load->users, frame->id, wire_ns,
                      burst > SHORTEST_HALF_LIFE ? burst : SHORTEST_HALF_LIFE);
    return fits;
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

    if (guardian_limits_load(&settings->guardian) &&
        !spend_load(&rules->loads[port], settings, frame, received_ns))
        return RULE_LOAD;
    if (limit)
        period_limit_add(limit, spec->period_ns / (1 + permit->spare_frames), received_ns);
    return RULE_NONE;
}
