#include "hub/port.h"

#include <assert.h>

#include "hub/hub.h"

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
    containment_set_controller_off(&port->containment, off, time_ns);
}

void port_receive_error(struct hub *hub, struct port *port, const struct frame *frame,
                        int64_t received_ns)
{
    unsigned signs = error_frame_signs(frame);
    if (signs & (SIGN(RX_OVERFLOW) | SIGN(TX_OVERFLOW)))
        port->totals.dropped[LOSS_CONTROLLER_OVERFLOW]++;
    weigh_errors(hub, port, signs, received_ns);
    if (port->link.has_controller) {
        controller_watch_frame(&port->controller, signs, received_ns);
        follow_controller(port, received_ns);
    }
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

void port_set_link(struct hub *hub, struct port *port, struct port_link link)
{
    assert(!link.up || port->egress.driver.send);
    if (port->link.up && !link.up) {
        egress_clear(&port->egress, LOSS_ABSENT);
        controller_watch_init(&port->controller, &port->settings->containment);
        follow_controller(port, hub->now_ns);
    }
    port->link = link;
    port->egress.has_wire = link.has_controller;
    containment_set_present(&port->containment, link.up);
    port_report_change(hub, port, hub->now_ns);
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

void port_follow_egress(struct hub *hub, struct port *port)
{
    unsigned sent = (unsigned)(port->egress.sent - port->sent_credited);
    port->sent_credited = port->egress.sent;
    if (port->containment.counters.bfc)
        containment_credit_sent(&port->containment, sent);
    if (port->egress.stalled != port->stall_reported)
        report_stall(hub, port);
}

PER_COPY int64_t port_run_egress(struct hub *hub, struct port *port)
{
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
