#include "pair/stream.h"

#include <string.h>

void stream_push(struct stream *stream, const struct message *message, uint32_t serial)
{
    unsigned at = 0;
    do {
        unsigned left = message->length - at;
        struct piece piece = {
            .number = (uint8_t)stream->next,
            .content = message->content,
            .port = message->port,
            .first = at == 0,
            .last = left <= CAN_MAX_DLEN,
            .short_id = message->short_id,
            .length = (uint8_t)(left < CAN_MAX_DLEN ? left : CAN_MAX_DLEN),
        };
        memcpy(piece.data, message->data + at, piece.length);
        stream->slots[stream->next++ % STREAM_WINDOW] = (struct stream_slot){piece, serial};
        at += piece.length;
    } while (at < message->length);
}

const struct stream_slot *stream_take(struct stream *stream, unsigned link, int64_t now_ns)
{
    struct stream_link *own = &stream->links[link];
    if (own->next_to_send == stream->next)
        return NULL;
    if (own->next_to_send == stream->base)
        own->base_sent_ns = now_ns;
    return &stream->slots[own->next_to_send++ % STREAM_WINDOW];
}

const struct stream_slot *stream_acknowledge(struct stream *stream, uint16_t ack, int64_t now_ns)
{
    unsigned covered = (uint16_t)(ack - stream->base);
    if (!covered || covered > stream_outstanding(stream))
        return NULL;
    for (int i = 0; i < MAX_INTERLINKS; i++)
        if (stream->links[i].next_to_send == stream->base)
            stream->links[i].next_to_send++;
    stream->progress_ns = now_ns;
    return &stream->slots[stream->base++ % STREAM_WINDOW];
}

void stream_repeat(struct stream *stream, int64_t cutoff_ns)
{
    for (int i = 0; i < MAX_INTERLINKS && stream->progress_ns <= cutoff_ns; i++) {
        struct stream_link *link = &stream->links[i];
        if (link->next_to_send == stream->next && link->base_sent_ns <= cutoff_ns)
            link->next_to_send = stream->base;
    }
}

void stream_restart(struct stream *stream)
{
    stream->base = stream->next;
    stream->receiving = false;
    stream->assembling = false;
    for (int i = 0; i < MAX_INTERLINKS; i++)
        stream->links[i] = (struct stream_link){.next_to_send = stream->next};
}

void stream_sync(struct stream *stream, unsigned link, uint16_t base)
{
    /* The peer can be ahead only if the heartbeat that started this was a very old one. */
    if (!stream->receiving || (uint16_t)(base - stream->expected) <= STREAM_WINDOW)
        stream->expected = base;
    stream->receiving = true;
    stream->links[link].anchor = base;
}

void stream_check_range(struct stream *stream, uint16_t base, unsigned outstanding)
{
    /* One link's heartbeat can be older than another's pieces, but not several times in a row. */
    enum {
        PATIENCE_BEATS = 4
    };
    bool astray = (uint16_t)(stream->expected - base) > outstanding;
    stream->beats_astray = astray && base == stream->astray_base ? stream->beats_astray + 1 : 0;
    stream->astray_base = base;
    if (stream->beats_astray >= PATIENCE_BEATS) {
        stream->expected = base;
        stream->assembling = false;
    }
}

static enum piece_outcome assemble(struct stream *stream, const struct piece *piece)
{
    struct message *message = &stream->assembly;
    if (piece->first)
        *message = (struct message){piece->content, piece->port, .short_id = piece->short_id};
    stream->assembling = (stream->assembling || piece->first) && piece->content != CONTENT_VOID;
    if (!stream->assembling)
        return PIECE_TAKEN;
    if (piece->content != message->content || message->length + piece->length > MESSAGE_BYTES) {
        stream->assembling = false;
        return PIECE_RUBBISH;
    }

    memcpy(message->data + message->length, piece->data, piece->length);
    message->length += piece->length;
    message->released = piece->released;
    stream->assembling = !piece->last;
    return piece->last ? PIECE_COMPLETES : PIECE_TAKEN;
}

enum piece_outcome stream_receive(struct stream *stream, unsigned link, const struct piece *piece)
{
    struct stream_link *own = &stream->links[link];
    if (!own->synced)
        return PIECE_IGNORED;
    own->anchor = (uint16_t)(own->anchor + (int8_t)(piece->number - own->anchor));
    if (own->anchor != stream->expected)
        return PIECE_IGNORED;
    stream->expected++;
    return assemble(stream, piece);
}
