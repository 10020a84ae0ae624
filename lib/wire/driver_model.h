/* How Linux's CAN drivers behave towards a program: what each holds, reports and restarts. */
#pragma once

#include "can/adapter_kind.h"
#include "wire/can_controller.h"

enum driver_counters {
    COUNTERS_NONE,
    COUNTERS_LIVE,
    COUNTERS_LIVE_TO_127, /* REC stops there */
    COUNTERS_CACHED,      /* as of the latest error frame */
    COUNTERS_CACHED_UNTIL_ACTIVE,
};

enum driver_restart {
    RESTART_ON_REQUEST,
    RESTART_BY_DOWN_AND_UP,
    RESTART_BY_ITSELF, /* and it keeps its carrier and its frames meanwhile */
};

/* How byte 2 of an error frame gives the kind of a bus error. */
enum error_types {
    TYPES_NONE,
    TYPES_PLAIN,
    TYPES_CRC_AS_BIT,     /* a CRC error has CAN_ERR_PROT_BIT */
    TYPES_BITS_ALIKE,     /* both bit errors are CAN_ERR_PROT_BIT */
    TYPES_BITS_WITH_TX,   /* bit errors have CAN_ERR_PROT_TX */
    TYPES_WITH_DIRECTION, /* all have it while sending */
    TYPES_SJA1000,        /* bits alike, with the direction, and the place in byte 3 */
};

enum driver_quirk {
    QUIRK_STATE_IN_ERROR_FRAME = 1 << 0, /* an error and the state that it causes make one frame */
    QUIRK_BOTH_DIRECTIONS = 1 << 1,      /* it names TX and RX, whichever counter rose */
    QUIRK_UNMARKED_COUNTERS = 1 << 2,    /* bytes 6 and 7 have them, with no CAN_ERR_CNT */
    QUIRK_STATE_AS_DATA = 1 << 3,        /* a state report lacks CAN_ERR_FLAG */
    QUIRK_SILENT_WHEN_ACTIVE = 1 << 4,   /* it does not report the return to error-active */
    QUIRK_RESTARTS_TWICE = 1 << 5,
    QUIRK_FALSE_LOST_ARBITRATION = 1 << 6, /* after each bus error */
    QUIRK_NAMES_LOCKED_BUS = 1 << 7,
    QUIRK_ONE_SHOT_REPORTS = 1 << 8, /* of its own, for lost arbitration and a missing ACK */
};

/* The identifiers are the classes of an error frame, or 0 where the driver sends none. Bus errors
 * are reported wherever `berr-reporting on` can ask for that. */
struct driver_model {
    unsigned held_frames; /* below the qdisc */
    unsigned echo_depth;  /* a frame is echoed once it is among so many next to go; 0: once sent */
    unsigned gap_us;      /* the least between two of its frames */
    bool carries_fd, has_one_shot;
    enum driver_counters counters;
    enum driver_restart restart;
    unsigned restart_ms; /* of RESTART_BY_ITSELF */

    canid_t no_ack_id;
    uint8_t no_ack_type, no_ack_location;
    canid_t error_id;
    enum error_types types;
    canid_t state_id;
    unsigned quirks;
};

const struct driver_model *driver_model_of(enum adapter_kind kind);

/* What a driver knows of its controller. */
struct driver_memory {
    enum controller_state state;
    unsigned tec, rec;
    int64_t reported_ns; /* the latest bus error that got a frame */
};

enum {
    MOST_DRIVER_REPORTS = 4
};

struct driver_reports {
    unsigned count;
    struct frame frames[MOST_DRIVER_REPORTS];
};

void driver_reset(struct driver_memory *driver);

/* Adds the frames that the driver makes of a controller's event. */
void driver_report(const struct driver_model *model, struct driver_memory *driver,
                   const struct can_controller *controller, const struct can_event *event,
                   struct driver_reports *reports);

/* Adds those of a restart. */
void driver_report_restart(const struct driver_model *model, struct driver_reports *reports);

struct controller_sample driver_poll(const struct driver_model *model,
                                     const struct driver_memory *driver,
                                     const struct can_controller *controller, int64_t now_ns);
