#include "analysis/ftt/response.h"

#include <string.h>

#include "base/units.h"

static int64_t server_ns(const struct ftt_workload *workload, const struct ftt_design *design,
                         unsigned errors)
{
    return errors && workload->has_server
               ? errors * design->faults.levels[errors - 1] * workload->longest_ns
               : 0;
}

/* Behind a hub, error frames fall in the time that the window has beyond the budget. */
static int64_t signalling_ns(const struct ftt_workload *workload, const struct ftt_design *design,
                             unsigned errors)
{
    return design->medium == FTT_ON_BUS ? errors * workload->error_ns : 0;
}

struct ftt_interference ftt_pattern_interference(const struct ftt_workload *workload,
                                                 const struct ftt_design *design,
                                                 const uint8_t *errors)
{
    struct ftt_interference interference;
    int64_t total_ns = 0;
    for (size_t i = 0; i < COUNT_OF(interference.total_ns); i++) {
        if (*errors) {
            total_ns +=
                server_ns(workload, design, errors[0]) + signalling_ns(workload, design, errors[1]);
            errors++;
        }
        interference.total_ns[i] = total_ns;
    }
    return interference;
}

/* The errors before a response cost it only the server's frames, those of its last cycle only their
 * error frames, and those between both. `rest_ns[n]` is the most that n errors cost after the first
 * group, and takes in one more cycle with each round. */
struct ftt_interference ftt_worst_interference(const struct ftt_workload *workload,
                                               const struct ftt_design *design, unsigned errors)
{
    struct ftt_interference worst = {0};
    unsigned per_cycle = design->faults.per_cycle;
    int64_t rest_ns[FTT_MOST_ERRORS + 1];
    for (unsigned n = 0; n <= errors; n++)
        rest_ns[n] = signalling_ns(workload, design, n < per_cycle ? n : per_cycle);

    for (size_t i = 0; i < COUNT_OF(worst.total_ns); i++) {
        for (unsigned group = 0; group <= errors && group <= per_cycle; group++)
            worst.total_ns[i] = max_i64(worst.total_ns[i], server_ns(workload, design, group) +
                                                               rest_ns[errors - group]);
        for (unsigned n = errors; n > 0; n--)
            for (unsigned group = 1; group <= n && group <= per_cycle; group++)
                rest_ns[n] = max_i64(rest_ns[n], server_ns(workload, design, group) +
                                                     signalling_ns(workload, design, group) +
                                                     rest_ns[n - group]);
    }
    return worst;
}

static int64_t interference_ns(const struct ftt_interference *interference, int64_t cycles)
{
    return interference->total_ns[min_i64(cycles, COUNT_OF(interference->total_ns)) - 1];
}

/* A cycle that leaves work over may waste almost a frame at its end. The paper charges every cycle
 * for that, though the last one leaves nothing over. */
static int64_t cycles_for(const struct ftt_workload *workload, const struct ftt_design *design,
                          int64_t demand_ns)
{
    int64_t sure_ns = design->budget_ns - workload->longest_ns;
    if (design->medium == FTT_BEHIND_HUB)
        demand_ns -= workload->longest_ns;
    if (demand_ns <= sure_ns)
        return 1;
    return sure_ns > 0 ? (demand_ns + sure_ns - 1) / sure_ns : FTT_UNBOUNDED;
}

int64_t ftt_busy_cycles(const struct ftt_workload *workload, const struct ftt_design *design,
                        const struct ftt_interference *interference, unsigned stream)
{
    for (int64_t cycles = 1; cycles < FTT_UNBOUNDED;) {
        int64_t demand_ns = interference_ns(interference, cycles);
        for (const struct ftt_stream *s = workload->streams; s <= &workload->streams[stream]; s++)
            demand_ns += (cycles + s->period - 1) / s->period * s->cost_ns;
        int64_t needed = cycles_for(workload, design, demand_ns);
        if (needed <= cycles)
            return cycles;
        cycles = needed;
    }
    return FTT_UNBOUNDED;
}

/* With no errors; with all of the model's; and with one fewer, which hits the message itself. */
struct cases {
    struct ftt_interference error_free, indirect, direct;
};

static bool is_recovered(const struct ftt_design *design, const struct ftt_stream *stream)
{
    return design->recovers && ftt_stream_is_served(stream);
}

static struct ftt_response respond(const struct ftt_workload *workload,
                                   const struct ftt_design *design, const struct cases *cases,
                                   unsigned stream, bool recovered)
{
    struct ftt_response response = {
        .error_free = ftt_busy_cycles(workload, design, &cases->error_free, stream),
        .indirect = ftt_busy_cycles(workload, design, &cases->indirect, stream),
    };
    if (recovered)
        response.direct =
            min_i64(ftt_busy_cycles(workload, design, &cases->direct, stream) + 1, FTT_UNBOUNDED);
    response.worst = max_i64(response.indirect, response.direct);
    return response;
}

static const struct ftt_stream *find_late_by_priority(const struct ftt_workload *workload,
                                                      const struct ftt_design *design,
                                                      const struct cases *cases,
                                                      struct ftt_response *responses, int64_t *span)
{
    const struct ftt_stream *late = NULL;
    for (unsigned i = 0; i < workload->count && (responses || !late); i++) {
        const struct ftt_stream *stream = &workload->streams[i];
        struct ftt_response response =
            respond(workload, design, cases, i, is_recovered(design, stream));
        if (!late && response.worst > min_i64(stream->deadline, FTT_UNBOUNDED - 1))
            late = stream;
        *span = max_i64(*span, response.worst);
        if (responses)
            responses[i] = response;
    }
    return late;
}

/* The work whose first try is due within `cycles` must fit in them. If it is all the server's, the
 * model's last error may take one cycle more: it is the one that would have hit the message. */
static const struct ftt_stream *find_overdue(const struct ftt_workload *workload,
                                             const struct ftt_design *design,
                                             const struct cases *cases, int64_t cycles)
{
    const struct ftt_stream *last = NULL;
    int64_t demand_ns = 0;
    int64_t grace = 1;
    for (const struct ftt_stream *s = workload->streams; s < workload->streams + workload->count;
         s++) {
        int64_t first_try = s->deadline - is_recovered(design, s);
        if (first_try > cycles)
            continue;
        demand_ns += ((cycles - first_try) / s->period + 1) * s->cost_ns;
        grace &= is_recovered(design, s);
        if (!last || s->deadline >= last->deadline)
            last = s;
    }
    int64_t direct_ns = demand_ns + interference_ns(&cases->direct, cycles);
    int64_t indirect_ns = demand_ns + interference_ns(&cases->indirect, cycles + grace);
    bool fits = cycles_for(workload, design, direct_ns) <= cycles &&
                cycles_for(workload, design, indirect_ns) <= cycles + grace;
    return fits ? NULL : last;
}

/* A test of demand over the longest busy spell. It bounds a response by that spell, and by the
 * deadline if the test holds. */
static const struct ftt_stream *find_late_by_deadline(const struct ftt_workload *workload,
                                                      const struct ftt_design *design,
                                                      const struct cases *cases,
                                                      struct ftt_response *responses, int64_t *span)
{
    struct ftt_response busy = respond(workload, design, cases, workload->count - 1, true);
    const struct ftt_stream *late = NULL;
    for (int64_t cycles = 1; cycles <= busy.indirect && !late; cycles++)
        late = find_overdue(workload, design, cases, cycles);
    if (!late && busy.worst == FTT_UNBOUNDED)
        late = &workload->streams[workload->count - 1];
    *span = busy.indirect + 1;

    for (unsigned i = 0; responses && i < workload->count; i++) {
        const struct ftt_stream *stream = &workload->streams[i];
        bool recovered = is_recovered(design, stream);
        int64_t most = late ? NEVER : stream->deadline;
        responses[i].error_free = min_i64(busy.error_free, most - recovered);
        responses[i].indirect = min_i64(busy.indirect, most);
        responses[i].direct = recovered ? min_i64(busy.direct, most) : 0;
        responses[i].worst = max_i64(responses[i].indirect, responses[i].direct);
    }
    return late;
}

const struct ftt_stream *ftt_find_late(const struct ftt_workload *workload,
                                       const struct ftt_design *design,
                                       struct ftt_response *responses, int64_t *span)
{
    unsigned errors = ftt_faults_total(&design->faults);
    struct cases cases = {
        .indirect = ftt_worst_interference(workload, design, errors),
        .direct = ftt_worst_interference(workload, design, errors ? errors - 1 : 0),
    };
    *span = 1;
    if (workload->count && workload->settings.policy == FTT_EARLIEST_DEADLINE)
        return find_late_by_deadline(workload, design, &cases, responses, span);
    return find_late_by_priority(workload, design, &cases, responses, span);
}

void ftt_fit_budget(const struct ftt_workload *workload, struct ftt_design *design)
{
    struct ftt_interference worst =
        ftt_worst_interference(workload, design, ftt_faults_total(&design->faults));
    /* The master never splits the server's frames over cycles. */
    int64_t low_ns =
        max_i64(workload->longest_ns, design->medium == FTT_BEHIND_HUB ? worst.total_ns[0] : 0);
    int64_t high_ns = workload->longest_ns + interference_ns(&worst, FTT_UNBOUNDED);
    for (unsigned i = 0; i < workload->count; i++)
        high_ns += workload->streams[i].cost_ns;

    while (low_ns < high_ns) {
        int64_t span = 0;
        design->budget_ns = low_ns + (high_ns - low_ns) / 2;
        if (ftt_find_late(workload, design, NULL, &span))
            low_ns = design->budget_ns + 1;
        else
            high_ns = design->budget_ns;
    }
    design->budget_ns = high_ns;
}

/* A longer window expects more errors, which need a longer window. Climb until they meet. */
bool ftt_design_for_faults(const struct ftt_workload *workload, enum ftt_medium medium,
                           struct ftt_design *design)
{
    const struct ftt_settings *settings = &workload->settings;
    *design = (struct ftt_design){.medium = medium, .recovers = true};
    for (int64_t exposed_ns = workload->longest_ns;; exposed_ns = design->budget_ns) {
        struct ftt_faults *faults = &design->faults;
        if (!ftt_faults_derive(faults, settings->faults_per_s, exposed_ns, workload->longest_ns,
                               ftt_workload_negligible(workload)))
            return false;
        memcpy(faults->levels, settings->levels, settings->level_count);
        if (faults->per_cycle < settings->level_count)
            faults->per_cycle = settings->level_count;
        ftt_fit_budget(workload, design);
        if (design->budget_ns <= exposed_ns)
            return true;
    }
}
