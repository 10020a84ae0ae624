/* Response times through a hub: up the sender's link, through the hub, down each receiver's link.
 *
 * A link is one wire for both directions. Going up, a frame loses to lower identifiers from either
 * end. Going down, it waits by the rule of hub/backlog.h, and the node's own frames may all pass
 * it. Each wait is bounded with a line above the work that can go first. Waiting on the way up
 * bunches frames on the way down, which delays other frames on their way up, so the bounds are
 * raised until they confirm themselves.
 */
#include <math.h>
#include <stdlib.h>

#include "analysis/timing/demand.h"
#include "protocol/multicast_frames.h"

#define HEADROOM 1.002 /* over each estimate, so that the rounds come to an end */
enum {
    MOST_ROUNDS = 80,
    TIGHTENINGS = 3,
    COMMITTED_FRAMES = 2, /* one in the hub's controller, and one in the kernel's queue */
};

/* Work of at most burst_ns + load * t in any time t. */
struct line {
    double burst_ns, load;
};

/* One message on one link. */
struct flow {
    double up_ns, down_ns; /* of wire time in each period */
};

struct link {
    const struct port_settings *settings;
    struct flow *flows; /* by priority */
    double longest_ns, recoveries_ns, errors_ns;
};

struct journey {
    const struct message_spec *spec;
    double period_ns, jitter_ns;
    double lateness_ns; /* assumed: from when it is due until the hub can send it on */
    double up_ns, recovery_up_ns, down_ns;
};

struct star {
    const struct topology *topology;
    uint32_t count;
    unsigned link_count;
    double hub_delay_ns;
    bool knows_lanes;           /* every message names its senders, and none is recovered */
    uint32_t lowest[MAX_PORTS]; /* the rank of each port's last message */
    struct journey *journeys;   /* by priority */
    struct link links[MAX_PORTS];
};

static void line_add(struct line *line, double work_ns, double jitter_ns, double period_ns)
{
    if (work_ns <= 0)
        return;
    line->burst_ns += work_ns * (isinf(period_ns) ? 1 : 1 + jitter_ns / period_ns);
    line->load += work_ns / period_ns;
}

static double time_to_clear_ns(double burst_ns, double load)
{
    return load < FULL_LOAD ? ceil(burst_ns / (1 - load)) : INFINITY;
}

static struct line faults_of(const struct star *star, const struct link *link)
{
    return (struct line){link->errors_ns + link->recoveries_ns,
                         link->errors_ns / (double)star->topology->timing.error_interval_ns};
}

static double work_in_ns(double work_ns, double window_ns, double period_ns)
{
    if (work_ns <= 0 || window_ns <= period_ns)
        return work_ns;
    return work_ns * ceil(window_ns / period_ns);
}

/* A busy period is no longer than the work that can come in any bound on it. */
static double tighten_ns(const struct star *star, const struct link *link, double busy_ns)
{
    for (int pass = 0; pass < TIGHTENINGS && isfinite(busy_ns); pass++) {
        double work_ns =
            link->recoveries_ns +
            work_in_ns(link->errors_ns, busy_ns, (double)star->topology->timing.error_interval_ns);
        for (uint32_t rank = 0; rank < star->count; rank++) {
            const struct journey *one = &star->journeys[rank];
            const struct flow *flow = &link->flows[rank];
            work_ns += work_in_ns(flow->up_ns, busy_ns + one->jitter_ns, one->period_ns) +
                       work_in_ns(flow->down_ns, busy_ns + one->lateness_ns, one->period_ns);
        }
        busy_ns = fmin(busy_ns, work_ns);
    }
    return busy_ns;
}

struct link_bounds {
    struct line own; /* the node's frames, and the faults */
    double busy_ns;  /* holds for any frame in any order */
    double down_ns;  /* holds for any frame that goes down */
    double lane_ns[MAX_PORTS];
};

static void bound_link(const struct star *star, const struct link *link, struct link_bounds *bounds)
{
    struct line own = faults_of(star, link);
    struct line down = {0};
    for (uint32_t rank = 0; rank < star->count; rank++) {
        const struct journey *one = &star->journeys[rank];
        line_add(&own, link->flows[rank].up_ns, one->jitter_ns, one->period_ns);
        line_add(&down, link->flows[rank].down_ns, one->lateness_ns, one->period_ns);
    }
    double burst_ns = own.burst_ns + down.burst_ns;
    bounds->own = own;
    bounds->busy_ns = tighten_ns(star, link, time_to_clear_ns(burst_ns, own.load + down.load));
    bounds->down_ns = bounds->busy_ns;
    /* A port with echo is served by age, so no later frame of the hub's goes first. */
    if (link->settings->echo && isfinite(bounds->busy_ns))
        bounds->down_ns = fmin(bounds->busy_ns, time_to_clear_ns(burst_ns, own.load));
}

/* A frame waits behind its source's older ones, and so has the priority of that source's lowest.
 * Even that holds only while no frame waits long enough to compete by share. */
static void bound_lanes(const struct star *star, const struct link *link,
                        struct link_bounds *bounds)
{
    bool by_priority =
        star->knows_lanes && !link->settings->echo &&
        bounds->busy_ns + star->hub_delay_ns <= (double)link->settings->max_age_ns / 4;
    for (unsigned source = 0; source < star->link_count; source++)
        bounds->lane_ns[source] = bounds->down_ns;
    struct line first = bounds->own;
    first.burst_ns += COMMITTED_FRAMES * fmax(link->longest_ns, star->hub_delay_ns);
    for (uint32_t rank = 0; by_priority && rank < star->count; rank++) {
        const struct journey *one = &star->journeys[rank];
        line_add(&first, link->flows[rank].down_ns, one->lateness_ns + bounds->down_ns,
                 one->period_ns);
        FOR_EACH_PORT (source, one->spec->senders)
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

static void cross_link(struct star *star, unsigned port)
{
    const struct link *link = &star->links[port];
    struct link_bounds bounds;
    bound_link(star, link, &bounds);
    bound_lanes(star, link, &bounds);

    struct line first = faults_of(star, link);
    first.burst_ns += link->longest_ns;
    for (uint32_t rank = 0; rank < star->count; rank++) {
        struct journey *one = &star->journeys[rank];
        const struct flow *flow = &link->flows[rank];
        line_add(&first, flow->up_ns, one->jitter_ns, one->period_ns);
        line_add(&first, flow->down_ns, one->lateness_ns + bounds.down_ns, one->period_ns);
        bool sends = !one->spec->senders || one->spec->senders & port_bit(port);
        bool receives = one->spec->stream.receivers & port_bit(port);
        double up_ns = fmin(bounds.busy_ns, time_to_clear_ns(first.burst_ns, first.load));
        if (sends)
            one->up_ns = fmax(one->up_ns, up_ns);
        if (receives)
            one->recovery_up_ns = fmax(one->recovery_up_ns, up_ns);
        if (flow->down_ns > 0 && (receives || (sends && one->spec->stream.protocol)))
            one->down_ns = fmax(one->down_ns, way_down_ns(star, link, &bounds, one->spec->senders));
    }
}

/* Returns whether the assumptions held. Those that have not by the last round are given up. */
static bool run_round(struct star *star, bool is_last)
{
    for (uint32_t rank = 0; rank < star->count; rank++)
        star->journeys[rank].up_ns = star->journeys[rank].recovery_up_ns =
            star->journeys[rank].down_ns = 0;
    for (unsigned port = 0; port < star->link_count; port++)
        cross_link(star, port);

    bool held = true;
    for (uint32_t rank = 0; rank < star->count; rank++) {
        struct journey *one = &star->journeys[rank];
        double lateness_ns = one->jitter_ns + one->up_ns + star->hub_delay_ns;
        if (lateness_ns > one->lateness_ns) {
            one->lateness_ns = is_last ? INFINITY : lateness_ns * HEADROOM;
            held = false;
        }
    }
    return held;
}

/* The hub writes one frame each time that it wakes, so a frame takes at least that long. */
static double load_link(struct star *star, unsigned port)
{
    const struct topology *topology = star->topology;
    struct link *link = &star->links[port];
    const struct port_settings *settings = link->settings = &topology->ports[port];
    double load = 0;
    for (uint32_t rank = 0; rank < star->count; rank++) {
        const struct message_spec *spec = star->journeys[rank].spec;
        bool wanted = !settings->deliver || id_set_contains(settings->deliver, spec->id);
        /* A message that anyone may send is taken to come down, which is the worse. */
        bool own = spec->senders ? spec->senders & port_bit(port) : settings->echo || !wanted;
        unsigned copies = wanted ? demand_senders(spec) - (own && !settings->echo) : 0;
        if (!own && !copies)
            continue;
        struct demand up = demand_of(topology, spec, settings->rates, 0);
        struct demand down = demand_of(topology, spec, settings->rates, star->hub_delay_ns);
        link->flows[rank] = (struct flow){own ? up.total_ns : 0, copies * down.total_ns};
        link->longest_ns = fmax(link->longest_ns, up.longest_ns);
        link->recoveries_ns =
            fmax(link->recoveries_ns, down.recoveries_ns + (settings->echo ? up.recovery_ns : 0));
        load += (own + copies) * (up.total_ns - up.spaces_ns) / up.period_ns;
    }
    link->errors_ns = demand_of_errors_ns(topology, settings->rates, link->longest_ns);
    return load + faults_of(star, link).load;
}

static struct transit transit_of(const struct star *star, const struct journey *one)
{
    unsigned sender = one->spec->senders ? port_set_first(one->spec->senders) : 0;
    struct demand own =
        demand_of(star->topology, one->spec, star->topology->ports[sender].rates, 0);
    double hops_ns = one->up_ns + one->down_ns;
    double recovery_ns = one->recovery_up_ns + one->down_ns;
    return (struct transit){
        .frame_ns = own.last_ns,
        .best_ns = own.before_ns + own.last_ns,
        .response_ns = one->jitter_ns + hops_ns,
        .repeat_ns = one->up_ns,
        .duplicate_ns = hops_ns,
        .confirmation_ns = hops_ns,
        .recovery_ns = recovery_ns,
        .next_recovery_ns = recovery_ns,
        .skew_ns = one->down_ns,
    };
}

static void analyse_all(struct star *star, struct timing *timing, struct transit *transits,
                        struct flow *flows)
{
    for (uint32_t rank = 0; rank < star->count; rank++) {
        const struct message_spec *spec =
            &star->topology->messages.specs[timing->by_priority[rank]];
        struct demand own = demand_of(star->topology, spec, star->topology->ports[0].rates, 0);
        star->journeys[rank] =
            (struct journey){.spec = spec, .period_ns = own.period_ns, .jitter_ns = own.jitter_ns};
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
        transits[timing->by_priority[rank]] = transit_of(star, &star->journeys[rank]);
}

bool star_analyse(const struct topology *topology, struct timing *timing, struct transit *transits)
{
    struct star star = {
        .topology = topology,
        .count = topology->messages.count,
        .link_count = topology_node_ports(topology),
        .hub_delay_ns = (double)topology->ports[0].hub_delay_ns,
        .knows_lanes = true,
        .journeys = calloc(topology->messages.count + 1, sizeof *star.journeys),
    };
    struct flow *flows = calloc((size_t)star.count * star.link_count + 1, sizeof *flows);
    bool has_memory = star.journeys && flows;
    if (has_memory)
        analyse_all(&star, timing, transits, flows);
    free(star.journeys);
    free(flows);
    return has_memory;
}
