#include "cli/common/plot.h"

#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/common/svg.h"

/* In pixels. The last four are the edges of the area that holds the lines. */
enum {
    WIDTH = 800,
    NOTE_HEIGHT = 18,
    LEFT = 90,
    RIGHT = 740,
    TOP = 80,
    BOTTOM = 430,
};

/* The colours are Okabe and Ito's, which colour-blind readers can tell apart. */
static const char *const line_styles[MAX_PLOT_LINES] = {
    "stroke='#D55E00' stroke-dasharray='8 4'",
    "stroke='#0072B2'",
    "stroke='#009E73' stroke-dasharray='10 3 2 3'",
};
static const char grid_style[] = "stroke='#ddd'";
static const char mark_style[] = "stroke='#555' stroke-dasharray='2 3'";

struct canvas {
    FILE *out;
    const struct plot *plot;
    struct axis y_axis;
};

static double to_x(const struct canvas *canvas, double value)
{
    return LEFT + (RIGHT - LEFT) * axis_fraction(&canvas->plot->x_axis, value);
}

static double to_y(const struct canvas *canvas, double value)
{
    return BOTTOM - (BOTTOM - TOP) * axis_fraction(&canvas->y_axis, value);
}

static struct axis fit_y_axis(const struct plot *plot)
{
    double least = INFINITY;
    double most = 0;
    for (unsigned line = 0; line < plot->line_count; line++) {
        for (unsigned i = 0; i < plot->point_count; i++) {
            double y = plot->lines[line].y[i];
            if (y > 0 && isfinite(y)) {
                least = fmin(least, y);
                most = fmax(most, y);
            }
        }
    }
    return most > 0 ? axis_around(least, most) : axis_around(1, 1);
}

static void draw_axes(const struct canvas *canvas)
{
    FILE *out = canvas->out;
    struct tick ticks[MAX_TICKS];
    for (unsigned i = 0, count = axis_ticks(&canvas->plot->x_axis, ticks); i < count; i++) {
        double x = to_x(canvas, ticks[i].value);
        svg_rule(out, x, TOP, x, BOTTOM, grid_style);
        svg_text(out, x, BOTTOM + 18, "middle", ticks[i].label);
    }
    for (unsigned i = 0, count = axis_ticks(&canvas->y_axis, ticks); i < count; i++) {
        double y = to_y(canvas, ticks[i].value);
        svg_rule(out, LEFT, y, RIGHT, y, grid_style);
        svg_text(out, LEFT - 8, y + 4, "end", ticks[i].label);
    }
    fprintf(out, "<rect x='%d' y='%d' width='%d' height='%d' fill='none' stroke='#555'/>\n", LEFT,
            TOP, RIGHT - LEFT, BOTTOM - TOP);
    svg_text(out, (LEFT + RIGHT) / 2.0, BOTTOM + 42, "middle", canvas->plot->x_label);
    fputs("<g transform='rotate(-90)'>", out);
    svg_text(out, -(TOP + BOTTOM) / 2.0, 20, "middle", canvas->plot->y_label);
    fputs("</g>\n", out);
}

static void draw_line(const struct canvas *canvas, unsigned index)
{
    FILE *out = canvas->out;
    const struct plot_line *line = &canvas->plot->lines[index];
    fprintf(out, "<g stroke-width='2'>\n<path fill='none' %s d='", line_styles[index]);
    bool pen_down = false;
    for (unsigned i = 0; i < canvas->plot->point_count; i++) {
        double y = to_y(canvas, line->y[i]);
        if (isfinite(y))
            fprintf(out, "%c%.1f,%.1f", pen_down ? 'L' : 'M', to_x(canvas, canvas->plot->x[i]), y);
        pen_down = isfinite(y);
    }
    fputs("'/>\n", out);

    double legend_x = LEFT + 170.0 * index;
    svg_rule(out, legend_x, TOP - 30, legend_x + 32, TOP - 30, line_styles[index]);
    svg_text(out, legend_x + 38, TOP - 26, "start", line->name);
    fputs("</g>\n", out);
}

/* Where the text of a note below the chart goes. */
static int note_y(unsigned index)
{
    return BOTTOM + 70 + NOTE_HEIGHT * (int)index;
}

static void draw_marks(const struct canvas *canvas)
{
    FILE *out = canvas->out;
    const struct plot *plot = canvas->plot;
    for (unsigned i = 0; i < plot->x_mark_count; i++) {
        double x = to_x(canvas, plot->x_marks[i].value);
        const char letter[] = {(char)('A' + i), 0};
        svg_rule(out, x, TOP, x, BOTTOM, mark_style);
        svg_text(out, x, TOP - 5, "middle", letter);
        svg_text(out, LEFT, note_y(i), "start", letter);
        svg_text(out, LEFT + 20, note_y(i), "start", plot->x_marks[i].label);
    }
    double y = to_y(canvas, plot->y_mark.value);
    if (plot->y_mark.value > 0 && y >= TOP && y < BOTTOM - 1) {
        svg_rule(out, LEFT, y, RIGHT, y, mark_style);
        svg_text(out, RIGHT - 5, y + (y > BOTTOM - 20 ? -5 : 15), "end", plot->y_mark.label);
    }
}

static void draw(const struct plot *plot, FILE *out)
{
    const struct canvas canvas = {out, plot, fit_y_axis(plot)};
    int height = note_y(plot->x_mark_count + (plot->footnote != NULL));
    svg_begin(out, WIDTH, height, LEFT, plot->title);
    draw_axes(&canvas);
    for (unsigned i = 0; i < plot->line_count; i++)
        draw_line(&canvas, i);
    draw_marks(&canvas);
    if (plot->footnote)
        svg_text(out, LEFT, note_y(plot->x_mark_count), "start", plot->footnote);
    fputs("</svg>\n", out);
}

static bool cannot_write(const char *path, int error, struct problem *problem)
{
    return PROBLEM(problem, 0, "cannot write %.300s: %s", path, strerror(error));
}

bool plot_is_svg_name(const char *path)
{
    const char *extension = strrchr(path, '.');
    return extension && strcasecmp(extension, ".svg") == 0;
}

bool plot_check_path(const char *path, struct problem *problem)
{
    char copy[PATH_MAX]; /* for dirname to cut */
    snprintf(copy, sizeof copy, "%s", path);
    struct stat status;
    if (stat(path, &status) == 0 && S_ISDIR(status.st_mode))
        return cannot_write(path, EISDIR, problem);
    return access(path, W_OK) == 0 || (errno == ENOENT && access(dirname(copy), W_OK) == 0) ||
           cannot_write(path, errno, problem);
}

bool plot_save(const struct plot *plot, const char *path, struct problem *problem)
{
    FILE *out = fopen(path, "we");
    if (!out)
        return cannot_write(path, errno, problem);
    draw(plot, out);
    bool failed = ferror(out);
    return (fclose(out) == 0 && !failed) || cannot_write(path, errno, problem);
}
