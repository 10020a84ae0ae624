#include "wire/can_controller.h"

#include <assert.h>

enum {
    DELIMITER_BITS = 8,
    INTERMISSION_BITS = 3,
    SUSPEND_BITS = 8,
    HEAVY_CHARGE = 8,
    MOST_REC = 255,
    MOST_REQUESTED_OVERLOADS = 2,
};

static void enter(struct can_controller *controller, enum phase phase)
{
    controller->phase = phase;
    controller->count = 0;
}

static void report(const struct can_controller *controller, struct can_event event)
{
    if (controller->listener.on_event)
        controller->listener.on_event(controller->listener.context, &event);
}

enum controller_state can_controller_state(const struct can_controller *controller)
{
    unsigned most = controller->tec > controller->rec ? controller->tec : controller->rec;
    if (controller->tec >= BUS_OFF_LIMIT)
        return CONTROLLER_BUS_OFF;
    if (most >= PASSIVE_LIMIT)
        return CONTROLLER_ERROR_PASSIVE;
    return most >= WARNING_LIMIT ? CONTROLLER_ERROR_WARNING : CONTROLLER_ERROR_ACTIVE;
}

static void report_state(struct can_controller *controller, int64_t now_ns)
{
    enum controller_state state = can_controller_state(controller);
    if (state == controller->reported)
        return;
    controller->reported = state;
    report(controller, (struct can_event){CAN_STATE_CHANGED, .time_ns = now_ns});
}

static bool is_passive(const struct can_controller *controller)
{
    return controller->tec >= PASSIVE_LIMIT || controller->rec >= PASSIVE_LIMIT;
}

static void go_bus_off(struct can_controller *controller)
{
    enter(controller, PHASE_BUS_OFF);
    controller->tec = BUS_OFF_LIMIT;
    controller->is_transmitter = false;
    controller->recovery_runs = 0;
    controller->recover_from_ns = NEVER;
}

static void apply_hold(struct can_controller *controller)
{
    if (controller->phase == PHASE_OFF)
        return;
    if (controller->held == CONTROLLER_BUS_OFF)
        go_bus_off(controller);
    else if (controller->held == CONTROLLER_ERROR_PASSIVE && controller->rec < PASSIVE_LIMIT)
        controller->rec = PASSIVE_LIMIT;
}

void can_controller_init(struct can_controller *controller, struct can_modes modes,
                         struct can_listener listener)
{
    *controller = (struct can_controller){.modes = modes, .listener = listener};
    can_controller_set_power(controller, true);
}

void can_controller_set_power(struct can_controller *controller, bool on)
{
    controller->is_on = on;
    enter(controller, on && !controller->is_crashed ? PHASE_INTEGRATING : PHASE_OFF);
    controller->output = RECESSIVE;
    controller->has_frame = controller->is_transmitter = false;
    controller->tec = controller->rec = 0;
    controller->reported = CONTROLLER_ERROR_ACTIVE;
    apply_hold(controller);
}

void can_controller_send(struct can_controller *controller, const struct frame *frame,
                         int64_t ready_ns, int64_t start_by_ns)
{
    assert(!controller->has_frame && !(controller->modes.classic_only && frame_is_fd(frame)));
    controller->has_frame = true;
    controller->is_coded = false;
    controller->frame = frame_as_received(frame);
    controller->ready_ns = ready_ns;
    controller->start_by_ns = start_by_ns;
}

void can_controller_set_crashed(struct can_controller *controller, bool is_crashed)
{
    bool has_frame = controller->has_frame;
    controller->is_crashed = is_crashed;
    can_controller_set_power(controller, controller->is_on);
    controller->has_frame = has_frame;
}

void can_controller_hold(struct can_controller *controller, enum controller_state state,
                         int64_t now_ns)
{
    controller->held = state;
    apply_hold(controller);
    report_state(controller, now_ns);
}

const struct coded_frame *can_controller_coded(struct can_controller *controller)
{
    if (!controller->is_coded)
        frame_encode(&controller->frame, &controller->coded);
    controller->is_coded = true;
    return &controller->coded;
}

/* The listener may hand over the next frame, so this one is reported from a copy. */
static void finish_frame(struct can_controller *controller, enum can_event_kind kind,
                         int64_t now_ns)
{
    struct frame frame = controller->frame;
    controller->has_frame = false;
    report(controller, (struct can_event){kind, now_ns, .frame = &frame});
}

static bool wants_to_start(struct can_controller *controller, int64_t now_ns)
{
    if (controller->has_frame && now_ns > controller->start_by_ns)
        finish_frame(controller, CAN_GAVE_UP, now_ns);
    /* The listener may have handed over another frame, whose window has closed too. */
    return controller->has_frame && controller->ready_ns <= now_ns &&
           now_ns <= controller->start_by_ns;
}

static void start_attempt(struct can_controller *controller)
{
    controller->is_transmitter = true;
    if (frame_is_fd(&controller->frame)) {
        controller->frame.flags &= (uint8_t)~FRAME_ESI;
        controller->frame.flags |= is_passive(controller) ? FRAME_ESI : 0;
        controller->is_coded = false;
    }
}

static bool choose_output(struct can_controller *controller, int64_t start_ns)
{
    switch (controller->phase) {
    case PHASE_IDLE:
        if (!wants_to_start(controller, start_ns))
            return RECESSIVE;
        start_attempt(controller);
        return DOMINANT;
    case PHASE_FRAME:
        if (controller->is_transmitter)
            return can_controller_coded(controller)->levels[controller->count];
        return controller->decoder.field != FIELD_ACK_SLOT || !controller->decoder.crc_is_good ||
               controller->modes.is_monitor;
    case PHASE_ACTIVE_FLAG:
    case PHASE_OVERLOAD_FLAG:
        return DOMINANT;
    default:
        return RECESSIVE;
    }
}

bool can_controller_drive(struct can_controller *controller, int64_t start_ns)
{
    return controller->output = choose_output(controller, start_ns);
}

/* Adds to the counter of its role. */
static void charge(struct can_controller *controller, unsigned as_transmitter, unsigned as_receiver)
{
    if (controller->modes.is_monitor)
        return;
    if (controller->is_transmitter)
        controller->tec += as_transmitter;
    else
        controller->rec = (unsigned)min_i64(controller->rec + as_receiver, MOST_REC);
    if (controller->tec >= BUS_OFF_LIMIT)
        go_bus_off(controller);
}

static void signal_error(struct can_controller *controller, enum bus_error error, int64_t now_ns)
{
    struct can_event event = {CAN_BUS_ERROR,
                              now_ns,
                              NULL,
                              error,
                              controller->phase,
                              controller->decoder.field,
                              controller->is_transmitter};
    if (controller->phase == PHASE_IDLE) {
        event.phase = PHASE_FRAME;
        event.field = FIELD_SOF;
    }
    bool ends_attempt = controller->is_transmitter && event.phase == PHASE_FRAME;
    bool is_in_own_flag = event.phase == PHASE_ACTIVE_FLAG || event.phase == PHASE_OVERLOAD_FLAG;

    /* The error that makes it passive still gets an active flag. */
    enter(controller, is_passive(controller) ? PHASE_PASSIVE_FLAG : PHASE_ACTIVE_FLAG);
    controller->flag_is_error = true;
    controller->ack_error_is_uncounted = error == BUS_ERROR_ACK && is_passive(controller);
    /* A transmitter finds a stuff error only in arbitration, where it is not to blame. */
    bool is_excused = controller->ack_error_is_uncounted || error == BUS_ERROR_STUFF;
    charge(controller, is_excused ? 0 : HEAVY_CHARGE, is_in_own_flag ? HEAVY_CHARGE : 1);
    report(controller, event);
    if (ends_attempt && controller->modes.one_shot && controller->has_frame)
        finish_frame(controller, CAN_GAVE_UP, now_ns);
}

static void signal_overload(struct can_controller *controller)
{
    enter(controller, PHASE_OVERLOAD_FLAG);
    controller->flag_is_error = false;
}

static void enter_intermission(struct can_controller *controller)
{
    enter(controller, PHASE_INTERMISSION);
    if (controller->overloads_wanted && controller->overloads_in_a_row < MOST_REQUESTED_OVERLOADS) {
        controller->overloads_wanted--;
        controller->overloads_in_a_row++;
        signal_overload(controller);
    }
}

/* SOF has been read. One that has a frame waiting takes another's SOF for its own. */
static void start_frame(struct can_controller *controller, bool may_join, int64_t now_ns)
{
    if (controller->output == RECESSIVE) {
        controller->is_transmitter = false;
        if (may_join && wants_to_start(controller, now_ns - 1))
            start_attempt(controller);
    }
    controller->phase = PHASE_FRAME;
    controller->count = 1;
    controller->overloads_in_a_row = 0;
    frame_decoder_start(&controller->decoder, !controller->modes.classic_only);
}

static void credit_reception(struct can_controller *controller)
{
    if (controller->rec >= PASSIVE_LIMIT)
        controller->rec = PASSIVE_LIMIT - 1;
    else
        controller->rec -= controller->rec > 0;
    apply_hold(controller);
}

/* Compares the level with what it drove. False after an error. */
static bool monitor_bit(struct can_controller *controller, bool level, int64_t now_ns)
{
    const struct frame_decoder *decoder = &controller->decoder;
    enum bus_error error = BUS_ERROR_SENT_RECESSIVE;
    if (controller->output == DOMINANT) {
        if (level == DOMINANT && !controller->is_transmitter)
            credit_reception(controller);
        if (level == DOMINANT)
            return true;
        error = BUS_ERROR_SENT_DOMINANT;
    } else if (!controller->is_transmitter ||
               (level == DOMINANT) == (decoder->field == FIELD_ACK_SLOT)) {
        return true;
    } else if (decoder->field == FIELD_ACK_SLOT) {
        error = BUS_ERROR_ACK;
    } else if (field_is_arbitrated(decoder->field) && decoder->stuff_is_due) {
        /* A recessive stuff bit before IDE follows a base frame's RTR, which ends arbitration. */
        error = decoder->field == FIELD_IDE ? BUS_ERROR_SENT_RECESSIVE : BUS_ERROR_STUFF;
    } else if (field_is_arbitrated(decoder->field)) {
        controller->is_transmitter = false;
        if (controller->modes.one_shot) {
            report(controller, (struct can_event){CAN_LOST_ARBITRATION, .time_ns = now_ns});
            finish_frame(controller, CAN_GAVE_UP, now_ns);
        }
        return true;
    }
    signal_error(controller, error, now_ns);
    return false;
}

static void end_frame(struct can_controller *controller, bool level, int64_t now_ns)
{
    if (level == DOMINANT) {
        signal_overload(controller);
        return;
    }
    enter_intermission(controller);
    if (controller->is_transmitter) {
        controller->tec -= controller->tec > 0;
        finish_frame(controller, CAN_SENT, now_ns);
    }
}

static void sample_frame(struct can_controller *controller, bool level, int64_t now_ns)
{
    if (!monitor_bit(controller, level, now_ns))
        return;
    controller->count++;
    switch (frame_decoder_take(&controller->decoder, level)) {
    case DECODED_BIT:
        break;
    case DECODED_FRAME:
        if (!controller->is_transmitter)
            report(controller,
                   (struct can_event){CAN_RECEIVED, now_ns, .frame = &controller->decoder.frame});
        break;
    case DECODED_END:
        end_frame(controller, level, now_ns);
        break;
    case DECODED_STUFF_ERROR:
        signal_error(controller, BUS_ERROR_STUFF, now_ns);
        break;
    case DECODED_FORM_ERROR:
        signal_error(controller, BUS_ERROR_FORM, now_ns);
        break;
    case DECODED_CRC_ERROR:
        signal_error(controller, BUS_ERROR_CRC, now_ns);
        break;
    }
}

static void sample_passive_flag(struct can_controller *controller, bool level)
{
    controller->count = level == controller->flag_level ? controller->count + 1 : 1;
    controller->flag_level = level;
    if (controller->count == FLAG_BITS)
        enter(controller, PHASE_AFTER_FLAG);
    /* Somebody else is there after all, so the missing ACK counts. */
    if (level == DOMINANT && controller->ack_error_is_uncounted) {
        controller->ack_error_is_uncounted = false;
        charge(controller, HEAVY_CHARGE, 0);
    }
}

static void sample_after_flag(struct can_controller *controller, bool level)
{
    if (level == RECESSIVE) {
        controller->phase = PHASE_DELIMITER;
        controller->count = 1;
    } else if (++controller->count % 8 == 0) {
        charge(controller, HEAVY_CHARGE, HEAVY_CHARGE);
    } else if (controller->count == 1 && controller->flag_is_error) {
        charge(controller, 0, HEAVY_CHARGE);
    }
}

static void sample_delimiter(struct can_controller *controller, bool level, int64_t now_ns)
{
    bool is_last = ++controller->count == DELIMITER_BITS;
    if (level == DOMINANT && is_last)
        signal_overload(controller);
    else if (level == DOMINANT)
        signal_error(controller, BUS_ERROR_FORM, now_ns);
    else if (is_last)
        enter_intermission(controller);
}

static void sample_intermission(struct can_controller *controller, bool level, int64_t now_ns)
{
    bool suspends = controller->is_transmitter && is_passive(controller);
    if (++controller->count < INTERMISSION_BITS) {
        if (level == DOMINANT)
            signal_overload(controller);
    } else if (level == DOMINANT) {
        start_frame(controller, !suspends, now_ns);
    } else {
        enter(controller, suspends ? PHASE_SUSPEND : PHASE_IDLE);
        controller->is_transmitter = false;
    }
}

/* True at the end of each run of 11 recessive bits. */
static bool count_idle_run(struct can_controller *controller, bool level)
{
    controller->count = level == RECESSIVE ? (controller->count + 1) % IDLE_RUN_BITS : 0;
    return level == RECESSIVE && !controller->count;
}

static void sample_bus_off(struct can_controller *controller, bool level, int64_t now_ns)
{
    if (can_controller_is_deaf(controller))
        return;
    if (controller->recover_from_ns == NEVER)
        controller->recover_from_ns = now_ns + controller->modes.bus_off_wait_ns;
    if (now_ns >= controller->recover_from_ns && count_idle_run(controller, level) &&
        ++controller->recovery_runs == RECOVERY_RUNS) {
        enter(controller, PHASE_IDLE);
        controller->tec = controller->rec = 0;
        apply_hold(controller);
    }
}

void can_controller_sample(struct can_controller *controller, bool level, int64_t end_ns)
{
    switch (controller->phase) {
    case PHASE_OFF:
        return;
    case PHASE_BUS_OFF:
        sample_bus_off(controller, level, end_ns);
        break;
    case PHASE_INTEGRATING:
        if (count_idle_run(controller, level))
            enter(controller, PHASE_IDLE);
        break;
    case PHASE_IDLE:
        if (level == DOMINANT)
            start_frame(controller, true, end_ns);
        else if (controller->output == DOMINANT)
            signal_error(controller, BUS_ERROR_SENT_DOMINANT, end_ns);
        break;
    case PHASE_FRAME:
        sample_frame(controller, level, end_ns);
        break;
    case PHASE_ACTIVE_FLAG:
    case PHASE_OVERLOAD_FLAG:
        if (level == RECESSIVE)
            signal_error(controller, BUS_ERROR_SENT_DOMINANT, end_ns);
        else if (++controller->count == FLAG_BITS)
            enter(controller, PHASE_AFTER_FLAG);
        break;
    case PHASE_PASSIVE_FLAG:
        sample_passive_flag(controller, level);
        break;
    case PHASE_AFTER_FLAG:
        sample_after_flag(controller, level);
        break;
    case PHASE_DELIMITER:
        sample_delimiter(controller, level, end_ns);
        break;
    case PHASE_INTERMISSION:
        sample_intermission(controller, level, end_ns);
        break;
    case PHASE_SUSPEND:
        if (level == DOMINANT)
            start_frame(controller, false, end_ns);
        else if (++controller->count == SUSPEND_BITS)
            enter(controller, PHASE_IDLE);
        break;
    }
    report_state(controller, end_ns);
}

bool can_controller_may_skip(const struct can_controller *controller,
                             const struct can_controller *winner)
{
    if (controller->phase != PHASE_FRAME || controller->count != 1 || controller->overloads_wanted)
        return false;
    bool would_lose_frame = controller->is_transmitter && controller->modes.one_shot;
    bool may_change_state = controller->rec >= WARNING_LIMIT;
    return controller == winner ||
           !(would_lose_frame || may_change_state ||
             (controller->modes.classic_only && frame_is_fd(&winner->frame)));
}

void can_controller_skip(struct can_controller *controller, const struct can_controller *winner,
                         unsigned bits_left)
{
    assert(winner->is_coded);
    controller->is_transmitter = controller == winner;
    controller->count = winner->coded.length - bits_left;
    controller->output = RECESSIVE;
    frame_decoder_skip(&controller->decoder, &winner->frame, bits_left);
    if (controller != winner)
        credit_reception(controller);
}
