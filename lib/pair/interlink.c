/* What goes out on each interlink next, and what the frames that come in are. */
#include "pair/pair_state.h"
#include "topology/port_indices.h"

/* A sound peer sends a few frames for each beat, an ack for some of ours, and each piece once on
 * each link. Past a burst of anything more, it floods. */
enum {
    SPARE_FRAMES_PER_BEAT = 8,
    SPARE_BURST = 512,
    PIECES_PER_ACK = STREAM_BURST / 2,
};

static int64_t spare_frame_ns(const struct pair *pair)
{
    return pair->heartbeat_ns / SPARE_FRAMES_PER_BEAT;
}

static bool is_flooding(const struct pair *pair, struct interlink *link, int64_t received_ns)
{
    link->allowance_ns =
        max_i64(link->allowance_ns, received_ns - SPARE_BURST * spare_frame_ns(pair));
    if (link->allowance_ns > received_ns)
        return true;
    link->allowance_ns += spare_frame_ns(pair);
    return false;
}

/* Pieces are too short for a checksum, so none is believed again until the link has been clean
 * for a timeout. */
static void charge(struct pair *pair, unsigned link, int64_t received_ns)
{
    struct port *port = pair->links[link].port;
    pair->stream.links[link].synced = false;
    pair->links[link].rubbish_ns = received_ns;
    port->totals.dropped[LOSS_INVALID]++;
    containment_count_error(&port->containment, CAUSE_BABBLING, received_ns);
    port_report_change(pair->hub, port, received_ns);
}

void interlinks_acknowledge(struct pair *pair, uint16_t ack, int64_t received_ns)
{
    for (const struct stream_slot *slot = NULL;
         (slot = stream_acknowledge(&pair->stream, ack, received_ns));) {
        if (!slot->piece.last)
            continue;
        if (slot->piece.content == CONTENT_NOTICE) {
            notices_acknowledged(pair, slot);
            continue;
        }
        struct ring_entry *entry = ring_find(&pair->hub->rings[slot->piece.port], slot->serial);
        if (entry)
            entry->flags |= ENTRY_PEER_HAS | ENTRY_ACKNOWLEDGED;
        tunnel_open_gate(pair, slot->piece.port, slot->serial);
    }
}

/* A peer that serves may be holding a frame at its gate, so it gets its ack at once. */
static bool ack_is_urgent(const struct pair *pair, bool completes)
{
    if (pair->stream.expected % PIECES_PER_ACK == 0)
        return true;
    return completes && (pair->heir || pair->stream.assembly.content == CONTENT_NOTICE);
}

static bool receive_piece(struct pair *pair, unsigned link, const struct piece *piece,
                          int64_t received_ns)
{
    enum piece_outcome outcome = stream_receive(&pair->stream, link, piece);
    if (outcome == PIECE_IGNORED)
        return true;
    bool urgent = ack_is_urgent(pair, outcome == PIECE_COMPLETES);
    for (unsigned i = 0; i < pair->link_count; i++) {
        pair->links[i].allowance_ns -= spare_frame_ns(pair);
        pair->links[i].owes_ack |= urgent;
    }
    if (outcome != PIECE_COMPLETES)
        return outcome == PIECE_TAKEN;

    /* Each hub has its own indices, so the interlinks name a port by its position in the file. */
    struct message message = pair->stream.assembly;
    if (message.port >= topology_node_ports(pair->hub->topology))
        return false;
    message.port = pair->hub->topology->index_at[message.port];
    return message.content == CONTENT_NOTICE ? notices_receive(pair, &message, received_ns)
                                             : intake_tunnelled(pair, &message, received_ns);
}

/* False for rubbish. */
static bool dispatch(struct pair *pair, unsigned link, const struct datagram *datagram,
                     int64_t received_ns)
{
    if (datagram->kind == WIRE_HELLO) {
        peer_hear_hello(pair, datagram, received_ns);
        return true;
    }
    if (datagram->hub == pair->hub->topology->self)
        return false;
    if (datagram->kind == WIRE_PIECE)
        return receive_piece(pair, link, &datagram->piece, received_ns);
    if (!pair->peer.has_session || datagram->tag != peer_tag(pair))
        return true; /* meant for an earlier life of one of the hubs */

    if (datagram->kind == WIRE_HEARTBEAT)
        peer_hear_heartbeat(pair, link, &datagram->heartbeat, received_ns);
    else if (datagram->kind == WIRE_ACK)
        interlinks_acknowledge(pair, datagram->ack, received_ns);
    else
        feed_hear_activity(pair, topology_indices_at(pair->hub->topology, datagram->active_ports),
                           received_ns);
    return true;
}

void interlink_receive(struct pair *pair, unsigned link, const struct frame *frame,
                       int64_t received_ns)
{
    struct port *port = pair->links[link].port;
    struct datagram datagram;
    port_count_received(port, frame);
    if (is_flooding(pair, &pair->links[link], received_ns) || !wire_decode(frame, &datagram)) {
        charge(pair, link, received_ns);
        return;
    }
    if (!containment_admit(&port->containment, received_ns)) {
        port->totals.dropped[LOSS_DISABLED]++;
        pair->stream.links[link].synced = false;
        return;
    }
    port_report_change(pair->hub, port, received_ns);
    if (!dispatch(pair, link, &datagram, received_ns))
        charge(pair, link, received_ns);
}

/* A frame may have aged or gone another way since it was numbered. Its numbers are then void. */
static struct piece piece_as_of_now(const struct pair *pair, const struct stream_slot *slot)
{
    struct piece piece = slot->piece;
    piece.port =
        (uint8_t)port_set_first(topology_positions_of(pair->hub->topology, port_bit(piece.port)));
    if (piece.content == CONTENT_NOTICE)
        return piece;
    const struct ring_entry *entry = ring_find(&pair->hub->rings[slot->piece.port], slot->serial);
    if (!entry || entry->flags & ENTRY_WITHDRAWN ||
        pair_now(pair) - entry->received_ns > pair->max_age_ns)
        return (struct piece){.number = piece.number, .content = CONTENT_VOID};
    piece.released = entry->flags & ENTRY_RELEASED;
    return piece;
}

/* The peer's heartbeat may be waiting behind a piece that loses arbitration to each of this hub's.
 */
static bool must_leave_wire_free(const struct pair *pair, unsigned link)
{
    return pair->read_until_ns - pair->links[link].heartbeat_ns >
           pair->heartbeat_ns + (pair->timeout_ns - pair->heartbeat_ns) / 4;
}

/* Messages are numbered only when a link can take them, so that they can be chosen until then. */
static const struct stream_slot *next_slot(struct pair *pair, unsigned link)
{
    struct stream *stream = &pair->stream;
    if (!pair_is_coupled(pair) || must_leave_wire_free(pair, link))
        return NULL;
    const struct stream_slot *slot = stream_take(stream, link, pair_now(pair));
    if (!slot && stream_has_room(stream) && (notices_number_next(pair) || tunnel_number_next(pair)))
        slot = stream_take(stream, link, pair_now(pair));
    return slot;
}

static bool next_datagram(struct pair *pair, unsigned index, struct datagram *datagram)
{
    struct interlink *link = &pair->links[index];
    *datagram = (struct datagram){.hub = pair->hub->topology->self, .tag = peer_tag(pair)};
    if (link->owes_hello) {
        link->owes_hello = false;
        datagram->kind = WIRE_HELLO;
        datagram->hello = peer_make_hello(pair);
    } else if (link->owes_heartbeat) {
        link->owes_heartbeat = link->owes_ack = false;
        datagram->kind = WIRE_HEARTBEAT;
        datagram->heartbeat = peer_make_heartbeat(pair);
    } else if (link->owes_ack && pair->stream.receiving) {
        link->owes_ack = false;
        datagram->kind = WIRE_ACK;
        datagram->ack = pair->stream.expected;
    } else if (link->owes_activity) {
        link->owes_activity = false;
        datagram->kind = WIRE_ACTIVITY;
        datagram->active_ports = topology_positions_of(pair->hub->topology, pair->active_to_tell);
    } else {
        const struct stream_slot *slot = next_slot(pair, index);
        if (!slot)
            return false;
        datagram->kind = WIRE_PIECE;
        datagram->piece = piece_as_of_now(pair, slot);
        link->allowance_ns -= spare_frame_ns(pair);
    }
    return true;
}

/* One frame at a time, so that a heartbeat never waits behind a queue of ours. */
static bool send_one(struct pair *pair, unsigned link)
{
    struct port *port = pair->links[link].port;
    struct datagram datagram;
    if (!port_is_usable(port) || !egress_is_empty(&port->egress) ||
        !next_datagram(pair, link, &datagram))
        return false;
    struct frame frame = wire_encode(&datagram);
    egress_offer(&port->egress,
                 ring_store(&pair->hub->rings[port->index], port->index, &frame, 0, pair_now(pair)),
                 pair_now(pair));
    port_run_egress(pair->hub, port);
    return true;
}

void interlinks_send(struct pair *pair)
{
    for (unsigned i = 0; i < pair->link_count; i++)
        port_run_egress(pair->hub, pair->links[i].port);
    for (bool sent = true; sent;) {
        sent = false;
        for (unsigned i = 0; i < pair->link_count; i++)
            sent |= send_one(pair, i);
    }
}
