/* Turns traffic statistics into limits, each with a note that gives its reason. */
#include <assert.h>
#include <inttypes.h>
#include <string.h>

#include "analysis/learn/id_role.h"
#include "analysis/learn/traffic_state.h"

#define SHORT_CAPTURE_NS (60 * NS_PER_S)

enum {
    ISO_TP_FRAMES = 586,   /* 4095 bytes */
    J1939_TP_FRAMES = 256, /* 1785 bytes */
    MOST_OWNED_IDS = 8192,
};

static const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

static void describe_captures(const struct traffic_stats *stats, struct proposal *proposal)
{
    struct notes *notes = &proposal->notes;
    notes_add(notes,
              "Learnt from %.1f s of traffic in %u capture%s. Loads, bursts and jitters have a "
              "margin of %g %% (--margin).",
              stats->observed_ns / (double)NS_PER_S, stats->capture_count,
              plural(stats->capture_count), stats->options.margin_percent);
    notes_add(notes,
              "%s does not show, such as start-up, faults or a workshop's tester, may break "
              "these limits.",
              stats->observed_ns < (double)SHORT_CAPTURE_NS ? "That is a short time. What it"
                                                            : "What that time");
    if (stats->tick_ns >= NS_PER_MS)
        notes_add(notes,
                  "The timestamps move in steps of %g ms, which makes bursts and jitters wide and "
                  "may hide periods.",
                  ns_to_ms(stats->tick_ns));
    if (!stats->options.rates.nominal)
        notes_add(notes, "A capture does not tell the bit rate: %u is assumed (--bitrate).",
                  stats->rates.nominal);
    if (stats->has_brs && !stats->options.rates.data)
        notes_add(notes, "For the data of FD frames, %u is assumed (--data-bitrate).",
                  stats->rates.data);
    if (stats->has_fd && !stats->has_brs)
        notes_add(notes, "No FD frame is marked as switching its bit rate, so all count at the "
                         "nominal one. On the screen, candump shows the mark only with -x.");
    proposal->rates.nominal = stats->rates.nominal;
    proposal->rates.data = stats->has_brs ? stats->rates.data : stats->options.rates.data;
}

/* The frames to add to the measured burst. A port that uses a transport protocol gets room for the
 * longest transfer, even if the captures show only short ones. */
static uint32_t burst_reserve(const struct traffic_stats *stats, unsigned port,
                              const char **purpose)
{
    uint32_t reserve = LEAST_BURST;
    *purpose = "events";
    for (size_t i = 0; i < stats->stream_count; i++) {
        const struct stream *stream = &stats->streams[i];
        if (stream->port == port && stream_is_iso_tp(stream)) {
            *purpose = "the longest ISO-TP transfer";
            return ISO_TP_FRAMES;
        }
        if (stream->port == port && id_is_j1939_transport(stream->id)) {
            *purpose = "the longest J1939 transfer";
            reserve = J1939_TP_FRAMES;
        }
    }
    return reserve;
}

static void propose_load(const struct traffic_stats *stats, unsigned index,
                         struct proposal *proposal)
{
    const struct port_traffic *port = &stats->ports[index];
    struct proposed_port *proposed = &proposal->ports[index];
    notes_add(&proposed->notes, "%" PRIu64 " frame%s. The busiest second took %.2f %% of the wire.",
              port->frames, plural(port->frames), port->peak_load);
    if (port->peak_load > 100)
        notes_add(
            &proposal->warnings,
            "%s needs up to %.0f %% of %u bit/s, so it gets no load limit. Is the rate higher "
            "(--bitrate, --data-bitrate), or the interface virtual?",
            port->interface, port->peak_load, stats->rates.nominal);
    if (port->max_load <= 0 || port->peak_burst >= MOST_BURST) {
        notes_add(&proposed->notes, "With the margin, that leaves no room for a load limit.");
        return;
    }
    const char *purpose = NULL;
    uint32_t reserve = burst_reserve(stats, index, &purpose);
    proposed->max_load = port->max_load;
    proposed->burst = proposal_burst(port->peak_burst, reserve, &stats->options);
    notes_add(&proposed->notes,
              "At max_load it needed a burst of %.1f; burst adds the margin, and %u frames for %s.",
              port->peak_burst, reserve, purpose);
}

static void propose_port(const struct traffic_stats *stats, unsigned index,
                         struct proposal *proposal)
{
    const struct port_traffic *port = &stats->ports[index];
    struct proposed_port *proposed = &proposal->ports[proposal->port_count++];
    memcpy(proposed->name, port->interface, sizeof port->interface);
    memcpy(proposed->interface, port->interface, sizeof port->interface);
    if (port->frames) {
        propose_load(stats, index, proposal);
        traffic_stats_propose_ids(stats, index, proposal);
    } else {
        notes_add(&proposed->notes, "No traffic was seen, so there are no limits.");
    }
    if (port->error_frames)
        notes_add(&proposed->notes,
                  "%" PRIu64 " error frame%s left out. Containment judges those, not the guardian.",
                  port->error_frames, plural(port->error_frames));
}

/* A tester may be plugged in anywhere, and two nodes that contest an address send the same claim.
 */
static bool may_have_owner(const struct stream *stream)
{
    return !stream->has_unknown_senders && !id_is_diagnostic(stream->id) &&
           j1939_group(stream->id) != J1939_ADDRESS_CLAIM;
}

static void propose_message(const struct traffic_stats *stats, const struct stream *group,
                            size_t size, struct proposal *proposal)
{
    struct proposed_message message = {.id = group->id, .period_ns = group->estimate.period_ns};
    uint64_t frames = 0;
    int64_t needed_ns = 0;
    for (const struct stream *stream = group; stream < group + size; stream++) {
        if (!may_have_owner(stream))
            return;
        /* An answer to a request comes whenever it is asked for. */
        message.event_driven |= stream->remote_frames > 0;
        if (!stream->data_frames)
            continue;
        message.from |= UINT64_C(1) << stream->port;
        message.length = stream->length > message.length ? stream->length : message.length;
        message.event_driven |= period_estimate_has_extras(&stream->estimate);
        frames += stream->data_frames;
        needed_ns = max_i64(needed_ns, stream->estimate.needed_jitter_ns);
    }
    if (!frames || (!message.period_ns && stats->stream_count > MOST_OWNED_IDS))
        return;

    message.event_driven |= needed_ns > LONGEST_PERIOD_NS;
    /* Under a coarse clock, a frame may have come a whole tick earlier than it seems. */
    needed_ns = max_i64(message.event_driven ? 0 : needed_ns, stats->tick_ns);
    if (message.period_ns)
        message.jitter_ns = proposal_jitter_ns(message.period_ns, needed_ns, &stats->options);
    snprintf(message.note, sizeof message.note, "%" PRIu64 " frame%s%s", frames, plural(frames),
             message.period_ns ? "" : ", no steady period");
    proposal->messages[proposal->message_count++] = message;
}

struct proposal *traffic_stats_propose(const struct traffic_stats *stats)
{
    assert(stats->pass == PASS_FIT);
    struct proposal *proposal = proposal_create(stats->stream_count);
    if (!proposal)
        return NULL;
    describe_captures(stats, proposal);
    for (unsigned i = 0; i < stats->port_count; i++)
        propose_port(stats, i, proposal);

    for (size_t first = 0, size = 0; first < stats->stream_count; first += size) {
        size = traffic_stats_group_size(stats, first);
        propose_message(stats, &stats->streams[first], size, proposal);
    }
    if (stats->stream_count > MOST_OWNED_IDS)
        notes_add(&proposal->warnings,
                  "There are over %d identifiers, so only periodic messages get an owner.",
                  MOST_OWNED_IDS);
    size_t shared = 0;
    for (size_t i = 0; i < proposal->message_count; i++)
        shared += (proposal->messages[i].from & (proposal->messages[i].from - 1)) != 0;
    if (2 * shared > proposal->message_count)
        notes_add(&proposal->warnings,
                  "Most identifiers were seen on several interfaces, and each of those may send "
                  "them. If a hub or bridge copied them there, record with `candump -x` and give "
                  "--received-only.");
    return proposal;
}
