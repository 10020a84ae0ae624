#include "wire/wire.h"

#include <assert.h>
#include <stdlib.h>

#include "wire/coupling.h"

enum {
    /* Receivers and the transmitter report a frame in these, so they are never skipped. */
    REPORTING_BITS = 2,
    INTERMISSION_BITS = 3,
    /* A simplified node ignores a downlink that stays dominant for longer (the thesis, 11.9). */
    LONGEST_DOMINANT_RUN = 24,
};

static int64_t bit_time_ns(uint32_t rate)
{
    return (NS_PER_S + rate / 2) / rate;
}

/* A bit is sampled after three quarters of its time. */
static int64_t until_sample_ns(int64_t bit_ns)
{
    return bit_ns * 3 / 4;
}

struct wire *wire_create(const struct wire_settings *settings, int64_t now_ns)
{
    assert(settings->hub_count <= WIRE_HUBS && settings->most_taps && settings->most_links);
    struct wire *wire = malloc(sizeof *wire);
    if (!wire)
        return NULL;
    *wire = (struct wire){
        .settings = *settings,
        .bit_ns = bit_time_ns(settings->rates.nominal),
        .data_bit_ns =
            bit_time_ns(settings->rates.data ? settings->rates.data : settings->rates.nominal),
        .now_ns = now_ns,
        .due_ns = now_ns,
        .taps = calloc(settings->most_taps, sizeof *wire->taps),
        .links = calloc(settings->most_links, sizeof *wire->links),
        .calm_until_ns = LONG_AGO,
    };
    for (unsigned i = 0; i < settings->hub_count; i++) {
        wire->hubs[i].is_on = true;
        can_controller_init(&wire->hubs[i].receiver, (struct can_modes){.is_monitor = true},
                            (struct can_listener){0});
    }
    if (wire->taps && wire->links)
        return wire;
    wire_destroy(wire);
    return NULL;
}

void wire_destroy(struct wire *wire)
{
    if (!wire)
        return;
    free(wire->disturbances);
    free(wire->links);
    free(wire->taps);
    free(wire);
}

struct wire_link *wire_add_link(struct wire *wire, unsigned hub, enum input_kind input)
{
    assert(wire->link_count < wire->settings.most_links &&
           (!hub || hub < wire->settings.hub_count));
    assert(input != INPUT_SUBLINK || wire->settings.hub_count == WIRE_HUBS);
    struct wire_link *link = &wire->links[wire->link_count++];
    *link = (struct wire_link){hub, .up_level = RECESSIVE, .down_level = RECESSIVE};
    port_unit_init(&link->unit, wire->settings.policy, input);
    return link;
}

static bool disturbs_before(const struct wire *wire, int64_t end_ns)
{
    for (unsigned i = 0; i < wire->disturbance_count; i++)
        if (disturbance_next_ns(&wire->disturbances[i], wire->now_ns, false) < end_ns)
            return true;
    return false;
}

static bool is_at_rest(const struct wire *wire)
{
    for (const struct tap *tap = wire->taps; tap < wire->taps + wire->tap_count; tap++)
        if ((tap->controller.phase != PHASE_IDLE && !can_controller_is_deaf(&tap->controller)) ||
            tap->is_in_second_half)
            return false;
    return !wire->was_dominant && (!wire->settings.hub_count || star_is_at_rest(wire));
}

/* When a wire that is idle from `idle_ns` on has its next bit. */
static int64_t find_wake_ns(const struct wire *wire, int64_t idle_ns)
{
    int64_t wake_ns = NEVER;
    for (const struct tap *tap = wire->taps; tap < wire->taps + wire->tap_count; tap++)
        if (tap->controller.has_frame && !can_controller_is_deaf(&tap->controller))
            wake_ns = min_i64(wake_ns, tap->controller.ready_ns);
    for (unsigned i = 0; i < wire->disturbance_count; i++)
        wake_ns = min_i64(wake_ns, disturbance_next_ns(&wire->disturbances[i], idle_ns, true));
    return max_i64(wake_ns, idle_ns);
}

/* The controller whose FD frame sets the bit rate now, or NULL. */
static struct can_controller *find_fast_sender(const struct wire *wire)
{
    struct can_controller *sender = NULL;
    for (struct tap *tap = wire->taps; tap < wire->taps + wire->tap_count; tap++) {
        if (tap->controller.phase == PHASE_ACTIVE_FLAG)
            return NULL;
        if (can_controller_is_sending(&tap->controller) && tap->controller.frame.flags & FRAME_BRS)
            sender = &tap->controller;
    }
    return sender;
}

/* The rate changes at the sample points of BRS and of the CRC delimiter. */
static struct bit_times time_bit(const struct wire *wire, int64_t start_ns)
{
    int64_t first_ns = wire->bit_ns;
    int64_t second_ns = wire->bit_ns;
    struct can_controller *sender =
        wire->data_bit_ns != wire->bit_ns ? find_fast_sender(wire) : NULL;
    if (sender) {
        const struct coded_frame *coded = can_controller_coded(sender);
        if (sender->count > coded->brs_position && sender->count <= coded->crc_delimiter_position)
            first_ns = wire->data_bit_ns;
        if (sender->count >= coded->brs_position && sender->count < coded->crc_delimiter_position)
            second_ns = wire->data_bit_ns;
    }
    int64_t sample_ns = start_ns + until_sample_ns(first_ns);
    return (struct bit_times){start_ns, sample_ns,
                              sample_ns + second_ns - until_sample_ns(second_ns)};
}

static void drive_links(struct wire *wire, int64_t start_ns)
{
    for (unsigned i = 0; i < wire->link_count; i++)
        wire->links[i].drive = RECESSIVE;
    for (struct tap *tap = wire->taps; tap < wire->taps + wire->tap_count; tap++) {
        bool output = tap->is_in_second_half ? tap->controller.output
                                             : can_controller_drive(&tap->controller, start_ns);
        for (unsigned i = 0; i < tap->link_count; i++)
            tap->links[i]->drive &= output;
    }
}

static void disturb_lines(struct wire *wire, const struct bit_times *times)
{
    unsigned kept = 0;
    for (unsigned i = 0; i < wire->disturbance_count; i++) {
        wire->disturbances[i].line->effect = EFFECT_NONE;
        if (wire->disturbances[i].end_ns > times->start_ns && kept++ != i)
            wire->disturbances[kept - 1] = wire->disturbances[i];
    }
    wire->disturbance_count = kept;
    for (struct disturbance *each = wire->disturbances; each < wire->disturbances + kept; each++) {
        for (unsigned i = 0; each->kind == DISTURB_FLIP && i < wire->tap_count; i++)
            disturbance_watch(each, &wire->taps[i].controller);
        disturbance_act(each, times);
    }
}

static bool read_links(struct tap *tap)
{
    if (tap->link_count == 1)
        return tap->links[0]->down_level;
    bool level = RECESSIVE;
    for (unsigned i = 0; i < WIRE_HUBS; i++) {
        unsigned *run = &tap->dominant_run[i];
        *run = tap->links[i]->down_level == RECESSIVE ? 0 : *run + (*run <= LONGEST_DOMINANT_RUN);
        level &= !*run || *run > LONGEST_DOMINANT_RUN;
    }
    return level;
}

static void sample_links(struct wire *wire, int64_t end_ns)
{
    wire->was_dominant = false;
    for (const struct wire_link *link = wire->links; link < wire->links + wire->link_count; link++)
        wire->was_dominant |= !(link->up_level & link->down_level);
    for (struct tap *tap = wire->taps; tap < wire->taps + wire->tap_count; tap++) {
        bool level = read_links(tap);
        tap->is_in_second_half = tap->is_slow && !tap->is_in_second_half;
        if (!tap->is_in_second_half)
            can_controller_sample(&tap->controller, level, end_ns);
    }
}

static void step(struct wire *wire, const struct bit_times *times)
{
    const struct wire_listener *listener = &wire->settings.listener;
    drive_links(wire, times->start_ns);
    if (wire->disturbance_count)
        disturb_lines(wire, times);
    if (wire->settings.hub_count)
        star_couple(wire, times);
    else
        bus_couple(wire);
    wire->now_ns = times->end_ns;
    if (listener->on_bit)
        listener->on_bit(listener->context, wire, times->start_ns);
    if (wire->settings.hub_count)
        star_judge(wire, times);
    sample_links(wire, times->end_ns);
}

/* The one controller that will win the arbitration which has just begun, or NULL. */
static struct tap *find_winner(const struct wire *wire)
{
    struct tap *winner = NULL;
    uint32_t best = 0;
    bool is_tied = false;
    for (struct tap *tap = wire->taps; tap < wire->taps + wire->tap_count; tap++) {
        if (!can_controller_is_sending(&tap->controller) || tap->controller.count != 1)
            continue;
        uint32_t rank = frame_arbitration_rank(&tap->controller.frame);
        if (!winner || rank <= best) {
            is_tied = winner && rank == best;
            winner = tap;
            best = rank;
        }
    }
    return is_tied ? NULL : winner;
}

static bool all_may_skip(const struct wire *wire, const struct tap *winner)
{
    unsigned listeners = 0;
    for (const struct tap *tap = wire->taps; tap < wire->taps + wire->tap_count; tap++) {
        if (tap->is_slow)
            return false;
        if (can_controller_is_deaf(&tap->controller))
            continue;
        if (!can_controller_may_skip(&tap->controller, &winner->controller))
            return false;
        listeners++;
    }
    return listeners > 1 && (!wire->settings.hub_count || star_may_skip(wire, winner));
}

static void plan_skip(struct wire *wire)
{
    if (wire->settings.steps_every_bit || wire->settings.listener.on_bit)
        return;
    struct tap *winner = find_winner(wire);
    if (!winner || disturbs_before(wire, wire->now_ns + 1) || !all_may_skip(wire, winner))
        return;
    /* It has taken another's SOF for its own, so no aimed flip has seen its frame yet. */
    if (winner->controller.output == RECESSIVE)
        return;
    const struct coded_frame *coded = can_controller_coded(&winner->controller);
    int64_t fast_bits =
        coded->brs_position ? coded->crc_delimiter_position - coded->brs_position : 0;
    int64_t end_ns = wire->now_ns + (coded->length - 1 - fast_bits) * wire->bit_ns +
                     fast_bits * wire->data_bit_ns;
    if (disturbs_before(wire, end_ns + INTERMISSION_BITS * wire->bit_ns))
        return;
    wire->winner = winner;
    wire->skip_end_ns = end_ns - REPORTING_BITS * wire->bit_ns;
    wire->frame_end_ns = end_ns;
    wire->calm_until_ns = end_ns + INTERMISSION_BITS * wire->bit_ns;
}

static void skip(struct wire *wire)
{
    for (struct tap *tap = wire->taps; tap < wire->taps + wire->tap_count; tap++) {
        tap->dominant_run[0] = tap->dominant_run[1] = 0;
        if (!can_controller_is_deaf(&tap->controller))
            can_controller_skip(&tap->controller, &wire->winner->controller, REPORTING_BITS);
    }
    if (wire->settings.hub_count)
        star_skip(wire, wire->winner, REPORTING_BITS);
    wire->now_ns = wire->skip_end_ns;
    wire->winner = NULL;
}

/* False if there is no next bit. */
static bool find_next_bit(const struct wire *wire, struct bit_times *times)
{
    int64_t start_ns = is_at_rest(wire) ? find_wake_ns(wire, wire->now_ns) : wire->now_ns;
    if (start_ns != NEVER)
        *times = time_bit(wire, start_ns);
    return start_ns != NEVER;
}

/* Bits in which nothing can be reported are left until something else needs them. */
static void set_due(struct wire *wire)
{
    struct bit_times times;
    if (wire->winner) {
        wire->due_ns = wire->skip_end_ns + wire->bit_ns;
    } else if (wire->now_ns >= wire->frame_end_ns && wire->now_ns < wire->calm_until_ns) {
        int64_t wake_ns = find_wake_ns(wire, wire->calm_until_ns);
        wire->due_ns = wake_ns == NEVER ? NEVER : wake_ns + wire->bit_ns;
    } else {
        wire->due_ns = find_next_bit(wire, &times) ? times.end_ns : NEVER;
    }
}

static void run_until(struct wire *wire, int64_t until_ns, bool may_skip)
{
    wire->is_stepping = true;
    for (struct bit_times times; !wire->winner || wire->skip_end_ns <= until_ns;) {
        if (wire->winner)
            skip(wire);
        if (!find_next_bit(wire, &times) || times.end_ns > until_ns)
            break;
        step(wire, &times);
        if (may_skip)
            plan_skip(wire);
    }
    wire->is_stepping = false;
}

void wire_advance(struct wire *wire, int64_t now_ns)
{
    assert(!wire->is_stepping);
    run_until(wire, now_ns, true);
    set_due(wire);
}

/* A change can spoil a frame that was to be skipped, so its bits so far are stepped after all. */
static void begin_change(struct wire *wire, int64_t now_ns)
{
    wire->winner = NULL;
    wire->calm_until_ns = LONG_AGO;
    if (wire->is_stepping)
        return;
    run_until(wire, now_ns, false);
    if (is_at_rest(wire))
        wire->now_ns = max_i64(wire->now_ns, min_i64(find_wake_ns(wire, wire->now_ns), now_ns));
}

static void end_change(struct wire *wire)
{
    if (!wire->is_stepping)
        set_due(wire);
}

struct tap *wire_add_tap(struct wire *wire, struct wire_link *link, struct wire_link *second,
                         struct can_modes modes, struct can_listener listener)
{
    assert(wire->tap_count < wire->settings.most_taps && !wire->winner);
    struct tap *tap = &wire->taps[wire->tap_count++];
    *tap = (struct tap){wire, .link_count = second ? 2 : 1, .links = {link, second}};
    can_controller_init(&tap->controller, modes, listener);
    end_change(wire);
    return tap;
}

bool wire_disturb(struct wire *wire, const struct disturbance *disturbance, int64_t now_ns)
{
    assert(disturbance->start_ns >= now_ns && !wire->is_stepping);
    begin_change(wire, now_ns);
    struct disturbance *all =
        realloc(wire->disturbances, (wire->disturbance_count + 1) * sizeof *all);
    if (all) {
        wire->disturbances = all;
        all[wire->disturbance_count] = *disturbance;
        disturbance_start(&all[wire->disturbance_count++], wire->bit_ns);
    }
    end_change(wire);
    return all;
}

void wire_set_hub_power(struct wire *wire, unsigned hub, bool on, int64_t now_ns)
{
    assert(hub < wire->settings.hub_count);
    begin_change(wire, now_ns);
    wire->hubs[hub].is_on = on;
    can_controller_set_power(&wire->hubs[hub].receiver, on);
    for (struct wire_link *link = wire->links; link < wire->links + wire->link_count; link++)
        if (link->hub == hub)
            port_unit_init(&link->unit, link->unit.policy, link->unit.input);
    end_change(wire);
}

/* This spoils no skipped frame, since a controller looks at `ready_ns` before it starts. */
void tap_send(struct tap *tap, const struct frame *frame, int64_t ready_ns, int64_t start_by_ns)
{
    can_controller_send(&tap->controller, frame, ready_ns, start_by_ns);
    end_change(tap->wire);
}

void tap_set_power(struct tap *tap, bool on, int64_t now_ns)
{
    begin_change(tap->wire, now_ns);
    can_controller_set_power(&tap->controller, on);
    end_change(tap->wire);
}

void tap_set_crashed(struct tap *tap, bool is_crashed, int64_t now_ns)
{
    begin_change(tap->wire, now_ns);
    can_controller_set_crashed(&tap->controller, is_crashed);
    end_change(tap->wire);
}

void tap_hold(struct tap *tap, enum controller_state state, int64_t now_ns)
{
    begin_change(tap->wire, now_ns);
    can_controller_hold(&tap->controller, state, now_ns);
    end_change(tap->wire);
}

void tap_set_slow(struct tap *tap, bool is_slow, int64_t now_ns)
{
    begin_change(tap->wire, now_ns);
    tap->is_slow = is_slow;
    end_change(tap->wire);
}

void tap_request_overloads(struct tap *tap, unsigned count, int64_t now_ns)
{
    begin_change(tap->wire, now_ns);
    tap->controller.overloads_wanted += count;
    end_change(tap->wire);
}
