/* What `analyze reliability` found, and the ways to show it. */
#pragma once

#include "analysis/reliability/sweep.h"

struct reliability_result {
    struct reliability_model settings;
    struct reliability_model model;         /* without a swept parameter, which is NAN */
    struct outcome outcomes[NETWORK_COUNT]; /* if there is no sweep */
    const struct sweep *sweep;              /* or NULL */
    const char *note;                       /* the warning about the default hub, or NULL */
};

/* For people: reliability_text.c */
void reliability_print_table(const struct reliability_result *result);
void reliability_print_remarks(const struct reliability_result *result, FILE *out);
void reliability_print_parameters(const struct reliability_model *model, bool with_values);
void reliability_describe(const struct reliability_result *result, char *text, size_t size);

/* For programs: reliability_data.c */
void reliability_print_json(const struct reliability_result *result);
void reliability_print_csv(const struct reliability_result *result);
void reliability_print_parameters_json(const struct reliability_model *model);

/* Draws the sweep, or without one, how failure grows with time: reliability_plot.c */
bool reliability_plot(const struct reliability_result *result, struct comparison *comparison,
                      const char *path, struct problem *problem);
