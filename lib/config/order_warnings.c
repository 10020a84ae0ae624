#include "config/order_warnings.h"

#include "protocol/multicast_frames.h"

struct review {
    const struct topology *topology;
    const char *origin;
    FILE *out;
    port_set sources;                  /* of all ordered streams */
    port_set warned;                   /* the ports that have had their warning */
    port_set single_senders[MAX_HUBS]; /* the senders so far that enter at just this hub */
    bool warned_of_hubs;
};

static FILE *warn_at(const struct review *review, const struct message_spec *spec)
{
    fprintf(review->out, "%s:%u: warning: ", review->origin, spec->line);
    return review->out;
}

static port_set possible_senders(const struct message_spec *spec)
{
    return spec->senders ? spec->senders : spec->stream.receivers;
}

static void review_entry_hubs(struct review *review, const struct message_spec *spec)
{
    const struct topology *topology = review->topology;
    FOR_EACH_PORT (index, possible_senders(spec))
        if (topology->ports[index].kind == KIND_SINGLE)
            review->single_senders[!topology->ports[index].interfaces[0][0]] |= port_bit(index);
    if (!review->single_senders[0] || !review->single_senders[1] || review->warned_of_hubs)
        return;
    review->warned_of_hubs = true;
    fprintf(warn_at(review, spec),
            "\"%s\" and \"%s\" enter at different hubs, so their messages have no common order; "
            "wire the senders to the same hub\n",
            topology->ports[port_set_first(review->single_senders[0])].name,
            topology->ports[port_set_first(review->single_senders[1])].name);
}

static void review_ports(struct review *review, const struct message_spec *spec)
{
    FOR_EACH_PORT (index, (spec->senders | spec->stream.receivers) & ~review->warned) {
        const struct port_settings *port = &review->topology->ports[index];
        bool receives = spec->stream.receivers & port_bit(index);
        if (port->kind == KIND_DUAL || (port->kind == KIND_SHARED && receives))
            fprintf(warn_at(review, spec),
                    "\"%s\" is %s, and two hubs have no common order; wire the stream's nodes to "
                    "one hub\n",
                    port->name, port_kind_name(port->kind));
        else if (!port->echo && receives)
            fprintf(warn_at(review, spec),
                    "\"%s\" receives this stream, but not in the hub's common order; add "
                    "echo = true; to the port\n",
                    port->name);
        else
            continue;
        review->warned |= port_bit(index);
    }
}

void order_warnings_print(const struct topology *topology, const char *origin, FILE *out)
{
    struct review review = {.topology = topology, .origin = origin, .out = out};
    for (uint32_t i = 0; i < topology->stream_count; i++)
        if (protocol_is_ordered(topology->streams[i]))
            review.sources |= possible_senders(topology->streams[i]);

    for (uint32_t i = 0; i < topology->stream_count; i++) {
        const struct message_spec *spec = topology->streams[i];
        if (!protocol_is_ordered(spec) || spec->stream.vote)
            continue;
        if (port_set_count(spec->senders) > 1)
            fputs("this stream's senders have no common order if two send at once; give each an "
                  "id of its own\n",
                  warn_at(&review, spec));
        /* One source's frames keep their order on any path. */
        if (topology->timing.bus || port_set_count(review.sources) < 2)
            continue;
        review_entry_hubs(&review, spec);
        review_ports(&review, spec);
    }
}
