#include "topology/digest.h"

#include <assert.h>

#include "base/units.h"
#include "can/fingerprint.h"
#include "topology/timetable.h"

static uint64_t mix_text(uint64_t state, const char *text)
{
    for (; *text; text++)
        state = fingerprint_mix(state, (unsigned char)*text);
    return fingerprint_mix(state, 0);
}

/* Interface names, `manage` and `pace` are each hub's own business. */
static uint64_t mix_port(uint64_t state, const struct port_settings *port)
{
    const struct containment_settings *limits = &port->containment;
    const int64_t values[] = {
        port->kind,          port->interfaces[0][0] != '\0',
        port->rates.nominal, port->rates.data,
        port->max_age_ns,    limits->bft,
        limits->dbt,         limits->nackt,
        limits->quiet_ns,    limits->max_quiet_ns,
    };
    state = fingerprint_mix_all(state, values, COUNT_OF(values));
    if (port->deliver)
        state = fingerprint_mix(state, id_set_digest(port->deliver));
    return mix_text(state, port->name);
}

static uint64_t mix_guardian(uint64_t state, const struct guardian_settings *guardian)
{
    state = fingerprint_mix(state, guardian->mode);
    state = fingerprint_mix(state, (uint64_t)(guardian->max_load * 1e6));
    state = fingerprint_mix(state, guardian->burst);
    return fingerprint_mix(state, guardian->ids ? id_set_digest(guardian->ids) : 0);
}

static uint64_t mix_message(uint64_t state, const struct message_spec *spec)
{
    const int64_t values[] = {spec->id, (int64_t)spec->senders, spec->period_ns, spec->jitter_ns,
                              spec->event_driven};
    return fingerprint_mix_all(state, values, COUNT_OF(values));
}

static uint64_t mix_stream(uint64_t state, const struct message_spec *spec)
{
    const struct stream_settings *stream = &spec->stream;
    const int64_t values[] = {
        spec->id,          spec->length,        stream->protocol,
        stream->vote,      stream->consolidate, (int64_t)stream->receivers,
        stream->wait_ns,   stream->earliest_ns, stream->leader ? stream->leader->id : 0,
        stream->latest_ns,
    };
    bool has_settings = stream->protocol || stream->vote || stream->names_receivers;
    return has_settings ? fingerprint_mix_all(state, values, COUNT_OF(values)) : state;
}

uint64_t stream_settings_mix(uint64_t state, const struct topology *topology)
{
    for (unsigned i = 0; i < topology->port_count; i++)
        if (topology->ports[i].echo)
            state = fingerprint_mix(state, port_bit(i));
    for (uint32_t i = 0; i < topology->messages.count; i++)
        state = mix_stream(state, &topology->messages.specs[i]);

    const struct timing_settings *timing = &topology->timing;
    const int64_t values[] = {
        timing->bus,           timing->synchronous,        timing->errors,
        timing->duplicates,    timing->control_bits,       timing->error_interval_ns,
        timing->node_delay_ns, timing->clock_deviation_ns,
    };
    return timing->given ? fingerprint_mix_all(state, values, COUNT_OF(values)) : state;
}

uint32_t topology_digest(const struct topology *topology)
{
    for (unsigned position = 0; position < topology->port_count; position++)
        assert(topology->index_at[position] == position);

    uint64_t state = mix_text(mix_text(1, topology->hubs[0]), topology->hubs[1]);
    state = fingerprint_mix(state, (uint64_t)topology->replication.heartbeat_ns);
    state = fingerprint_mix(state, (uint64_t)topology->replication.timeout_ns);
    for (unsigned i = 0; i < topology->port_count; i++) {
        state = mix_port(state, &topology->ports[i]);
        if (topology_guards(topology, i))
            state = mix_guardian(state, &topology->ports[i].guardian);
    }
    for (uint32_t i = 0; i < topology->messages.count; i++)
        state = mix_message(state, &topology->messages.specs[i]);
    state = ftt_settings_mix(state, topology);
    if (topology->tdma)
        state = tdma_timetable_mix(state, topology->tdma);
    return (uint32_t)stream_settings_mix(state, topology);
}
