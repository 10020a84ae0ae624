/* The error frames and the netlink answers that a driver model gives. */
#include <assert.h>
#include <linux/can/error.h>

#include "wire/driver_model.h"

/* A driver reads a latched register, so errors that come closer together make one frame. The time
 * that it takes to do so is assumed. */
#define LATCH_NS (20 * NS_PER_US)

enum {
    CLASS_COUNTERS = 0x200, /* CAN_ERR_CNT, which older headers lack */
    STATE_BYTE = 1,
    TYPE_BYTE = 2,
    LOCATION_BYTE = 3,
    TEC_BYTE = 6,
    REC_BYTE = 7,
};

void driver_reset(struct driver_memory *driver)
{
    *driver = (struct driver_memory){CONTROLLER_ERROR_ACTIVE, .reported_ns = LONG_AGO};
}

static struct frame *add_frame(struct driver_reports *reports, canid_t classes)
{
    assert(reports->count < MOST_DRIVER_REPORTS);
    struct frame *frame = &reports->frames[reports->count++];
    *frame = (struct frame){.id = CAN_ERR_FLAG | classes, .length = CAN_ERR_DLC};
    return frame;
}

static unsigned read_rec(const struct driver_model *model, const struct can_controller *controller)
{
    bool is_capped = model->counters == COUNTERS_LIVE_TO_127 && controller->rec >= PASSIVE_LIMIT;
    return is_capped ? PASSIVE_LIMIT - 1 : controller->rec;
}

static void put_counters(const struct driver_model *model, struct driver_memory *driver,
                         const struct can_controller *controller, struct frame *frame)
{
    driver->tec = (unsigned)min_i64(controller->tec, UINT8_MAX);
    driver->rec = read_rec(model, controller);
    if (frame->id & CLASS_COUNTERS || model->quirks & QUIRK_UNMARKED_COUNTERS) {
        frame->data[TEC_BYTE] = (uint8_t)driver->tec;
        frame->data[REC_BYTE] = (uint8_t)driver->rec;
    }
}

/* Most drivers name the direction of the higher counter, and both on a tie. */
static uint8_t level_bits(const struct driver_model *model, const struct can_controller *controller)
{
    enum controller_state state = can_controller_state(controller);
    if (state != CONTROLLER_ERROR_WARNING && state != CONTROLLER_ERROR_PASSIVE)
        return 0;
    bool is_passive = state == CONTROLLER_ERROR_PASSIVE;
    bool both = model->quirks & QUIRK_BOTH_DIRECTIONS;
    uint8_t bits = 0;
    if (both || controller->tec >= controller->rec)
        bits |= is_passive ? CAN_ERR_CRTL_TX_PASSIVE : CAN_ERR_CRTL_TX_WARNING;
    if (both || controller->rec >= controller->tec)
        bits |= is_passive ? CAN_ERR_CRTL_RX_PASSIVE : CAN_ERR_CRTL_RX_WARNING;
    return bits;
}

/* The SJA1000's codes, which the kernel's CAN_ERR_PROT_LOC_* follow. */
static uint8_t location_of(const struct can_event *event)
{
    static const uint8_t of_phase[PHASE_SUSPEND + 1] = {
        [PHASE_ACTIVE_FLAG] = 0x11, [PHASE_OVERLOAD_FLAG] = 0x1C, [PHASE_DELIMITER] = 0x17};
    static const uint8_t of_field[] = {
        [FIELD_SOF] = CAN_ERR_PROT_LOC_SOF,
        [FIELD_ID] = CAN_ERR_PROT_LOC_ID28_21,
        [FIELD_SRR] = CAN_ERR_PROT_LOC_SRTR,
        [FIELD_IDE] = CAN_ERR_PROT_LOC_IDE,
        [FIELD_ID_EXTENSION] = CAN_ERR_PROT_LOC_ID12_05,
        [FIELD_RTR] = CAN_ERR_PROT_LOC_RTR,
        [FIELD_FDF] = CAN_ERR_PROT_LOC_RES0,
        [FIELD_RESERVED] = CAN_ERR_PROT_LOC_RES0,
        [FIELD_DLC] = CAN_ERR_PROT_LOC_DLC,
        [FIELD_DATA] = CAN_ERR_PROT_LOC_DATA,
        [FIELD_CRC] = CAN_ERR_PROT_LOC_CRC_SEQ,
        [FIELD_CRC_DELIMITER] = CAN_ERR_PROT_LOC_CRC_DEL,
        [FIELD_ACK_SLOT] = CAN_ERR_PROT_LOC_ACK,
        [FIELD_ACK_DELIMITER] = CAN_ERR_PROT_LOC_ACK_DEL,
        [FIELD_EOF] = CAN_ERR_PROT_LOC_EOF,
    };
    return event->phase == PHASE_FRAME ? of_field[event->field] : of_phase[event->phase];
}

static void put_type(enum error_types types, const struct can_event *event, struct frame *frame)
{
    static const uint8_t plain[] = {
        [BUS_ERROR_SENT_DOMINANT] = CAN_ERR_PROT_BIT0,
        [BUS_ERROR_SENT_RECESSIVE] = CAN_ERR_PROT_BIT1,
        [BUS_ERROR_STUFF] = CAN_ERR_PROT_STUFF,
        [BUS_ERROR_FORM] = CAN_ERR_PROT_FORM,
        [BUS_ERROR_CRC] = 0,
    };
    if (types == TYPES_NONE)
        return;
    bool is_bit_error = event->error <= BUS_ERROR_SENT_RECESSIVE;
    bool is_crc_error = event->error == BUS_ERROR_CRC;
    uint8_t type = plain[event->error];
    if (is_bit_error ? types == TYPES_BITS_ALIKE || types == TYPES_SJA1000
                     : is_crc_error && types == TYPES_CRC_AS_BIT)
        type = CAN_ERR_PROT_BIT;
    if (types == TYPES_BITS_WITH_TX ? is_bit_error
                                    : types >= TYPES_WITH_DIRECTION && event->was_transmitting)
        type |= CAN_ERR_PROT_TX;
    frame->data[TYPE_BYTE] = type;
    if (is_crc_error)
        frame->data[LOCATION_BYTE] = CAN_ERR_PROT_LOC_CRC_SEQ;
    else if (types == TYPES_SJA1000)
        frame->data[LOCATION_BYTE] = location_of(event);
}

/* NULL if the error gets no frame. */
static struct frame *report_error(const struct driver_model *model, struct driver_memory *driver,
                                  const struct can_controller *controller,
                                  const struct can_event *event, struct driver_reports *reports)
{
    if (!model->error_id || event->time_ns < driver->reported_ns + LATCH_NS)
        return NULL;
    driver->reported_ns = event->time_ns;
    bool is_ack_error = event->error == BUS_ERROR_ACK;
    if (is_ack_error && controller->modes.one_shot && model->quirks & QUIRK_ONE_SHOT_REPORTS) {
        add_frame(reports, CAN_ERR_BUSERROR | CAN_ERR_ACK);
        return NULL;
    }

    struct frame *frame = add_frame(reports, is_ack_error ? model->no_ack_id : model->error_id);
    if (is_ack_error) {
        frame->data[TYPE_BYTE] = model->no_ack_type;
        frame->data[LOCATION_BYTE] = model->no_ack_location;
    } else {
        put_type(model->types, event, frame);
    }
    if (frame->id & CAN_ERR_CRTL)
        frame->data[STATE_BYTE] = level_bits(model, controller);
    put_counters(model, driver, controller, frame);
    if (model->quirks & QUIRK_FALSE_LOST_ARBITRATION)
        add_frame(reports, CAN_ERR_LOSTARB);
    return frame;
}

/* `error` is the frame of the error that caused the change, or NULL. */
static void report_state(const struct driver_model *model, struct driver_memory *driver,
                         const struct can_controller *controller, struct frame *error,
                         struct driver_reports *reports)
{
    enum controller_state state = can_controller_state(controller);
    if (state == driver->state || !model->state_id)
        return;
    bool has_improved = state < driver->state;
    /* Firmware that waits before it restarts says so. Older firmware leaves it all to the chip. */
    if (driver->state == CONTROLLER_BUS_OFF && model->restart_ms)
        driver_report_restart(model, reports);
    driver->state = state;
    if (state == CONTROLLER_BUS_OFF) {
        add_frame(reports, CAN_ERR_BUSOFF | (model->no_ack_id & CAN_ERR_CRTL));
        return;
    }
    if (state == CONTROLLER_ERROR_ACTIVE && model->quirks & QUIRK_SILENT_WHEN_ACTIVE)
        return;
    if (model->quirks & QUIRK_NAMES_LOCKED_BUS && state == CONTROLLER_ERROR_WARNING &&
        controller->phase == PHASE_AFTER_FLAG)
        add_frame(reports, CAN_ERR_BUSERROR);

    bool is_merged = error && model->quirks & QUIRK_STATE_IN_ERROR_FRAME;
    struct frame *frame = is_merged ? error : add_frame(reports, 0);
    frame->id |= model->state_id;
    frame->data[STATE_BYTE] = level_bits(model, controller);
    if (state == CONTROLLER_ERROR_ACTIVE || (has_improved && model->quirks & QUIRK_BOTH_DIRECTIONS))
        frame->data[STATE_BYTE] |= CAN_ERR_CRTL_ACTIVE;
    put_counters(model, driver, controller, frame);
    if (model->quirks & QUIRK_STATE_AS_DATA)
        frame->id &= ~CAN_ERR_FLAG;
    if (state == CONTROLLER_ERROR_ACTIVE && model->counters == COUNTERS_CACHED_UNTIL_ACTIVE)
        driver->tec = driver->rec = 0;
}

void driver_report(const struct driver_model *model, struct driver_memory *driver,
                   const struct can_controller *controller, const struct can_event *event,
                   struct driver_reports *reports)
{
    if (event->kind == CAN_BUS_ERROR)
        report_state(model, driver, controller,
                     report_error(model, driver, controller, event, reports), reports);
    else if (event->kind == CAN_STATE_CHANGED)
        report_state(model, driver, controller, NULL, reports);
    else if (event->kind == CAN_LOST_ARBITRATION && model->quirks & QUIRK_ONE_SHOT_REPORTS)
        add_frame(reports, CAN_ERR_BUSERROR | CAN_ERR_LOSTARB);
}

void driver_report_restart(const struct driver_model *model, struct driver_reports *reports)
{
    add_frame(reports, CAN_ERR_RESTARTED);
    if (model->quirks & QUIRK_RESTARTS_TWICE)
        add_frame(reports, CAN_ERR_RESTARTED);
}

struct controller_sample driver_poll(const struct driver_model *model,
                                     const struct driver_memory *driver,
                                     const struct can_controller *controller, int64_t now_ns)
{
    struct controller_sample sample = {now_ns, driver->state, model->counters != COUNTERS_NONE,
                                       .reports_errors = model->error_id};
    if (model->counters >= COUNTERS_CACHED) {
        sample.tec = (uint16_t)driver->tec;
        sample.rec = (uint16_t)driver->rec;
    } else if (sample.has_counters) {
        sample.tec = (uint16_t)min_i64(controller->tec, UINT8_MAX);
        sample.rec = (uint16_t)read_rec(model, controller);
    }
    return sample;
}
