#include "test_reliability.h"

void assert_near_at(double actual, double expected, double tolerance, const char *what, int line)
{
    if (!(fabs(actual - expected) <= tolerance))
        fail_msg("line %d: %s is %.15g, not within %g of %.15g", line, what, actual, tolerance,
                 expected);
}

struct reliability_model settings_of(const char *format, ...)
{
    char text[1000];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);

    struct reliability_model settings = parameters_unset();
    char *rest = NULL;
    for (char *name = strtok_r(text, " =", &rest); name; name = strtok_r(NULL, " =", &rest)) {
        struct problem problem;
        const struct parameter *parameter = parameter_find(name, &problem);
        double value = 0;
        if (!parameter || !parameter_parse(parameter, strtok_r(NULL, " ", &rest), &value, &problem))
            fail_msg("%s", problem.text);
        parameter_set(parameter, &settings, value);
    }
    return settings;
}

struct reliability_model resolved(struct reliability_model settings)
{
    struct reliability_model model;
    struct problem problem;
    if (!parameters_resolve(&settings, &model, &problem))
        fail_msg("%s", problem.text);
    return model;
}

struct outcome outcome_of(struct reliability_model settings, enum network network)
{
    struct reliability_model model = resolved(settings);
    struct comparison comparison = {0};
    struct outcome outcome;
    struct problem problem;
    if (!comparison_solve(&comparison, &model, network, &outcome, &problem))
        fail_msg("%s", problem.text);
    comparison_free(&comparison);
    return outcome;
}

struct break_even bus_against_star(struct reliability_model settings, const char *name, double from,
                                   double to, enum measure measure)
{
    struct problem problem;
    struct sweep_range range = {parameter_find(name, &problem), from, to};
    struct comparison comparison = {0};
    struct sweep sweep = {0};
    if (!sweep_check(&settings, &range, &problem) ||
        !sweep_run(&sweep, &comparison, &settings, &range, 5, &problem))
        fail_msg("%s", problem.text);
    comparison_free(&comparison);
    return sweep.break_evens[measure][0];
}
