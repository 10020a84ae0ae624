/* The identifiers that a port may send. A capture shows only those that were sent, so the list is
 * widened where the protocol or the capture itself says that there are more. */
#include "analysis/learn/id_role.h"
#include "analysis/learn/traffic_state.h"

enum {
    MOST_LISTED_IDS = 4096,
    MOST_OFFERED_IDS = 512,
    MOST_J1939_SOURCES = 128,
    FEWEST_RARE_IDS = 2,
};

/* Counts either a port's standard identifiers or its extended ones. */
struct id_counts {
    size_t ids;
    size_t rare_ids; /* seen once, or first seen in the second half */
    size_t like_j1939;
    bool has_diagnostics;
    struct id_span span; /* without diagnostics */
    size_t source_count;
    bool sources[J1939_SOURCE_MASK + 1];
};

struct listing {
    const struct traffic_stats *stats;
    unsigned port;
    struct proposal *proposal;
    struct proposed_port *proposed;
};

static bool is_of(const struct stream *stream, unsigned port, bool extended)
{
    return stream->port == port && (stream->id > CAN_SFF_MASK) == extended;
}

static struct id_counts count_ids(const struct traffic_stats *stats, unsigned port, bool extended)
{
    struct id_counts counts = {0};
    for (size_t i = 0; i < stats->stream_count; i++) {
        const struct stream *stream = &stats->streams[i];
        if (!is_of(stream, port, extended))
            continue;
        if (id_is_diagnostic(stream->id)) {
            counts.has_diagnostics = true;
            continue;
        }
        counts.span =
            (struct id_span){true, counts.ids++ ? counts.span.lowest : stream->id, stream->id};
        counts.rare_ids += stream->data_frames + stream->remote_frames == 1 ||
                           2 * stream->frames_before > stats->ports[port].frames;
        counts.like_j1939 += id_looks_like_j1939(stream->id);
        counts.source_count += !counts.sources[stream->id & J1939_SOURCE_MASK];
        counts.sources[stream->id & J1939_SOURCE_MASK] = true;
    }
    return counts;
}

static void list_seen(const struct listing *listing, bool extended, struct id_list *list)
{
    for (size_t i = 0; i < listing->stats->stream_count; i++) {
        const struct stream *stream = &listing->stats->streams[i];
        if (is_of(stream, listing->port, extended) && !id_is_diagnostic(stream->id))
            proposal_allow_range(listing->proposal, list, stream->id, stream->id);
    }
}

static void list_diagnostics(const struct listing *listing, bool extended, struct id_list *list)
{
    proposal_allow_range(listing->proposal, list,
                         extended ? EXTENDED_DIAGNOSTIC_FIRST : DIAGNOSTIC_FIRST,
                         extended ? EXTENDED_DIAGNOSTIC_LAST : DIAGNOSTIC_LAST);
}

static void list_j1939_sources(const struct listing *listing, const struct id_counts *counts)
{
    struct id_list *list = &listing->proposed->ids;
    for (canid_t source = 0; source <= J1939_SOURCE_MASK; source++)
        if (counts->sources[source])
            proposal_allow_mask(listing->proposal, list, CAN_EFF_FLAG | source, J1939_SOURCE_MASK);
    proposal_allow_mask(listing->proposal, list, J1939_ADDRESS_CLAIM, J1939_PAGE_AND_FORMAT_MASK);
    notes_add(&listing->proposed->notes,
              "This looks like J1939 or NMEA 2000, where much is sent only on request. So ids "
              "allows anything from the source addresses seen, and any address claim. If a node "
              "claims a new address, add it.");
}

/* True if the list is wider than what was seen. */
static bool list_kind(const struct listing *listing, bool extended, const struct id_counts *counts)
{
    const struct port_traffic *port = &listing->stats->ports[listing->port];
    struct proposed_port *proposed = listing->proposed;
    const char *kind = extended ? "extended" : "standard";
    struct id_span span = port->has_untracked_ids ? port->spans[extended] : counts->span;
    if (!span.used)
        return false;
    if (extended && !port->has_untracked_ids && 2 * counts->like_j1939 > counts->ids &&
        counts->source_count <= MOST_J1939_SOURCES) {
        list_j1939_sources(listing, counts);
        return true;
    }
    if (port->has_untracked_ids || counts->ids > MOST_LISTED_IDS) {
        notes_add(&proposed->notes,
                  "There are too many %s identifiers to list, so ids runs from the lowest to the "
                  "highest.",
                  kind);
    } else if (counts->rare_ids >= FEWEST_RARE_IDS) {
        notes_add(&proposed->notes,
                  "%zu of the %zu %s identifiers came only once or only late, so more are likely "
                  "to exist. Hence ids runs from the lowest to the highest.",
                  counts->rare_ids, counts->ids, kind);
    } else {
        notes_add(&proposed->notes, "ids lists the %s identifiers that were seen: %zu.", kind,
                  counts->ids);
        list_seen(listing, extended, &proposed->ids);
        return false;
    }
    proposal_allow_range(listing->proposal, &proposed->ids, span.lowest, span.highest);
    return true;
}

void traffic_stats_propose_ids(const struct traffic_stats *stats, unsigned port,
                               struct proposal *proposal)
{
    struct proposed_port *proposed = &proposal->ports[port];
    struct listing listing = {stats, port, proposal, proposed};
    struct id_counts counts[] = {count_ids(stats, port, false), count_ids(stats, port, true)};
    bool widened = false;
    for (int extended = 0; extended < 2; extended++) {
        widened |= list_kind(&listing, extended, &counts[extended]);
        if (counts[extended].has_diagnostics)
            list_diagnostics(&listing, extended, &proposed->ids);
    }
    if (counts[0].has_diagnostics || counts[1].has_diagnostics)
        notes_add(&proposed->notes, "Diagnostics were seen, so their whole range is allowed.");

    if (!widened || stats->ports[port].has_untracked_ids ||
        counts[0].ids + counts[1].ids > MOST_OFFERED_IDS)
        return;
    for (int extended = 0; extended < 2; extended++) {
        list_seen(&listing, extended, &proposed->tight_ids);
        if (counts[extended].has_diagnostics)
            list_diagnostics(&listing, extended, &proposed->tight_ids);
    }
}
