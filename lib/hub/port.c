#include "hub/port.h"

#include <assert.h>

#include "hub/hub.h"

/* A controller counts as sending for this long after the hub has given it a frame. */
#define SENDING_NS (100 * NS_PER_MS)

/* Frames that expire are reported again only after none has for this long. */
#define EXPIRY_REPORT_NS (60 * NS_PER_S)

enum {
    FASTEST_BITRATE = 1000000
};

static int64_t quiet_needed_ns(const struct containment *containment)
{
    return containment->fault != CAUSE_NONE && !containment->admin_down ? containment->wait_ns : 0;
}

void port_report_change(struct hub *hub, struct port *port, int64_t time_ns)
{
    struct verdict verdict = containment_verdict(&port->containment);
    if (verdict.state == port->reported.state && verdict.cause == port->reported.cause)
        return;
    struct port_event event = {time_ns,
                               port->index,
                               verdict,
                               port->containment.counters,
                               quiet_needed_ns(&port->containment),
                               port->reported.state};
    port->reported = verdict;
    hub->listener.port_changed(hub->listener.context, &event);
}

static void weigh_errors(struct hub *hub, struct port *port, unsigned signs, int64_t time_ns)
{
    for (unsigned left = signs; left; left &= left - 1)
        port->totals.errors[__builtin_ctz(left)]++;
    containment_weigh(&port->containment, signs, time_ns);
    port_report_change(hub, port, time_ns);
}

/* In bus-off a write succeeds and the frame vanishes, so the hub must count it instead. */
static void follow_controller(struct port *port, int64_t time_ns)
{
    bool off = port->controller.state == CONTROLLER_BUS_OFF;
    if (off)
        egress_clear(&port->egress, LOSS_BUS_OFF);
    if (port->containment.controller_off && !off && port->link.up && port->egress.share.has_echo) {
        containment_doubt_wire(&port->containment, time_ns);
        port->trial_echoes = 0;
    }
    containment_set_controller_off(&port->containment, off, time_ns);
}

void port_receive_error(struct hub *hub, struct port *port, const struct frame *frame,
                        int64_t received_ns)
{
    bool is_sending = received_ns - port->written_ns < SENDING_NS || port->egress.share.count;
    unsigned signs = error_frame_read(&port->errors, frame, is_sending);
    if (signs & (SIGN(RX_OVERFLOW) | SIGN(TX_OVERFLOW)))
        port->totals.dropped[LOSS_CONTROLLER_OVERFLOW]++;
    weigh_errors(hub, port, signs, received_ns);
    if (port->link.has_controller) {
        controller_watch_frame(&port->controller, signs, received_ns);
        follow_controller(port, received_ns);
    }
}

void port_receive_echo(struct hub *hub, struct port *port, const struct frame *frame,
                       int64_t echoed_ns)
{
    egress_note_echo(&port->egress, frame, echoed_ns);
    if (port->containment.wire != WIRE_TRUSTED &&
        ++port->trial_echoes > port->egress.share.adapter.hidden_frames)
        containment_trust_wire(&port->containment, false, echoed_ns);
    port_follow_egress(hub, port);
}

void port_take_sample(struct hub *hub, struct port *port, const struct controller_sample *sample)
{
    if (!port->link.up || !port->link.has_controller)
        return;

    struct polled_evidence evidence = controller_watch_sample(&port->controller, sample);
    /* The state goes first: it names the fault better than the errors that led to it. */
    weigh_errors(hub, port, evidence.signs, hub->now_ns);
    for (unsigned i = 0; i < evidence.protocol_errors; i++)
        weigh_errors(hub, port, SIGN(PROTOCOL), hub->now_ns);
    for (unsigned i = 0; i < evidence.missing_acks; i++)
        weigh_errors(hub, port, SIGN(NO_ACK), hub->now_ns);
    follow_controller(port, hub->now_ns);
}

/* Where nobody has said, the fastest rate is the one that costs no throughput. */
static struct bit_rates real_rates(const struct port *port)
{
    struct bit_rates known = port->link.rates;
    struct bit_rates given = port->settings->rates;
    if (!port->settings->bitrate_given)
        given.nominal = FASTEST_BITRATE;
    return (struct bit_rates){known.nominal ? known.nominal : given.nominal,
                              known.data ? known.data : given.data};
}

/* A cycle has its own times for the node's frames, and an interlink has no node. */
void port_configure_egress(struct port *port)
{
    struct egress *egress = &port->egress;
    const struct port_link *link = &port->link;
    egress->has_wire = link->has_controller;
    egress->shares_wire =
        egress->has_wire && !egress->shaper && port->settings->kind != KIND_INTERLINK;
    egress->is_plain = !egress->has_wire && !egress->shaper && !port->settings->pace &&
                       egress->loops && egress->loops->mirrors.watches;
    wire_share_configure(&egress->share, real_rates(port), port->settings->hub_delay_ns,
                         port_adapter(port), egress->shares_wire && link->has_echo);
    if (!egress->share.has_echo)
        egress_forget_echoes(egress);
}

void port_set_link(struct hub *hub, struct port *port, struct port_link link)
{
    assert(!link.up || port->egress.driver.send);
    if (port->link.up && !link.up) {
        egress_clear(&port->egress, LOSS_ABSENT);
        controller_watch_init(&port->controller, &port->settings->containment);
        port->errors = (struct error_context){0};
        follow_controller(port, hub->now_ns);
    }
    port->link = link;
    port_configure_egress(port);
    containment_set_present(&port->containment, link.up, hub->now_ns);
    port_report_change(hub, port, hub->now_ns);
}

void port_restart_if_due(struct hub *hub, struct port *port)
{
    struct port_driver driver = port->egress.driver;
    if (controller_watch_take_restart(&port->controller, hub->now_ns))
        driver.restart(driver.self, RESTART_IF_BUS_OFF);
    else if (port->containment.unanswered && port->containment.fault == CAUSE_NONE &&
             deadlock_take_reset(&port->egress.deadlock, hub->now_ns))
        driver.restart(driver.self, RESTART_TO_ABORT);
}

void port_break_loop(struct hub *hub, struct port *port)
{
    containment_isolate(&port->containment, CAUSE_LOOP, hub->now_ns);
    egress_clear(&port->egress, LOSS_LOOP);
    port_report_change(hub, port, hub->now_ns);
}

static void report_stall(struct hub *hub, struct port *port)
{
    port->stall_reported = port->egress.stalled;
    if (port->egress.stalled) {
        weigh_errors(hub, port, SIGN(TX_STALL), hub->now_ns);
    } else {
        containment_stall_ended(&port->containment);
        port_report_change(hub, port, hub->now_ns);
    }
}

static void report_expiry(struct hub *hub, struct port *port)
{
    if (hub->now_ns - port->expired_ns >= EXPIRY_REPORT_NS &&
        port->settings->kind != KIND_INTERLINK)
        hub->listener.frames_expired(
            hub->listener.context,
            &(struct expiry_event){hub->now_ns, port->index, port->egress.needed_age_ns});
    port->expired_ns = hub->now_ns;
    port->egress.needed_age_ns = 0;
}

void port_follow_egress(struct hub *hub, struct port *port)
{
    unsigned sent = (unsigned)(port->egress.sent - port->sent_credited);
    port->sent_credited = port->egress.sent;
    if (sent) {
        port->written_ns = hub->now_ns;
        if (!containment_is_clean(&port->containment))
            containment_credit_sent(&port->containment, sent, hub->now_ns);
    }
    if (port->egress.stalled != port->stall_reported)
        report_stall(hub, port);
    if (port->egress.needed_age_ns)
        report_expiry(hub, port);
}

PER_COPY int64_t port_run_egress(struct hub *hub, struct port *port)
{
    if (port->egress.has_wire)
        port->egress.is_held_up = port->controller.state == CONTROLLER_ERROR_PASSIVE ||
                                  containment_doubts_wire(&port->containment);
    int64_t deadline_ns = egress_run(&port->egress, hub->now_ns);
    port_follow_egress(hub, port);
    return deadline_ns;
}

struct port_status port_status_of(const struct port *port)
{
    struct port_status status = {
        .verdict = containment_verdict(&port->containment),
        .counters = port->containment.counters,
        .wait_ns = quiet_needed_ns(&port->containment),
        .admin_down = port->containment.admin_down,
        .isolations = port->containment.isolations,
        .sent = port->egress.sent,
        .queued = egress_length(&port->egress),
        .totals = port->totals,
        .serving = port->link.up,
        .has_controller = port->link.up && port->link.has_controller,
        .controller = port->controller.latest,
    };
    status.controller.state = port->controller.state;
    return status;
}
