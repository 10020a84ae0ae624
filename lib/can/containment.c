#include "can/containment.h"

#include "base/units.h"
#include "can/error_frame.h"

enum {
    ERROR_PENALTY = 8,
    SIGNALLING_ERROR_PENALTY = 16,
    ERROR_FLAG_BITS = 6,
};

/* A port has been healthy once it has lasted max_quiet_ms, and at least this long. */
#define LEAST_HEALTHY_SPELL_NS (2 * NS_PER_S)

/* How long an isolated port waits after a restart for a frame to try its wire with. */
#define TRIAL_WAIT_NS (50 * NS_PER_MS)

/* A frame that is sent this long after the last error shows that the wire is not held dominant. */
#define WIRE_FREE_NS (10 * NS_PER_MS)

/* A missing ACK is not among these: it harms no other port, and a quiet link shows it too. */
#define SPREADING_SIGNS (SIGN(PROTOCOL) | SIGN(RX_PASSIVE) | SIGN(BUS_OFF))

const char *port_state_name(enum port_state state)
{
    static const char *const names[] = {
        [PORT_IDLE] = "idle",
        [PORT_ACTIVE] = "active",
        [PORT_DISABLED] = "disabled",
        [PORT_ABSENT] = "absent",
    };
    return names[state];
}

const char *cause_name(enum cause cause)
{
    static const char *const names[] = {
        [CAUSE_NONE] = NULL,
        [CAUSE_BIT_FLIPPING] = "bit-flipping",
        [CAUSE_STUCK_DOMINANT] = "stuck-dominant",
        [CAUSE_STUCK_RECESSIVE] = "stuck-recessive",
        [CAUSE_ERROR_PASSIVE] = "error-passive",
        [CAUSE_BUS_OFF] = "bus-off",
        [CAUSE_OPERATOR] = "operator",
        [CAUSE_LOOP] = "loop",
        [CAUSE_BABBLING] = "babbling",
        [CAUSE_MASQUERADING] = "masquerading",
        [CAUSE_UNTIMELY] = "untimely",
    };
    return names[cause];
}

void containment_init(struct containment *port, const struct containment_settings *settings)
{
    *port = (struct containment){
        .settings = settings,
        .last_evidence_ns = LONG_AGO,
        .readmitted_ns = LONG_AGO,
    };
}

struct verdict containment_verdict(const struct containment *port)
{
    if (!port->present)
        return (struct verdict){PORT_ABSENT, CAUSE_NONE};
    if (port->admin_down)
        return (struct verdict){PORT_DISABLED, CAUSE_OPERATOR};
    if (port->fault != CAUSE_NONE)
        return (struct verdict){PORT_DISABLED, port->fault};
    if (port->unanswered)
        return (struct verdict){PORT_IDLE, CAUSE_STUCK_RECESSIVE};
    return (struct verdict){port->node_heard ? PORT_ACTIVE : PORT_IDLE, CAUSE_NONE};
}

static void isolate(struct containment *port, enum cause cause, int64_t now_ns)
{
    const struct containment_settings *settings = port->settings;
    int64_t healthy_spell_ns = max_i64(settings->max_quiet_ns, LEAST_HEALTHY_SPELL_NS);
    bool relapse = port->wait_ns && now_ns - port->readmitted_ns < healthy_spell_ns;

    port->wait_ns =
        relapse ? min_i64(2 * port->wait_ns, settings->max_quiet_ns) : settings->quiet_ns;
    port->isolations += !port->admin_down;
    port->fault = cause;
}

static void readmit(struct containment *port, int64_t now_ns)
{
    port->readmitted_from = port->fault;
    port->fault = CAUSE_NONE;
    port->mirrored = false;
    port->counters = (struct fault_counters){0};
    port->node_heard = false;
    port->unanswered = false;
    port->readmitted_ns = now_ns;
}

/* NACKC stops just past its threshold: an unplugged cable can raise it thousands of times a
 * second, and good frames take it down only one at a time. */
static void weigh_silence(struct containment *port, unsigned signs)
{
    bool passive_alone = signs & SIGN(TX_PASSIVE) && !(signs & SPREADING_SIGNS);
    uint32_t past_threshold = port->settings->nackt + 1;

    if (passive_alone || signs & SIGN(TX_STALL))
        port->counters.nackc = past_threshold;
    else if (!(signs & SIGN(NO_ACK)))
        return;
    else if (port->counters.nackc < past_threshold)
        port->counters.nackc++;

    if (port->counters.nackc == past_threshold) {
        port->unanswered = true;
        port->node_heard = false;
    }
}

static enum cause find_fault(const struct containment *port, unsigned signs)
{
    if (signs & SIGN(BUS_OFF))
        return CAUSE_BUS_OFF;
    if (signs & SIGN(RX_PASSIVE))
        return CAUSE_ERROR_PASSIVE;
    if (port->counters.dbc > port->settings->dbt ||
        (signs & SIGN(TX_STALL) && port->wire == WIRE_ON_TRIAL))
        return CAUSE_STUCK_DOMINANT;
    if (port->counters.bfc > port->settings->bft)
        return CAUSE_BIT_FLIPPING;
    return CAUSE_NONE;
}

/* The port returns no earlier than now, so that its healthy spell starts then. */
static void stop_waiting(struct containment *port, int64_t now_ns)
{
    if (port->fault != CAUSE_NONE)
        port->last_evidence_ns = max_i64(port->last_evidence_ns, now_ns - port->wait_ns);
}

void containment_doubt_wire(struct containment *port, int64_t now_ns)
{
    port->wire = WIRE_UNTRIED;
    port->untried_until_ns = now_ns + min_i64(port->settings->quiet_ns, TRIAL_WAIT_NS);
}

void containment_trust_wire(struct containment *port, bool was_received, int64_t now_ns)
{
    if (containment_doubts_wire(port))
        stop_waiting(port, now_ns);
    port->wire = WIRE_TRUSTED;
    port->receive_passive &= !was_received;
}

static void follow_controller(struct containment *port, unsigned signs, int64_t now_ns)
{
    unsigned other_states = SIGN(WARNING) | SIGN(RECOVERED) | SIGN(RESTARTED) | SIGN(BUS_OFF);
    if (signs & (SIGN(PROTOCOL) | SIGN(NO_ACK) | SIGN(TX_PASSIVE) | SIGN(RX_PASSIVE)))
        containment_trust_wire(port, false, now_ns);
    if (signs & SIGN(RX_PASSIVE) && !(signs & SIGN(BUS_OFF))) {
        port->receive_passive = true;
    } else if (signs & other_states && port->receive_passive) {
        port->receive_passive = false;
        stop_waiting(port, now_ns);
    }
}

void containment_weigh(struct containment *port, unsigned signs, int64_t now_ns)
{
    follow_controller(port, signs, now_ns);
    if (signs & SPREADING_SIGNS)
        port->last_evidence_ns = max_i64(port->last_evidence_ns, now_ns);
    /* The counters stand still during an isolation, to show what caused it. */
    if (port->fault != CAUSE_NONE)
        return;

    if (signs & SIGN(PROTOCOL))
        port->counters.bfc += signs & SIGN(SIGNALLING) ? SIGNALLING_ERROR_PENALTY : ERROR_PENALTY;
    if (signs & SIGN(DOMINANT))
        port->counters.dbc += ERROR_FLAG_BITS;
    weigh_silence(port, signs);

    enum cause fault = find_fault(port, signs);
    if (fault != CAUSE_NONE)
        isolate(port, fault, now_ns);
}

void containment_isolate(struct containment *port, enum cause cause, int64_t now_ns)
{
    port->last_evidence_ns = max_i64(port->last_evidence_ns, now_ns);
    if (port->fault == CAUSE_NONE)
        isolate(port, cause, now_ns);
}

void containment_count_error(struct containment *port, enum cause cause, int64_t now_ns)
{
    if (port->fault == CAUSE_NONE)
        port->counters.bfc += ERROR_PENALTY;
    if (port->fault != CAUSE_NONE || port->counters.bfc > port->settings->bft)
        containment_isolate(port, cause, now_ns);
}

void containment_mirror(struct containment *port, enum cause cause, int64_t wait_ns)
{
    port->isolations += !containment_is_isolated(port);
    port->fault = cause;
    port->wait_ns =
        min_i64(max_i64(wait_ns, port->settings->quiet_ns), port->settings->max_quiet_ns);
    port->mirrored = true;
}

void containment_stop_mirroring(struct containment *port, bool readmitted, int64_t now_ns)
{
    if (!port->mirrored)
        return;
    port->mirrored = false;
    if (readmitted && !port->controller_off)
        readmit(port, now_ns);
    else
        port->last_evidence_ns = now_ns;
}

void containment_readmit(struct containment *port, int64_t now_ns)
{
    port->wait_ns = port->settings->quiet_ns;
    port->mirrored = false;
    if (!port->controller_off)
        readmit(port, now_ns);
}

static void lower(uint32_t *counter, unsigned amount)
{
    *counter -= *counter < amount ? *counter : amount;
}

bool containment_admit(struct containment *port, int64_t received_ns)
{
    if (containment_was_isolated(port, received_ns))
        return false;
    port->counters.dbc = 0;
    lower(&port->counters.bfc, 1);
    lower(&port->counters.nackc, 1);
    port->node_heard = true;
    port->unanswered = false;
    return true;
}

void containment_credit_sent(struct containment *port, unsigned frames, int64_t now_ns)
{
    if (frames && port->wire == WIRE_UNTRIED)
        port->wire = WIRE_ON_TRIAL;
    if (!frames || port->fault != CAUSE_NONE)
        return;
    lower(&port->counters.bfc, frames);
    if (now_ns - port->last_evidence_ns >= WIRE_FREE_NS)
        port->counters.dbc = 0;
}

void containment_stall_ended(struct containment *port)
{
    if (port->fault != CAUSE_NONE)
        return;
    port->unanswered = false;
    port->counters.nackc = 0;
}

void containment_set_present(struct containment *port, bool present, int64_t now_ns)
{
    if (present == port->present)
        return;
    port->present = present;
    /* The controller has been reset, so nothing is known against the wire. */
    containment_trust_wire(port, true, now_ns);
    port->node_heard = false;
    port->unanswered = false;
    if (port->fault == CAUSE_NONE)
        port->counters = (struct fault_counters){0};
}

void containment_set_controller_off(struct containment *port, bool off, int64_t now_ns)
{
    if (port->controller_off && !off)
        stop_waiting(port, now_ns);
    port->controller_off = off;
}

void containment_admin_down(struct containment *port)
{
    port->isolations += !containment_is_isolated(port);
    port->admin_down = true;
}

void containment_release(struct containment *port, int64_t now_ns)
{
    if (!containment_is_isolated(port)) {
        port->wait_ns = 0;
        return;
    }
    port->admin_down = port->receive_passive = false;
    port->wire = WIRE_TRUSTED;
    if (port->controller_off) {
        port->wait_ns = port->settings->quiet_ns;
        return;
    }
    readmit(port, now_ns);
    port->wait_ns = 0;
}

bool containment_advance(struct containment *port, int64_t now_ns)
{
    int64_t deadline_ns = containment_deadline(port);
    if (now_ns < deadline_ns)
        return false;
    readmit(port, deadline_ns);
    return true;
}
