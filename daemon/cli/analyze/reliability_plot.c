/* What `analyze reliability --plot` draws. */
#include "cli/analyze/reliability.h"
#include "cli/common/plot.h"

_Static_assert((int)MAX_SWEEP_POINTS <= (int)MAX_PLOT_POINTS, "a plot holds any sweep");

/* From well before the first mission ends to well after the last, and to the time asked for. */
static bool sweep_time(const struct reliability_result *result, struct comparison *comparison,
                       struct sweep *sweep, struct problem *problem)
{
    double earliest = result->model.hours > 0 ? result->model.hours : INFINITY;
    double latest = result->model.hours;
    for (enum network network = 0; network < NETWORK_COUNT; network++) {
        double hours = result->outcomes[network].mission_hours;
        if (isfinite(hours)) {
            earliest = fmin(earliest, hours);
            latest = fmax(latest, hours);
        }
    }
    if (isinf(earliest))
        earliest = latest = 1;
    struct sweep_range range = {
        .parameter = parameter_find("hours", problem),
        .to = fmin(pow(10, ceil(log10(fmax(latest * 2, 1e-28)))), LONGEST_HOURS),
    };
    range.from = fmin(pow(10, floor(log10(fmax(earliest / 2, 1e-30)))), range.to / 100);
    return sweep_run(sweep, comparison, &result->settings, &range, MAX_SWEEP_POINTS, problem);
}

static void add_lines(struct plot *plot, const struct sweep *sweep, enum measure measure)
{
    plot->point_count = sweep->point_count;
    plot->line_count = NETWORK_COUNT;
    for (unsigned i = 0; i < sweep->point_count; i++) {
        plot->x[i] = sweep->points[i].value;
        for (enum network network = 0; network < NETWORK_COUNT; network++) {
            const struct outcome *outcome = &sweep->points[i].outcomes[network];
            plot->lines[network].name = network_name(network);
            plot->lines[network].y[i] = measure == MEASURE_MISSION_TIME
                                            ? outcome->mission_hours
                                            : outcome->chances.unreliability;
        }
    }
}

static void mark_crossings(struct plot *plot, const struct sweep *sweep,
                           const struct break_even *break_even)
{
    const char *names[] = {network_name(break_even->leader), network_name(break_even->follower)};
    for (unsigned i = 0; i < break_even->crossing_count && plot->x_mark_count < MAX_PLOT_MARKS;
         i++) {
        struct plot_mark *mark = &plot->x_marks[plot->x_mark_count++];
        mark->value = break_even->crossings[i];
        snprintf(mark->label, sizeof mark->label, "%s overtakes %s at %s = %.*g",
                 names[(i + 1) % 2], names[i % 2], sweep->range.parameter->name,
                 sweep_digits(sweep, mark->value, 5), mark->value);
    }
}

bool reliability_plot(const struct reliability_result *result, struct comparison *comparison,
                      const char *path, struct problem *problem)
{
    struct sweep over_time;
    if (!result->sweep && !sweep_time(result, comparison, &over_time, problem))
        return false;
    const struct sweep *sweep = result->sweep ? result->sweep : &over_time;
    const struct parameter *parameter = sweep->range.parameter;
    enum measure measure =
        sweep_affects(sweep, MEASURE_MISSION_TIME) ? MEASURE_MISSION_TIME : MEASURE_RELIABILITY;
    double target = result->model.target;

    struct plot plot = {
        .footnote = result->note,
        .x_axis = {sweep->scale, sweep->range.from, sweep->range.to, parameter->whole},
    };
    reliability_describe(result, plot.title, sizeof plot.title);
    if (measure == MEASURE_RELIABILITY) {
        snprintf(plot.x_label, sizeof plot.x_label, "time (hours)");
        snprintf(plot.y_label, sizeof plot.y_label, "probability of failure, 1 - reliability");
        plot.y_mark.value = 1 - target;
        snprintf(plot.y_mark.label, sizeof plot.y_mark.label, "reliability %.15g", target);
    } else {
        snprintf(plot.x_label, sizeof plot.x_label, "%s (%s)", parameter->name, parameter->meaning);
        if (isnan(target))
            snprintf(plot.y_label, sizeof plot.y_label, "mission time (hours)");
        else
            snprintf(plot.y_label, sizeof plot.y_label, "mission time (hours) at reliability %.15g",
                     target);
    }
    add_lines(&plot, sweep, measure);
    for (unsigned pair = 0; pair < NETWORK_PAIRS; pair++)
        mark_crossings(&plot, sweep, &sweep->break_evens[measure][pair]);
    return plot_save(&plot, path, problem);
}
