/* Response times on one wire: every instance in the busy period (Davis, Burns, Bril and Lukkien
 * 2007), with the errors and protocol frames of Pinho and Vasques (2003, equations 10 and 26). */
#include <assert.h>
#include <math.h>
#include <stdlib.h>

#include "analysis/timing/demand.h"
#include "base/units.h"
#include "protocol/multicast_frames.h"

/* On a wire that is nearly full, the iteration can take any number of steps. After summing this
 * many terms, a message gets the linear bound instead, which is safe but higher. */
enum {
    TERMS_PER_MESSAGE = 200000
};

/* Messages with the same period and jitter interfere as one. */
struct interference_class {
    double period_ns, jitter_ns, total_ns;
};

/* A priority level: the errors and messages that can delay the message being analysed. */
struct level {
    struct interference_class *classes;
    uint32_t class_count;
    double bit_ns, errors_ns, error_interval_ns, recoveries_ns;
    double burst_ns, load; /* in any time t they take at most burst_ns + load * t */
    int64_t terms_left;
};

static void level_add(struct level *level, const struct demand *demand, unsigned senders)
{
    struct interference_class *class = level->classes;
    while (class < level->classes + level->class_count &&
           (class->period_ns != demand->period_ns || class->jitter_ns != demand->jitter_ns))
        class += 1;
    if (class == level->classes + level->class_count)
        level->classes[level->class_count++] =
            (struct interference_class){demand->period_ns, demand->jitter_ns, 0};
    double total_ns = senders * demand->total_ns;
    class->total_ns += total_ns;
    level->burst_ns += total_ns * (1 + (demand->jitter_ns + level->bit_ns) / demand->period_ns);
    level->load += total_ns / demand->period_ns;
}

static double releases(double window_ns, double period_ns)
{
    return window_ns <= period_ns ? 1 : ceil(window_ns / period_ns);
}

/* The latest start of a frame of `frame_ns` that has `ahead_ns` of other work before it. The
 * iteration begins at `from_ns`, which must not be later than the result. */
static double latest_start_ns(struct level *level, double ahead_ns, double frame_ns, double from_ns)
{
    assert(level->load < 1);
    ahead_ns += level->recoveries_ns;
    for (double start_ns = from_ns; level->terms_left > 0;
         level->terms_left -= level->class_count + 1) {
        double work_ns =
            ahead_ns + level->errors_ns * releases(start_ns + frame_ns, level->error_interval_ns);
        for (uint32_t i = 0; i < level->class_count; i++) {
            const struct interference_class *class = &level->classes[i];
            work_ns += class->total_ns *
                       releases(start_ns + class->jitter_ns + level->bit_ns, class->period_ns);
        }
        if (work_ns <= start_ns)
            return work_ns;
        start_ns = work_ns;
    }
    double late_errors_ns = level->errors_ns * frame_ns / level->error_interval_ns;
    return ceil((ahead_ns + level->burst_ns + late_errors_ns) / (1 - level->load));
}

static double worst_response_ns(struct level *level, const struct demand *own, double blocking_ns)
{
    double worst_ns = 0;
    double start_ns = 0;
    for (unsigned instance = 0;; instance++) {
        double ahead_ns = blocking_ns + instance * own->total_ns;
        double due_ns = (instance ? instance * own->period_ns : 0) - own->jitter_ns;
        start_ns = latest_start_ns(level, ahead_ns + own->before_ns, own->last_ns, start_ns);
        worst_ns = fmax(worst_ns, start_ns + own->last_ns - due_ns);
        /* The linear bound falls from each instance to the next, so it covers the rest. */
        if (level->terms_left <= 0)
            return fmax(worst_ns,
                        latest_start_ns(level, ahead_ns + own->before_ns, own->last_ns, 0) +
                            own->last_ns - due_ns);
        /* The busy period ends once the wire is free before the next instance can come. */
        if (latest_start_ns(level, ahead_ns + own->total_ns, 0, start_ns) <=
            due_ns + own->period_ns)
            return worst_ns;
    }
}

/* From the end of a frame to the end of one that was queued with it, and so is not blocked. */
static double follow_up_ns(struct level *level, double first_ns, double second_ns)
{
    return latest_start_ns(level, first_ns, second_ns, 0) - first_ns + second_ns;
}

static double blocked_ns(struct level *level, double blocking_ns, double frame_ns)
{
    return latest_start_ns(level, blocking_ns, frame_ns, 0) + frame_ns;
}

static struct step_times analyse_message(struct level *level, const struct topology *topology,
                                         const struct message_spec *spec, const struct demand *own,
                                         double blocking_ns)
{
    struct step_times steps = {.frame_ns = own->last_ns, .best_ns = own->before_ns + own->last_ns};
    if (level->load + own->total_ns / own->period_ns >= FULL_LOAD) {
        steps.response_ns = steps.repeat_ns = steps.duplicate_ns = INFINITY;
        steps.confirmation_ns = steps.recovery_ns = steps.next_recovery_ns = INFINITY;
        return steps;
    }
    level->terms_left = TERMS_PER_MESSAGE;
    steps.response_ns = worst_response_ns(level, own, blocking_ns);
    if (!protocol_is_ordered(spec))
        return steps;

    level->terms_left = TERMS_PER_MESSAGE;
    steps.repeat_ns = steps.duplicate_ns = follow_up_ns(level, own->last_ns, own->last_ns);
    steps.recovery_ns = blocked_ns(level, blocking_ns, own->recovery_ns);
    if (topology->timing.synchronous) {
        steps.confirmation_ns = follow_up_ns(level, own->last_ns, own->control_ns);
        steps.next_recovery_ns = steps.duplicate_ns;
    } else {
        blocking_ns = fmax(blocking_ns, own->longest_ns);
        steps.confirmation_ns = blocked_ns(level, blocking_ns, own->control_ns);
        steps.next_recovery_ns = blocked_ns(level, blocking_ns, own->recovery_ns);
    }
    return steps;
}

static struct bit_rates slowest_rates(const struct topology *topology)
{
    struct bit_rates rates = topology->ports[0].rates;
    for (unsigned i = 1; i < topology_node_ports(topology); i++)
        if (topology->ports[i].rates.nominal < rates.nominal)
            rates = topology->ports[i].rates;
    return rates;
}

static void analyse_all(const struct topology *topology, struct timing *timing,
                        struct step_times *all_steps, struct level *level, double *longest_from_ns)
{
    const struct message_table *table = &topology->messages;
    struct bit_rates rates = slowest_rates(topology);
    for (uint32_t rank = table->count; rank-- > 0;) {
        struct demand own = demand_of(topology, &table->specs[timing->by_priority[rank]], rates, 0);
        longest_from_ns[rank] = fmax(longest_from_ns[rank + 1], own.longest_ns);
    }
    level->bit_ns = (double)NS_PER_S / rates.nominal;
    level->error_interval_ns = (double)topology->timing.error_interval_ns;
    level->burst_ns = level->errors_ns = demand_of_errors_ns(topology, rates, longest_from_ns[0]);
    timing->load = level->load = level->errors_ns / level->error_interval_ns;

    for (uint32_t rank = 0; rank < table->count; rank++) {
        uint32_t index = timing->by_priority[rank];
        const struct message_spec *spec = &table->specs[index];
        struct demand own = demand_of(topology, spec, rates, 0);
        unsigned senders = demand_senders(spec);
        if (senders > 1)
            level_add(level, &own, senders - 1);
        all_steps[index] = analyse_message(level, topology, spec, &own, longest_from_ns[rank + 1]);
        level_add(level, &own, 1);
        level->recoveries_ns = fmax(level->recoveries_ns, own.recoveries_ns);
        timing->load += senders * (own.total_ns - own.spaces_ns) / own.period_ns;
    }
}

bool bus_analyse(const struct topology *topology, struct timing *timing,
                 struct step_times *all_steps)
{
    uint32_t count = topology->messages.count;
    struct level level = {.classes = calloc(count + 1, sizeof *level.classes)};
    double *longest_from_ns = calloc(count + 1, sizeof *longest_from_ns);
    bool has_memory = level.classes && longest_from_ns;
    if (has_memory)
        analyse_all(topology, timing, all_steps, &level, longest_from_ns);
    free(level.classes);
    free(longest_from_ns);
    return has_memory;
}
