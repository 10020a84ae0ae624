#include "can/controller_watch.h"

#include "base/units.h"
#include "can/error_frame.h"

enum {
    /* An error that only this controller saw costs it 1, and 8 more for the others' flags. */
    MOST_REC_PER_ERROR = 9
};

/* The first restart comes early whatever the quiet time, because a disabled port still receives. */
#define FIRST_RESTART_WAIT_NS (100 * NS_PER_MS)

const char *controller_state_name(enum controller_state state)
{
    static const char *const names[] = {
        [CONTROLLER_UNKNOWN] = "unknown",
        [CONTROLLER_ERROR_ACTIVE] = "error-active",
        [CONTROLLER_ERROR_WARNING] = "error-warning",
        [CONTROLLER_ERROR_PASSIVE] = "error-passive",
        [CONTROLLER_BUS_OFF] = "bus-off",
    };
    return names[state];
}

void controller_watch_init(struct controller_watch *watch,
                           const struct containment_settings *settings)
{
    *watch = (struct controller_watch){
        .settings = settings,
        .state_frame_ns = LONG_AGO,
        .restart_due_ns = NEVER,
        .last_restart_ns = LONG_AGO,
    };
}

/* The wait doubles from the one that came before the last restart, whether that worked or not. */
static int64_t next_wait_ns(const struct controller_watch *watch, int64_t now_ns)
{
    int64_t longest_ns = max_i64(watch->settings->max_quiet_ns, FIRST_RESTART_WAIT_NS);
    bool relapse = now_ns - watch->last_restart_ns < longest_ns;
    return relapse ? min_i64(2 * watch->last_wait_ns, longest_ns) : FIRST_RESTART_WAIT_NS;
}

static void schedule_restart(struct controller_watch *watch, int64_t now_ns)
{
    watch->restart_wait_ns = next_wait_ns(watch, now_ns);
    watch->restart_due_ns = now_ns + watch->restart_wait_ns;
}

static void enter(struct controller_watch *watch, enum controller_state state, int64_t now_ns)
{
    if (state != CONTROLLER_BUS_OFF)
        watch->restart_due_ns = NEVER;
    else if (watch->state != CONTROLLER_BUS_OFF)
        schedule_restart(watch, now_ns);
    watch->state = state;
}

/* RESTARTED gives no state: the kernel sends it before it tries. */
static enum controller_state state_from(unsigned signs)
{
    if (signs & SIGN(BUS_OFF))
        return CONTROLLER_BUS_OFF;
    if (signs & (SIGN(RX_PASSIVE) | SIGN(TX_PASSIVE)))
        return CONTROLLER_ERROR_PASSIVE;
    if (signs & SIGN(WARNING))
        return CONTROLLER_ERROR_WARNING;
    return signs & SIGN(RECOVERED) ? CONTROLLER_ERROR_ACTIVE : CONTROLLER_UNKNOWN;
}

void controller_watch_frame(struct controller_watch *watch, unsigned signs, int64_t now_ns)
{
    watch->signs_in_frames |= signs;
    enum controller_state state = state_from(signs);
    if (state != CONTROLLER_UNKNOWN) {
        watch->state_frame_ns = now_ns;
        enter(watch, state, now_ns);
    }
}

static unsigned rise(unsigned before, unsigned after)
{
    return after > before ? after - before : 0;
}

/* A kind of error that the driver reports in frames is counted from those alone. Subtracting them
 * from a rise would be a guess, since one error moves a counter by 0, 1 or 8. */
static struct polled_evidence errors_behind_rise(const struct controller_watch *watch,
                                                 const struct controller_sample *sample)
{
    struct polled_evidence evidence = {0};
    if (!watch->latest.has_counters || !sample->has_counters || sample->reports_errors)
        return evidence;

    unsigned received =
        (rise(watch->latest.rec, sample->rec) + MOST_REC_PER_ERROR - 1) / MOST_REC_PER_ERROR;
    unsigned sent = (rise(watch->latest.tec, sample->tec) + TEC_PER_ERROR - 1) / TEC_PER_ERROR;
    /* A node that is switched off can break one frame on its way. */
    bool only_unacknowledged = received <= 1 && sample->tec <= HIGHEST_TEC_FROM_MISSING_ACKS;
    if (watch->signs_in_frames & SIGN(PROTOCOL))
        return evidence;
    evidence.protocol_errors = received + (only_unacknowledged ? 0 : sent);
    if (only_unacknowledged && !(watch->signs_in_frames & SIGN(NO_ACK)))
        evidence.missing_acks = sent;
    return evidence;
}

/* Some controllers' REC stops at 127. With no counters, take the side that isolates nobody. */
static bool is_receive_passive(const struct controller_sample *sample)
{
    return sample->has_counters && sample->rec >= PASSIVE_LEVEL - (sample->tec < PASSIVE_LEVEL);
}

static unsigned signs_of_entering(const struct controller_watch *watch,
                                  const struct controller_sample *sample)
{
    switch (sample->state) {
    case CONTROLLER_BUS_OFF:
        return SIGN(BUS_OFF);
    case CONTROLLER_ERROR_PASSIVE:
        return is_receive_passive(sample) ? SIGN(RX_PASSIVE) : SIGN(TX_PASSIVE);
    case CONTROLLER_ERROR_WARNING:
        return SIGN(WARNING);
    default:
        return watch->state == CONTROLLER_ERROR_PASSIVE ? SIGN(RECOVERED) : 0;
    }
}

struct polled_evidence controller_watch_sample(struct controller_watch *watch,
                                               const struct controller_sample *sample)
{
    struct polled_evidence evidence = errors_behind_rise(watch, sample);
    watch->latest = *sample;

    bool overtaken = sample->taken_ns <= watch->state_frame_ns;
    if (!overtaken && sample->state != CONTROLLER_UNKNOWN && sample->state != watch->state) {
        evidence.signs = signs_of_entering(watch, sample);
        enter(watch, sample->state, sample->taken_ns);
    }
    return evidence;
}

bool controller_watch_take_restart(struct controller_watch *watch, int64_t now_ns)
{
    if (now_ns < watch->restart_due_ns)
        return false;
    watch->last_restart_ns = now_ns;
    watch->last_wait_ns = watch->restart_wait_ns;
    schedule_restart(watch, now_ns);
    return true;
}
