/* Response times through a hub: up the sender's link, through the hub, down each receiver's link.
 *
 * A link is one wire for both directions. Going up, a frame loses arbitration to lower identifiers
 * from either end. Going down, it waits by the rule of hub/backlog.h, and all the node's own frames
 * may go before it. So may the gaps that the hub leaves for the node. Each wait is bounded with an
 * arrival curve of the work that can go first.
 *
 * The bounds depend on each other: a wait on the way up is jitter on the way down, and that jitter
 * delays other frames on their way up. So the analysis assumes a jitter at the hub for each
 * message, computes the waits, and repeats with larger jitters until the assumptions hold.
 */
#include <math.h>
#include <stdlib.h>

#include "analysis/timing/demand.h"
#include "can/gap_rules.h"
#include "protocol/multicast_frames.h"

#define HEADROOM 1.002 /* a margin on each assumed jitter, so that the rounds converge */
enum {
    MOST_ROUNDS = 80,
    TIGHTENINGS = 3,
    COMMITTED_FRAMES = 2, /* one in the hub's controller, and one in the kernel's queue */
};

/* Work of at most burst_ns + load * t in any time t. */
struct arrival_curve {
    double burst_ns, load;
};

/* One message on one link. */
struct flow {
    double up_ns, down_ns;         /* of wire time in each period */
    double up_gap_ns, down_gap_ns; /* the gaps that those frames can cause */
    double up_frames;
};

struct link {
    const struct port_settings *settings;
    struct flow *flows; /* by priority */
    double longest_ns, recoveries_ns, errors_ns;
    double first_gap_ns;   /* frames that earn less than this together make no gap at all */
    double carried_gap_ns; /* what earlier frames of any priority can add to the next gap */
};

struct message_bounds {
    const struct message_spec *spec;
    double period_ns, jitter_ns;
    double hub_jitter_ns; /* assumed: the longest from its release until the hub can forward it */
    double up_ns, recovery_up_ns, down_ns;
};

struct star {
    const struct topology *topology;
    uint32_t count;
    unsigned link_count;
    double hub_delay_ns;
    bool knows_lanes;                /* every message names its senders, and none is recovered */
    uint32_t lowest[MAX_PORTS];      /* the rank of each port's last message */
    struct message_bounds *messages; /* by priority */
    struct link links[MAX_PORTS];
};

static void curve_add(struct arrival_curve *curve, double work_ns, double jitter_ns,
                      double period_ns)
{
    if (work_ns <= 0)
        return;
    curve->burst_ns += work_ns * (isinf(period_ns) ? 1 : 1 + jitter_ns / period_ns);
    curve->load += work_ns / period_ns;
}

static double time_to_clear_ns(double burst_ns, double load)
{
    return load < FULL_LOAD ? ceil(burst_ns / (1 - load)) : INFINITY;
}

static struct arrival_curve faults_of(const struct star *star, const struct link *link)
{
    return (struct arrival_curve){link->errors_ns + link->recoveries_ns,
                                  link->errors_ns /
                                      (double)star->topology->timing.error_interval_ns};
}

static double work_in_ns(double work_ns, double window_ns, double period_ns)
{
    if (work_ns <= 0 || window_ns <= period_ns)
        return work_ns;
    return work_ns * ceil(window_ns / period_ns);
}

/* Given one bound on a busy period, the work that can arrive in that time is another, often a
 * lower one. */
static double tighten_ns(const struct star *star, const struct link *link, double busy_ns)
{
    for (int pass = 0; pass < TIGHTENINGS && isfinite(busy_ns); pass++) {
        double work_ns =
            link->recoveries_ns +
            work_in_ns(link->errors_ns, busy_ns, (double)star->topology->timing.error_interval_ns);
        double gaps_ns = 0;
        for (uint32_t rank = 0; rank < star->count; rank++) {
            const struct message_bounds *message = &star->messages[rank];
            const struct flow *flow = &link->flows[rank];
            double down_window_ns = busy_ns + message->hub_jitter_ns;
            work_ns += work_in_ns(flow->up_ns + flow->up_gap_ns, busy_ns + message->jitter_ns,
                                  message->period_ns) +
                       work_in_ns(flow->down_ns, down_window_ns, message->period_ns);
            gaps_ns += work_in_ns(flow->down_gap_ns, down_window_ns, message->period_ns);
        }
        work_ns += gaps_ns < link->first_gap_ns ? 0 : gaps_ns;
        busy_ns = fmin(busy_ns, work_ns);
    }
    return busy_ns;
}

struct link_bounds {
    struct arrival_curve own; /* the node's frames with their gaps, and the faults */
    double busy_ns;           /* holds for any frame in any order */
    double down_ns;           /* holds for any frame that goes down */
    double lane_ns[MAX_PORTS];
};

static void bound_link(const struct star *star, const struct link *link, struct link_bounds *bounds)
{
    struct arrival_curve own = faults_of(star, link);
    struct arrival_curve down = {0};
    for (uint32_t rank = 0; rank < star->count; rank++) {
        const struct message_bounds *message = &star->messages[rank];
        const struct flow *flow = &link->flows[rank];
        curve_add(&own, flow->up_ns + flow->up_gap_ns, message->jitter_ns, message->period_ns);
        curve_add(&down, flow->down_ns + flow->down_gap_ns, message->hub_jitter_ns,
                  message->period_ns);
    }
    double burst_ns = own.burst_ns + down.burst_ns;
    bounds->own = own;
    bounds->busy_ns = tighten_ns(star, link, time_to_clear_ns(burst_ns, own.load + down.load));
    bounds->down_ns = bounds->busy_ns;
    /* A port with echo is served by age, so no later frame of the hub's goes first. */
    if (link->settings->echo && isfinite(bounds->busy_ns))
        bounds->down_ns = fmin(bounds->busy_ns, time_to_clear_ns(burst_ns, own.load));
}

/* What the hub may have written before a more urgent frame came. */
static double in_flight_ns(const struct star *star, const struct link *link)
{
    const struct port_settings *settings = link->settings;
    struct adapter_traits adapter = adapter_traits_of(settings->adapter);
    if (adapter.hides_any_number)
        return INFINITY;
    double unechoed_ns =
        (double)(gap_rules_for(settings->rates, settings->hub_delay_ns).lookahead_ns +
                 adapter.latency_us * NS_PER_US);
    double frame_ns = fmax(link->longest_ns, star->hub_delay_ns);
    return fmax(COMMITTED_FRAMES * frame_ns, unechoed_ns + frame_ns) +
           adapter.hidden_frames * link->longest_ns;
}

/* The hub keeps one lane for each source, in order of arrival. So a frame can be delayed as much as
 * its source's lowest-priority message. Priorities apply only while no frame waits so long that the
 * hub serves the lanes by their share of the link; otherwise the link's general bound is used. */
static void bound_lanes(const struct star *star, const struct link *link,
                        struct link_bounds *bounds)
{
    bool by_priority =
        star->knows_lanes && !link->settings->echo &&
        bounds->busy_ns + star->hub_delay_ns <= (double)link->settings->max_age_ns / 4;
    for (unsigned source = 0; source < star->link_count; source++)
        bounds->lane_ns[source] = bounds->down_ns;
    struct arrival_curve first = bounds->own;
    first.burst_ns += in_flight_ns(star, link) + link->carried_gap_ns;
    for (uint32_t rank = 0; by_priority && rank < star->count; rank++) {
        const struct message_bounds *message = &star->messages[rank];
        curve_add(&first, link->flows[rank].down_ns + link->flows[rank].down_gap_ns,
                  message->hub_jitter_ns + bounds->down_ns, message->period_ns);
        FOR_EACH_PORT (source, message->spec->senders)
            if (star->lowest[source] == rank)
                bounds->lane_ns[source] =
                    fmin(bounds->down_ns, time_to_clear_ns(first.burst_ns, first.load));
    }
}

static double way_down_ns(const struct star *star, const struct link *link,
                          const struct link_bounds *bounds, port_set senders)
{
    double wait_ns = senders ? 0 : bounds->down_ns;
    FOR_EACH_PORT (source, senders)
        wait_ns = fmax(wait_ns, bounds->lane_ns[source]);
    wait_ns += star->hub_delay_ns;
    return wait_ns <= (double)link->settings->max_age_ns ? wait_ns : INFINITY;
}

static void bound_messages_on_link(struct star *star, unsigned port)
{
    const struct link *link = &star->links[port];
    struct link_bounds bounds;
    bound_link(star, link, &bounds);
    bound_lanes(star, link, &bounds);

    struct arrival_curve first = faults_of(star, link);
    first.burst_ns += link->longest_ns;
    for (uint32_t rank = 0; rank < star->count; rank++) {
        struct message_bounds *message = &star->messages[rank];
        const struct flow *flow = &link->flows[rank];
        curve_add(&first, flow->up_ns, message->jitter_ns, message->period_ns);
        curve_add(&first, flow->down_ns, message->hub_jitter_ns + bounds.down_ns,
                  message->period_ns);
        bool sends = !message->spec->senders || message->spec->senders & port_bit(port);
        bool receives = message->spec->stream.receivers & port_bit(port);
        double up_ns = fmin(bounds.busy_ns, time_to_clear_ns(first.burst_ns, first.load));
        if (sends)
            message->up_ns = fmax(message->up_ns, up_ns);
        if (receives)
            message->recovery_up_ns = fmax(message->recovery_up_ns, up_ns);
        if (flow->down_ns > 0 && (receives || (sends && message->spec->stream.protocol)))
            message->down_ns =
                fmax(message->down_ns, way_down_ns(star, link, &bounds, message->spec->senders));
    }
}

/* Returns whether every assumed jitter was large enough, and raises those that were not. From the
 * last round on it raises them to INFINITY, which ends the iteration. */
static bool run_round(struct star *star, bool is_last)
{
    for (uint32_t rank = 0; rank < star->count; rank++)
        star->messages[rank].up_ns = star->messages[rank].recovery_up_ns =
            star->messages[rank].down_ns = 0;
    for (unsigned port = 0; port < star->link_count; port++)
        bound_messages_on_link(star, port);

    bool converged = true;
    for (uint32_t rank = 0; rank < star->count; rank++) {
        struct message_bounds *message = &star->messages[rank];
        double hub_jitter_ns = message->jitter_ns + message->up_ns + star->hub_delay_ns;
        if (hub_jitter_ns > message->hub_jitter_ns) {
            message->hub_jitter_ns = is_last ? INFINITY : hub_jitter_ns * HEADROOM;
            converged = false;
        }
    }
    return converged;
}

/* The gaps have two bounds, and the one with the lower load is used. Each gap but one for every
 * longest run is earned by a frame of the node's. And none outlasts the run before it by more than
 * the shortest gap. */
static void add_gaps(const struct star *star, struct link *link)
{
    struct gap_rules rules = gap_rules_for(link->settings->rates, link->settings->hub_delay_ns);
    double gap_ns = (double)rules.least_gap_ns + star->hub_delay_ns;
    double shortest_ns = (double)wire_time_ns(&(struct frame){0}, link->settings->rates);
    double per_long_run = gap_ns / (double)rules.longest_run_ns;
    double per_any_run = 1 + gap_ns / fmax((double)rules.shortest_run_ns, shortest_ns);

    double by_node = 0;
    double by_runs = 0;
    bool node_sends = false;
    for (uint32_t rank = 0; rank < star->count; rank++) {
        struct flow *flow = &link->flows[rank];
        flow->up_gap_ns = flow->up_ns * GAP_EARNED_PERCENT / 100 + flow->up_frames * gap_ns;
        flow->down_gap_ns = flow->down_ns * per_long_run;
        by_node += (flow->up_gap_ns + flow->down_gap_ns) / star->messages[rank].period_ns;
        by_runs += flow->down_ns * per_any_run / star->messages[rank].period_ns;
        node_sends |= flow->up_ns > 0;
    }
    for (uint32_t rank = 0; by_runs < by_node && rank < star->count; rank++) {
        link->flows[rank].up_gap_ns = 0;
        link->flows[rank].down_gap_ns = link->flows[rank].down_ns * per_any_run;
    }
    link->first_gap_ns = by_runs < by_node ? 0 : gap_ns;
    link->carried_gap_ns = node_sends ? (double)rules.longest_run_ns : 0;
}

/* Fills in the link's flows, and returns its load. The hub writes one frame each time that it
 * wakes, so a frame going down takes at least the hub's delay. */
static double load_link(struct star *star, unsigned port)
{
    const struct topology *topology = star->topology;
    struct link *link = &star->links[port];
    const struct port_settings *settings = link->settings = &topology->ports[port];
    double load = 0;
    for (uint32_t rank = 0; rank < star->count; rank++) {
        const struct message_spec *spec = star->messages[rank].spec;
        bool wanted = !settings->deliver || id_set_contains(settings->deliver, spec->id);
        /* A message that anyone may send is taken to come down, which is the worse. */
        bool own = spec->senders ? spec->senders & port_bit(port) : settings->echo || !wanted;
        unsigned copies = wanted ? demand_senders(spec) - (own && !settings->echo) : 0;
        if (!own && !copies)
            continue;
        struct demand up = demand_of(topology, spec, settings->rates, 0);
        struct demand down = demand_of(topology, spec, settings->rates, star->hub_delay_ns);
        link->flows[rank] = (struct flow){own ? up.total_ns : 0, copies * down.total_ns,
                                          .up_frames = own ? up.frames : 0};
        link->longest_ns = fmax(link->longest_ns, up.longest_ns);
        link->recoveries_ns =
            fmax(link->recoveries_ns, down.recoveries_ns + (settings->echo ? up.recovery_ns : 0));
        load += (own + copies) * (up.total_ns - up.spaces_ns) / up.period_ns;
    }
    add_gaps(star, link);
    link->errors_ns = demand_of_errors_ns(topology, settings->rates, link->longest_ns);
    return load + faults_of(star, link).load;
}

static struct step_times step_times_of(const struct star *star,
                                       const struct message_bounds *message)
{
    unsigned sender = message->spec->senders ? port_set_first(message->spec->senders) : 0;
    struct demand own =
        demand_of(star->topology, message->spec, star->topology->ports[sender].rates, 0);
    double hops_ns = message->up_ns + message->down_ns;
    double recovery_ns = message->recovery_up_ns + message->down_ns;
    return (struct step_times){
        .frame_ns = own.last_ns,
        .best_ns = own.before_ns + own.last_ns,
        .response_ns = message->jitter_ns + hops_ns,
        .repeat_ns = message->up_ns,
        .duplicate_ns = hops_ns,
        .confirmation_ns = hops_ns,
        .recovery_ns = recovery_ns,
        .next_recovery_ns = recovery_ns,
        .skew_ns = message->down_ns,
    };
}

static void analyse_all(struct star *star, struct timing *timing, struct step_times *all_steps,
                        struct flow *flows)
{
    for (uint32_t rank = 0; rank < star->count; rank++) {
        const struct message_spec *spec =
            &star->topology->messages.specs[timing->by_priority[rank]];
        struct demand own = demand_of(star->topology, spec, star->topology->ports[0].rates, 0);
        star->messages[rank] = (struct message_bounds){
            .spec = spec, .period_ns = own.period_ns, .jitter_ns = own.jitter_ns};
        star->knows_lanes &= spec->senders && !protocol_confirms(spec) && !spec->stream.vote;
        FOR_EACH_PORT (sender, spec->senders)
            star->lowest[sender] = rank;
    }
    for (unsigned port = 0; port < star->link_count; port++) {
        star->links[port].flows = flows + (size_t)port * star->count;
        timing->link_loads[port] = load_link(star, port);
        timing->load = fmax(timing->load, timing->link_loads[port]);
    }
    for (unsigned round = 1; !run_round(star, round >= MOST_ROUNDS);)
        round++;
    for (uint32_t rank = 0; rank < star->count; rank++)
        all_steps[timing->by_priority[rank]] = step_times_of(star, &star->messages[rank]);
}

bool star_analyse(const struct topology *topology, struct timing *timing,
                  struct step_times *all_steps)
{
    struct star star = {
        .topology = topology,
        .count = topology->messages.count,
        .link_count = topology_node_ports(topology),
        .hub_delay_ns = (double)topology->ports[0].hub_delay_ns,
        .knows_lanes = true,
        .messages = calloc(topology->messages.count + 1, sizeof *star.messages),
    };
    struct flow *flows = calloc((size_t)star.count * star.link_count + 1, sizeof *flows);
    bool has_memory = star.messages && flows;
    if (has_memory)
        analyse_all(&star, timing, all_steps, flows);
    free(star.messages);
    free(flows);
    return has_memory;
}
