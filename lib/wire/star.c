/* CANcentrate, and with two hubs ReCANcentrate (Barranco 2010, chapters 5 and 11). */
#include "wire/coupling.h"

#define FOR_EACH_HUB(hub, wire)                                                                    \
    for (__typeof__(&(wire)->hubs[0]) hub = (wire)->hubs; /* NOLINT(bugprone-macro-parentheses) */ \
         (hub) < (wire)->hubs + (wire)->settings.hub_count; (hub)++)

static bool is_sublink(const struct wire_link *link)
{
    return link->unit.input == INPUT_SUBLINK;
}

static bool put_out(const struct coupling_hub *hub, struct line line, bool level)
{
    return line_pass(line, level || !hub->is_on, RECESSIVE);
}

static bool pass_up(struct wire_link *link)
{
    link->up_level = line_pass(link->up, link->drive, RECESSIVE);
    return link->up_level || !port_unit_is_enabled(&link->unit);
}

/* Only a hub's own contribution goes to the other hub. If the coupled signal did, one dominant bit
 * would hold itself for ever. */
void star_couple(struct wire *wire, const struct bit_times *times)
{
    struct wire_link *const last = wire->links + wire->link_count;
    FOR_EACH_HUB (hub, wire)
        hub->contribution = can_controller_drive(&hub->receiver, times->start_ns);
    for (struct wire_link *link = wire->links; link < last; link++)
        if (!is_sublink(link))
            wire->hubs[link->hub].contribution &= pass_up(link);

    FOR_EACH_HUB (hub, wire)
        hub->coupled = hub->contribution;
    for (struct wire_link *link = wire->links; link < last; link++) {
        const struct coupling_hub *other = &wire->hubs[!link->hub];
        if (is_sublink(link)) {
            link->drive = put_out(other, other->to_sublinks, other->contribution);
            wire->hubs[link->hub].coupled &= pass_up(link);
        }
    }

    for (struct wire_link *link = wire->links; link < last; link++) {
        const struct coupling_hub *hub = &wire->hubs[link->hub];
        link->down_level =
            line_pass(link->down, put_out(hub, hub->to_links, hub->coupled), RECESSIVE);
    }
}

static enum bit_place place_of_next_bit(const struct can_controller *receiver)
{
    if (receiver->phase == PHASE_FRAME)
        return PLACE_FRAME;
    if (can_controller_is_signalling(receiver))
        return PLACE_SIGNALLING;
    if (receiver->phase == PHASE_INTERMISSION && receiver->count < 2)
        return receiver->count ? PLACE_INTERMISSION_2 : PLACE_INTERMISSION_1;
    return receiver->phase <= PHASE_INTEGRATING ? PLACE_UNKNOWN : PLACE_IDLE;
}

static struct coupled_bit follow(struct coupling_hub *hub, int64_t end_ns)
{
    struct can_controller *receiver = &hub->receiver;
    const struct frame_decoder *decoder = &receiver->decoder;
    bool in_frame = receiver->phase == PHASE_FRAME;
    struct coupled_bit bit = {
        .level = hub->coupled,
        .place = place_of_next_bit(receiver),
        .field = decoder->field,
        .is_stuff_bit = in_frame && decoder->stuff_is_due,
        .stuff_level = frame_decoder_stuff_level(decoder),
        .crc_is_good = decoder->crc_is_good,
    };
    if (in_frame && bit.field == FIELD_ACK_SLOT)
        hub->saw_ack = bit.level == DOMINANT;

    can_controller_sample(receiver, bit.level, end_ns);
    bit.is_signalling = can_controller_is_signalling(receiver);
    bit.starts_flag = receiver->count == 0 && (receiver->phase == PHASE_ACTIVE_FLAG ||
                                               receiver->phase == PHASE_OVERLOAD_FLAG);
    bit.flag_is_for_crc =
        bit.starts_flag && in_frame && bit.field == FIELD_ACK_DELIMITER && bit.level == RECESSIVE;
    bit.reaches_intermission = receiver->phase == PHASE_INTERMISSION && receiver->count == 0;
    bit.ends_good_frame = bit.reaches_intermission && in_frame && hub->saw_ack;
    return bit;
}

void star_judge(struct wire *wire, const struct bit_times *times)
{
    const struct wire_listener *listener = &wire->settings.listener;
    struct coupled_bit bits[WIRE_HUBS];
    FOR_EACH_HUB (hub, wire)
        bits[hub - wire->hubs] = follow(hub, times->end_ns);
    for (struct wire_link *link = wire->links; link < wire->links + wire->link_count; link++)
        if (wire->hubs[link->hub].is_on &&
            port_unit_judge(&link->unit, link->up_level, &bits[link->hub]) && listener->on_verdict)
            listener->on_verdict(listener->context, link, times->sample_ns);
}

bool star_is_at_rest(const struct wire *wire)
{
    FOR_EACH_HUB (hub, wire)
        if (hub->is_on && hub->receiver.phase != PHASE_IDLE)
            return false;
    for (unsigned i = 0; i < wire->link_count; i++)
        if (!port_unit_is_at_rest(&wire->links[i].unit))
            return false;
    return true;
}

/* Whether the link brings the tap's bits to its hub. */
static bool carries(const struct wire_link *link, const struct tap *tap)
{
    for (unsigned i = 0; i < tap->link_count; i++)
        if (is_sublink(link) ? tap->links[i]->hub != link->hub : tap->links[i] == link)
            return true;
    return false;
}

static bool takes_part(const struct wire *wire, const struct wire_link *link)
{
    for (const struct tap *tap = wire->taps; tap < wire->taps + wire->tap_count; tap++)
        if (!can_controller_is_deaf(&tap->controller) && carries(link, tap))
            return true;
    return false;
}

bool star_may_skip(const struct wire *wire, const struct tap *winner)
{
    bool has_sublink[WIRE_HUBS] = {false};
    for (const struct wire_link *link = wire->links; link < wire->links + wire->link_count;
         link++) {
        has_sublink[link->hub] |= is_sublink(link);
        if (!port_unit_may_skip(&link->unit, takes_part(wire, link)))
            return false;
    }
    FOR_EACH_HUB (hub, wire)
        if (!can_controller_may_skip(&hub->receiver, &winner->controller))
            return false;
    return wire->settings.hub_count == 1 || (has_sublink[0] && has_sublink[1]);
}

void star_skip(struct wire *wire, const struct tap *winner, unsigned bits_left)
{
    FOR_EACH_HUB (hub, wire) {
        can_controller_skip(&hub->receiver, &winner->controller, bits_left);
        hub->saw_ack = true;
    }
    for (struct wire_link *link = wire->links; link < wire->links + wire->link_count; link++)
        port_unit_skip(&link->unit, carries(link, winner));
}
