/* Controllers that share their bits, in virtual time: on a bus, or through the hubs of Barranco's
 * thesis (2010). One step is one bit, so there is no clock drift, cable delay or resynchronisation.
 *
 * A bit is worked out once it has ended, and what it caused is reported then. Call wire_advance no
 * later than `due_ns`, which every call here may change. An idle wire has no bit clock: the next
 * bit begins at the very time when something happens.
 */
#pragma once

#include "can/wire_time.h"
#include "wire/disturbance.h"
#include "wire/port_unit.h"

enum {
    WIRE_HUBS = 2
};

/* A node's cable, or a sublink: one direction of an interlink. */
struct wire_link {
    unsigned hub; /* that it leads to */
    struct line up;
    struct line down;  /* a sublink has none */
    struct line trunk; /* on a bus: the cable from the link before this one */
    struct port_unit unit;
    bool drive;                /* what is put into it */
    bool up_level, down_level; /* what comes out at each end */
};

/* A controller's place on the wire. With two links it is the thesis's simplified node. */
struct tap {
    struct wire *wire;
    unsigned link_count;
    struct wire_link *links[WIRE_HUBS];
    unsigned dominant_run[WIRE_HUBS];
    bool is_slow, is_in_second_half; /* at half the bit rate, each of its bits takes two steps */
    struct can_controller controller;
};

struct coupling_hub {
    bool is_on;
    struct line to_links; /* a bus has one hub, and this is its medium */
    struct line to_sublinks;
    bool contribution; /* the AND of its own ports, which goes to the other hub */
    bool coupled;
    bool saw_ack;
    struct can_controller receiver;
};

/* Either function may be NULL. */
struct wire_listener {
    void *context;
    void (*on_verdict)(void *context, const struct wire_link *link, int64_t sample_ns);
    /* The levels are in the links. With this set, no frame is skipped. */
    void (*on_bit)(void *context, const struct wire *wire, int64_t start_ns);
};

struct wire_settings {
    unsigned hub_count; /* 0 for a bus */
    enum hub_policy policy;
    struct bit_rates rates;
    unsigned most_taps, most_links;
    struct wire_listener listener;
    bool steps_every_bit; /* to check that skipping changes nothing */
};

struct wire {
    struct wire_settings settings;
    int64_t bit_ns, data_bit_ns;
    int64_t now_ns; /* the end of the last bit that has been worked out */
    int64_t due_ns;
    unsigned tap_count, link_count, disturbance_count;
    struct tap *taps;
    struct wire_link *links;
    struct disturbance *disturbances;
    struct coupling_hub hubs[WIRE_HUBS];

    bool is_stepping;
    bool was_dominant; /* anywhere, in the last bit */
    /* A frame that nothing can disturb is advanced in one step, from SOF to near its end. */
    struct tap *winner; /* NULL unless that step is still to be taken */
    int64_t skip_end_ns, frame_end_ns;
    int64_t calm_until_ns; /* the end of the intermission after such a frame */
};

/* NULL when out of memory. */
struct wire *wire_create(const struct wire_settings *settings, int64_t now_ns);
void wire_destroy(struct wire *wire);

/* Build the network before it runs. On a bus, `hub` is 0, and the links lie in this order. */
struct wire_link *wire_add_link(struct wire *wire, unsigned hub, enum input_kind input);

/* `second` is NULL but for a simplified node. */
struct tap *wire_add_tap(struct wire *wire, struct wire_link *link, struct wire_link *second,
                         struct can_modes modes, struct can_listener listener);

/* Its line must be one of this wire's, and it must not start before `now_ns`. False when out of
 * memory. */
bool wire_disturb(struct wire *wire, const struct disturbance *disturbance, int64_t now_ns);

/* A hub that is off puts out recessive bits, and forgets all that it knew. */
void wire_set_hub_power(struct wire *wire, unsigned hub, bool on, int64_t now_ns);

/* Works out each bit that has ended by then. */
void wire_advance(struct wire *wire, int64_t now_ns);

/* Reach a controller only through these, which first bring the wire up to `now_ns` where that
 * matters. can_controller.h explains them. */
void tap_send(struct tap *tap, const struct frame *frame, int64_t ready_ns, int64_t start_by_ns);
void tap_set_power(struct tap *tap, bool on, int64_t now_ns);
void tap_set_crashed(struct tap *tap, bool is_crashed, int64_t now_ns);
void tap_hold(struct tap *tap, enum controller_state state, int64_t now_ns);
void tap_set_slow(struct tap *tap, bool is_slow, int64_t now_ns);

/* Delays the next frame with overload frames, of which at most two come in a row. */
void tap_request_overloads(struct tap *tap, unsigned count, int64_t now_ns);

/* A star's signals pass its hubs, so its cables must be as short as those of a bus at this higher
 * rate (the thesis, equations 5.1 and 11.1). `hub_delay_s` is there and back through one hub. */
static inline double wire_equivalent_bus_rate(double rate, unsigned hub_count, double hub_delay_s)
{
    return rate / (1 - rate * hub_count * hub_delay_s);
}
