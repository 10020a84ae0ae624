/* A line chart, as an SVG file. */
#pragma once

#include "base/problem.h"
#include "cli/common/plot_axis.h"

enum {
    MAX_PLOT_LINES = 3,
    MAX_PLOT_POINTS = 128,
    MAX_PLOT_MARKS = 8,
    PLOT_TEXT_SIZE = 160,
};

struct plot_line {
    const char *name;
    double y[MAX_PLOT_POINTS]; /* a value that the axis cannot show leaves a gap */
};

/* A dashed rule across the chart. */
struct plot_mark {
    double value;
    char label[PLOT_TEXT_SIZE];
};

/* The y axis fits itself to the lines. */
struct plot {
    char title[PLOT_TEXT_SIZE], x_label[PLOT_TEXT_SIZE], y_label[PLOT_TEXT_SIZE];
    const char *footnote; /* or NULL */
    struct axis x_axis;
    unsigned point_count, line_count, x_mark_count;
    double x[MAX_PLOT_POINTS];
    struct plot_line lines[MAX_PLOT_LINES];
    struct plot_mark x_marks[MAX_PLOT_MARKS]; /* lettered, and explained below the chart */
    struct plot_mark y_mark;                  /* left out if it is 0, or off the axis */
};

bool plot_is_svg_name(const char *path);

/* Checks, without creating the file, for most of the reasons why plot_save would fail. */
bool plot_check_path(const char *path, struct problem *problem);

bool plot_save(const struct plot *plot, const char *path, struct problem *problem);
