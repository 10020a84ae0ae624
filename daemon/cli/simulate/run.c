#include "cli/simulate/run.h"

#include <err.h>

#include "cli/simulate/log.h"
#include "cli/simulate/warnings.h"
#include "simulation/outcome.h"

/* The networks run for at most this long between looks at the progress and the outputs. */
#define SLICE_NS (100 * NS_PER_MS)
/* A hub may hold a frame for `max_age_ms`, which is added to each of these. */
#define DRAIN_LIMIT_NS (200 * NS_PER_MS)
#define PATIENCE_NS NS_PER_S

enum {
    /* Draining does not wait for a frame that no node is owed, or for a last frame's double. */
    TAIL_BITS = 1000
};

static void on_delivery(void *context, unsigned port, const struct frame *frame, int64_t now_ns)
{
    struct trial *trial = context;
    struct output *log = &trial->run->outputs[OUTPUT_LOG];
    if (now_ns < trial->origin_ns)
        return;
    int64_t time_ns = trial_time_ns(trial, now_ns);
    if (log->file)
        log_write(log, &trial->run->traffic->map, port, frame, time_ns);
    if (trial->timelines)
        timeline_count(trial->timelines, port, TALLY_RECEIVED, time_ns);
}

static void on_node_event(void *context, unsigned port, const struct can_event *event)
{
    struct trial *trial = context;
    if (event->time_ns < trial->origin_ns)
        return;
    int64_t time_ns = trial_time_ns(trial, event->time_ns);
    if (event->kind == CAN_SENT || event->kind == CAN_BUS_ERROR)
        timeline_count(trial->timelines, port, event->kind == CAN_SENT ? TALLY_SENT : TALLY_ERRORS,
                       time_ns);
    timeline_note_controllers(trial->timelines, &trial->network->nodes[port], time_ns);
}

static void on_verdict(void *context, unsigned port, unsigned hub, struct verdict verdict,
                       int64_t now_ns)
{
    struct trial *trial = context;
    timeline_note_verdict(trial->timelines, port, hub, verdict, trial_time_ns(trial, now_ns));
}

static void on_level(void *context, unsigned signal, bool level, int64_t start_ns)
{
    struct trial *trial = context;
    if (!vcd_note(trial->vcd, signal, level, trial_time_ns(trial, start_ns)))
        trial->network->is_out_of_memory = true;
}

static int64_t drain_end_ns(const struct plan *plan)
{
    return plan->end_ns == NEVER
               ? NEVER
               : plan->end_ns + topology_longest_max_age_ns(plan->topology) + DRAIN_LIMIT_NS;
}

/* While the network drains, the faults stay as they were at the end. One that comes too late is
 * put off and not dropped, so that its node still does not count as healthy. */
static struct fault fit_fault(const struct plan *plan, struct fault fault)
{
    if (fault.at_ns >= plan->end_ns)
        fault.at_ns = drain_end_ns(plan) + NS_PER_S;
    if (fault_end_ns(&fault, 0) > plan->end_ns)
        fault.for_ns = NEVER;
    return fault;
}

/* False when out of memory. */
static bool start_trial(struct run *run, enum network_kind kind)
{
    const struct plan *plan = run->plan;
    struct trial *trial = &run->trials[run->trial_count++];
    *trial = (struct trial){run, .origin_ns = NEVER};
    struct network_listener listener = {trial, .on_delivery = on_delivery};
    if (run->outputs[OUTPUT_PLOT].file) {
        listener.on_node_event = on_node_event;
        listener.on_verdict = on_verdict;
        trial->timelines = timeline_create(plan->topology->port_count, plan->end_ns);
        if (!trial->timelines)
            return false;
    }
    listener.on_level = run->outputs[OUTPUT_VCD].file ? on_level : NULL;
    trial->network = network_create(&(struct network_settings){
        kind, plan->topology, plan->adapter, plan->policy, plan->seed, .listener = listener});
    if (!trial->network)
        return false;
    if (listener.on_level) {
        trial->vcd = vcd_create(&run->outputs[OUTPUT_VCD], trial->network);
        if (!trial->vcd)
            return false;
    }

    network_settle(trial->network);
    trial->origin_ns = trial->network->now_ns;
    for (unsigned i = 0; i < plan->fault_count; i++) {
        struct fault fault = fit_fault(plan, plan->faults[i].fault);
        struct problem problem;
        if (!network_add_fault(trial->network, &fault, &problem))
            return false; /* the target has been checked */
    }
    return true;
}

static bool run_out_of_memory(struct run *run)
{
    progress_hide(&run->progress);
    warnx("out of memory");
    return false;
}

static int percent_done(const struct run *run)
{
    int of_capture = run->traffic->capture ? capture_percent_read(run->traffic->capture) : -1;
    return run->plan->end_ns == NEVER ? of_capture : (int)(100 * run->now_ns / run->plan->end_ns);
}

static bool may_go_on(struct run *run, int64_t time_ns)
{
    progress_show(&run->progress, time_ns, percent_done(run));
    for (unsigned i = 0; i < run->trial_count; i++)
        if (run->trials[i].network->is_out_of_memory)
            return run_out_of_memory(run);
    return !run->outputs[OUTPUT_LOG].error && !run->outputs[OUTPUT_VCD].error;
}

/* A controller can change its state with no event, as when its node is switched off. */
static void advance_trial(struct trial *trial, int64_t time_ns)
{
    network_run_until(trial->network, trial->origin_ns + time_ns);
    for (unsigned port = 0; trial->timelines && port < trial->network->node_count; port++)
        timeline_note_controllers(trial->timelines, &trial->network->nodes[port], time_ns);
}

static bool advance(struct run *run, int64_t time_ns)
{
    do {
        run->now_ns = min_i64(time_ns, run->now_ns + SLICE_NS);
        for (unsigned i = 0; i < run->trial_count; i++)
            advance_trial(&run->trials[i], run->now_ns);
        if (!may_go_on(run, run->now_ns))
            return false;
    } while (run->now_ns < time_ns);
    return true;
}

static bool feed(struct run *run)
{
    struct periodic_frame next;
    enum capture_result result = CAPTURE_END;
    while ((result = traffic_next(run->traffic, &next)) == CAPTURE_FRAME) {
        if (!advance(run, next.time_ns))
            return false;
        for (unsigned i = 0; i < run->trial_count; i++)
            network_send(run->trials[i].network, next.port, &next.frame);
    }
    return result == CAPTURE_END && (run->plan->end_ns == NEVER || advance(run, run->plan->end_ns));
}

static int64_t tail_ns(const struct topology *topology)
{
    int64_t longest_ns = 0;
    FOR_EACH_PORT (port, topology_node_set(topology))
        longest_ns =
            max_i64(longest_ns, wire_time_bits_ns(TAIL_BITS, topology->ports[port].rates.nominal));
    return longest_ns;
}

static bool drain(struct run *run, struct trial *trial)
{
    const struct plan *plan = run->plan;
    struct network *network = trial->network;
    int64_t patience_ns = PATIENCE_NS + topology_longest_max_age_ns(plan->topology);
    int64_t limit_ns = plan->end_ns == NEVER ? NEVER : trial->origin_ns + drain_end_ns(plan);
    while (!network_drain(network, patience_ns, min_i64(network->now_ns + SLICE_NS, limit_ns)) &&
           network->now_ns < limit_ns)
        if (!may_go_on(run, trial_time_ns(trial, network->now_ns)))
            return false;
    network_run_until(network, min_i64(network->now_ns + tail_ns(plan->topology), limit_ns));
    outcome_close(network);
    return may_go_on(run, trial_time_ns(trial, network->now_ns));
}

static void finish(struct run *run)
{
    int64_t first_end_ns = NEVER;
    int64_t last_end_ns = 0;
    for (struct trial *trial = run->trials; trial < run->trials + run->trial_count; trial++) {
        int64_t end_ns = trial_time_ns(trial, trial->network->now_ns);
        first_end_ns = min_i64(first_end_ns, end_ns);
        last_end_ns = max_i64(last_end_ns, end_ns);
        if (trial->vcd)
            vcd_finish(trial->vcd, end_ns);
    }
    if (run->end_ns == NEVER) {
        run->end_ns = last_end_ns;
        warnings_print_late_faults(run->plan, first_end_ns);
    }
    for (unsigned i = 0; i < run->trial_count; i++)
        if (run->trials[i].timelines)
            timeline_finish(run->trials[i].timelines, run->end_ns);
}

bool run_play(struct run *run)
{
    run->end_ns = run->plan->end_ns;
    progress_start(&run->progress);
    for (enum network_kind kind = 0; kind < NETWORK_KINDS; kind++)
        if (run->plan->has_network[kind] && !start_trial(run, kind))
            return run_out_of_memory(run);
    bool good = feed(run);
    for (unsigned i = 0; good && i < run->trial_count; i++)
        good = drain(run, &run->trials[i]);
    progress_hide(&run->progress);
    if (good)
        finish(run);
    return good;
}

void run_free(struct run *run)
{
    for (struct trial *trial = run->trials; trial < run->trials + run->trial_count; trial++) {
        network_destroy(trial->network);
        vcd_destroy(trial->vcd);
        free(trial->timelines);
    }
}
