/* One CAN controller by ISO 11898-1, a bit at a time. For each bit it first chooses its output, and
 * then samples a level. It knows nothing of what it is connected to. */
#pragma once

#include "base/units.h"
#include "can/controller_watch.h"
#include "wire/frame_coding.h"

enum {
    FLAG_BITS = 6,
    IDLE_RUN_BITS = 11, /* so many recessive bits show that no frame is under way */
    RECOVERY_RUNS = 128,
    WARNING_LIMIT = 96,
    PASSIVE_LIMIT = 128,
    BUS_OFF_LIMIT = 256,
};

enum phase {
    PHASE_OFF,
    PHASE_BUS_OFF,
    PHASE_INTEGRATING,
    PHASE_IDLE,
    PHASE_FRAME,
    PHASE_ACTIVE_FLAG,
    PHASE_PASSIVE_FLAG,
    PHASE_OVERLOAD_FLAG,
    PHASE_AFTER_FLAG, /* until the others' flags have ended too */
    PHASE_DELIMITER,
    PHASE_INTERMISSION,
    PHASE_SUSPEND,
};

enum bus_error {
    BUS_ERROR_SENT_DOMINANT, /* and read recessive */
    BUS_ERROR_SENT_RECESSIVE,
    BUS_ERROR_STUFF,
    BUS_ERROR_FORM,
    BUS_ERROR_CRC,
    BUS_ERROR_ACK,
};

struct can_event {
    enum can_event_kind {
        CAN_RECEIVED,
        CAN_SENT,
        CAN_GAVE_UP, /* the frame is one-shot, or its window has closed */
        CAN_LOST_ARBITRATION,
        CAN_BUS_ERROR, /* the counters already include it */
        CAN_STATE_CHANGED,
    } kind;
    int64_t time_ns;           /* the end of the bit */
    const struct frame *frame; /* of the first three kinds; gone after the call */
    /* Of a bus error. The field counts only in PHASE_FRAME. */
    enum bus_error error;
    enum phase phase;
    enum field field;
    bool was_transmitting;
};

/* It is called in the middle of a bit. It may give this or another controller a frame. */
struct can_listener {
    void *context;
    void (*on_event)(void *context, const struct can_event *event);
};

struct can_modes {
    bool classic_only;
    bool one_shot;
    bool is_monitor; /* a hub's receiver: it sends active flags, but has no counters and no ACK */
    /* In bus-off, it starts to count its 128 runs after this long. With NEVER it needs a reset. */
    int64_t bus_off_wait_ns;
};

struct can_controller {
    struct can_modes modes;
    struct can_listener listener;

    enum phase phase;
    unsigned count; /* bits so far in this phase; in PHASE_FRAME, the transmitter's position */
    bool output;
    bool is_transmitter; /* until the wire is idle, or it loses arbitration */
    bool flag_level;     /* of the equal bits that end a passive flag */
    bool flag_is_error;  /* not an overload flag */
    bool ack_error_is_uncounted;
    unsigned overloads_wanted, overloads_in_a_row;

    unsigned tec, rec;
    enum controller_state reported;
    enum controller_state held; /* a fault keeps it passive or bus-off; else CONTROLLER_UNKNOWN */
    bool is_on, is_crashed;
    int64_t recover_from_ns; /* NEVER until the first bit in bus-off */
    unsigned recovery_runs;

    bool has_frame, is_coded;
    int64_t ready_ns, start_by_ns;
    struct frame frame;
    struct frame_decoder decoder;
    struct coded_frame coded;
};

/* It starts powered, and waits for the wire to be idle. */
void can_controller_init(struct can_controller *controller, struct can_modes modes,
                         struct can_listener listener);

/* Either way it forgets its frame and its counters. */
void can_controller_set_power(struct can_controller *controller, bool on);

/* It holds one frame, which must have gone before the next comes. No attempt starts before
 * `ready_ns`, or after `start_by_ns`. */
void can_controller_send(struct can_controller *controller, const struct frame *frame,
                         int64_t ready_ns, int64_t start_by_ns);

/* A crashed controller is recessive and reports nothing. It keeps its frame. */
void can_controller_set_crashed(struct can_controller *controller, bool is_crashed);

/* Keeps it error-passive or bus-off, until this is called with CONTROLLER_UNKNOWN. */
void can_controller_hold(struct can_controller *controller, enum controller_state state,
                         int64_t now_ns);

enum controller_state can_controller_state(const struct can_controller *controller);

bool can_controller_drive(struct can_controller *controller, int64_t start_ns);
void can_controller_sample(struct can_controller *controller, bool level, int64_t end_ns);

/* The bits of the frame that it sends. They are worked out when first needed. */
const struct coded_frame *can_controller_coded(struct can_controller *controller);

/* For one that has just read SOF: as if `winner`'s frame had passed unharmed, up to the last
 * `bits_left` of EOF. It must have no event to report on the way. */
bool can_controller_may_skip(const struct can_controller *controller,
                             const struct can_controller *winner);
void can_controller_skip(struct can_controller *controller, const struct can_controller *winner,
                         unsigned bits_left);

/* It neither drives nor follows the wire. */
static inline bool can_controller_is_deaf(const struct can_controller *controller)
{
    return controller->phase == PHASE_OFF ||
           (controller->phase == PHASE_BUS_OFF &&
            (controller->modes.bus_off_wait_ns == NEVER || controller->held == CONTROLLER_BUS_OFF));
}

static inline bool can_controller_is_sending(const struct can_controller *controller)
{
    return controller->phase == PHASE_FRAME && controller->is_transmitter;
}

static inline bool can_controller_is_signalling(const struct can_controller *controller)
{
    return controller->phase >= PHASE_ACTIVE_FLAG && controller->phase <= PHASE_DELIMITER;
}
