/* Follows one real controller through its error frames and through polls. It turns what only the
 * polls show into evidence, never counting one error twice, and times bus-off restarts. */
#pragma once

#include "can/containment.h"

enum controller_state {
    CONTROLLER_UNKNOWN,
    CONTROLLER_ERROR_ACTIVE,
    CONTROLLER_ERROR_WARNING,
    CONTROLLER_ERROR_PASSIVE,
    CONTROLLER_BUS_OFF,
};

struct controller_sample {
    int64_t taken_ns; /* when the poll began */
    enum controller_state state;
    bool has_counters;
    bool reports_errors; /* berr-reporting is on */
    uint16_t tec, rec;
};

struct polled_evidence {
    unsigned protocol_errors;
    unsigned missing_acks;
    unsigned signs; /* of a change of state */
};

struct controller_watch {
    const struct containment_settings *settings;
    enum controller_state state;
    struct controller_sample latest;
    unsigned signs_in_frames; /* every kind that the driver has been seen to report */
    int64_t state_frame_ns;   /* when an error frame last gave the state */
    int64_t restart_due_ns, restart_wait_ns;
    int64_t last_restart_ns, last_wait_ns;
};

const char *controller_state_name(enum controller_state state);

void controller_watch_init(struct controller_watch *watch,
                           const struct containment_settings *settings);

void controller_watch_frame(struct controller_watch *watch, unsigned signs, int64_t now_ns);

struct polled_evidence controller_watch_sample(struct controller_watch *watch,
                                               const struct controller_sample *sample);

/* True when the controller should be restarted now. The next try is then at `restart_due_ns`. */
bool controller_watch_take_restart(struct controller_watch *watch, int64_t now_ns);
