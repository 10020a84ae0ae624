#include "analysis/reliability/sweep.h"

#include <assert.h>
#include <stdlib.h>

enum {
    MOST_DIGITS = 15,
    CROSSING_DIGITS = 7,
};

struct search {
    const struct sweep *sweep;
    struct comparison *comparison;
    const struct reliability_model *settings;
    struct problem *problem;
    unsigned sample_count;
    struct sweep_point samples[EARLY_SAMPLES + MAX_SWEEP_POINTS];
};

static bool model_at(struct reliability_model settings, const struct parameter *parameter,
                     double value, struct reliability_model *model, struct problem *problem)
{
    parameter_set(parameter, &settings, value);
    return parameters_resolve(&settings, model, problem);
}

bool sweep_check(const struct reliability_model *settings, const struct sweep_range *range,
                 struct problem *problem)
{
    if (range->from >= range->to)
        return PROBLEM(problem, 0, "a sweep must run from a lower value to a higher one");
    if (range->to - range->from < fmax(range->to * 1e-13, 1e-100))
        return PROBLEM(problem, 0, "the sweep is too narrow to divide into steps");
    /* Whatever holds at both ends holds between them. */
    struct reliability_model model;
    return model_at(*settings, range->parameter, range->from, &model, problem) &&
           model_at(*settings, range->parameter, range->to, &model, problem);
}

static bool varies(const struct sweep *sweep, size_t offset)
{
    return sweep->range.parameter->offset == offset;
}

bool sweep_affects(const struct sweep *sweep, enum measure measure)
{
    return !varies(sweep, measure == MEASURE_MISSION_TIME
                              ? offsetof(struct reliability_model, hours)
                              : offsetof(struct reliability_model, target));
}

static enum scale choose_scale(const struct sweep *sweep)
{
    /* Two decades, less a little for the rounding in 1 - 0.999. */
    const double wide = 99.9;
    const struct sweep_range *range = &sweep->range;
    if (varies(sweep, offsetof(struct reliability_model, target)))
        return 1 - range->from >= wide * (1 - range->to) ? SCALE_NINES : SCALE_LINEAR;
    return range->from > 0 && range->to >= wide * range->from ? SCALE_LOG : SCALE_LINEAR;
}

int sweep_digits(const struct sweep *sweep, double value, int detail)
{
    double span = sweep->scale == SCALE_NINES ? 1 - value : sweep->range.to - sweep->range.from;
    return (int)fmin(detail + floor(log10(fmax(value / span, 1))), MOST_DIGITS);
}

static double point_value(const struct sweep *sweep, unsigned index)
{
    const struct sweep_range *range = &sweep->range;
    if (range->parameter->whole || !index)
        return range->from + index;
    if (index == sweep->point_count - 1)
        return range->to;
    double from = scale_position(sweep->scale, range->from);
    double to = scale_position(sweep->scale, range->to);
    double value = scale_value(sweep->scale, from + (to - from) * index / (sweep->point_count - 1));
    /* So that a step to 0.15 gives the number that "0.15" reads as. */
    char text[32];
    snprintf(text, sizeof text, "%.*g", MOST_DIGITS, value);
    return strtod(text, NULL);
}

/* Narrows down where `leader`, which leads at `low`, stops leading. */
static bool bisect(const struct search *search, enum measure measure, enum network leader,
                   enum network follower, double low, double high, double *crossing)
{
    const struct sweep *sweep = search->sweep;
    while (!sweep->range.parameter->whole &&
           high - low > fmax(high * pow(10, -sweep_digits(sweep, high, CROSSING_DIGITS)), 1e-300)) {
        double middle = (low + high) / 2;
        struct reliability_model model;
        struct outcome a;
        struct outcome b;
        if (!model_at(*search->settings, sweep->range.parameter, middle, &model, search->problem) ||
            !comparison_solve(search->comparison, &model, leader, &a, search->problem) ||
            !comparison_solve(search->comparison, &model, follower, &b, search->problem))
            return false;
        *(comparison_rank(&a, &b, measure) > 0 ? &low : &high) = middle;
    }
    *crossing = high;
    return true;
}

static bool find_break_even(const struct search *search, enum measure measure, enum network leader,
                            enum network follower, struct break_even *break_even)
{
    *break_even = (struct break_even){.leader = leader, .follower = follower, .tied = true};
    double last_led = 0;
    for (unsigned i = 0; i < search->sample_count; i++) {
        const struct sweep_point *point = &search->samples[i];
        int rank = comparison_rank(&point->outcomes[leader], &point->outcomes[follower], measure);
        if (!rank)
            continue;
        if (rank < 0) {
            if (!break_even->tied &&
                !bisect(search, measure, leader, follower, last_led, point->value,
                        &break_even->crossings[break_even->crossing_count++]))
                return false;
            enum network overtaken = leader;
            leader = follower;
            follower = overtaken;
        }
        if (break_even->tied)
            *break_even = (struct break_even){.leader = leader, .follower = follower};
        last_led = point->value;
    }
    return true;
}

static bool solve_point(const struct search *search, double value, struct sweep_point *point)
{
    struct reliability_model model;
    point->value = value;
    return model_at(*search->settings, search->sweep->range.parameter, value, &model,
                    search->problem) &&
           comparison_solve_all(search->comparison, &model, point->outcomes, search->problem);
}

/* At time 0 all networks are tied, which would hide a crossing within the first step. So that step
 * is sampled too, at every half decade. */
static bool gather_samples(struct search *search)
{
    const struct sweep *sweep = search->sweep;
    bool from_time_0 = !sweep_affects(sweep, MEASURE_MISSION_TIME) && sweep->range.from <= 0;
    for (int i = from_time_0 ? EARLY_SAMPLES : 0; i > 0; i--)
        if (!solve_point(search, sweep->points[1].value * pow(10, -i / 2.0),
                         &search->samples[search->sample_count++]))
            return false;
    for (unsigned i = from_time_0; i < sweep->point_count; i++)
        search->samples[search->sample_count++] = sweep->points[i];
    return true;
}

bool sweep_run(struct sweep *sweep, struct comparison *comparison,
               const struct reliability_model *settings, const struct sweep_range *range,
               unsigned point_count, struct problem *problem)
{
    sweep->range = *range;
    sweep->scale = choose_scale(sweep);
    sweep->point_count =
        range->parameter->whole ? (unsigned)(range->to - range->from) + 1 : point_count;
    assert(sweep->point_count >= 2 && sweep->point_count <= MAX_SWEEP_POINTS);

    struct search search = {
        .sweep = sweep, .comparison = comparison, .settings = settings, .problem = problem};
    /* Start at the top, where the chain is largest, so that one that is too large fails early. */
    for (unsigned i = sweep->point_count; i-- > 0;)
        if (!solve_point(&search, point_value(sweep, i), &sweep->points[i]))
            return false;
    if (!gather_samples(&search))
        return false;

    for (enum measure measure = 0; measure < MEASURE_COUNT; measure++) {
        struct break_even *break_even = sweep->break_evens[measure];
        for (enum network a = 0; a < NETWORK_COUNT; a++)
            for (enum network b = a + 1; b < NETWORK_COUNT; b++)
                if (!find_break_even(&search, measure, a, b, break_even++))
                    return false;
    }
    return true;
}
