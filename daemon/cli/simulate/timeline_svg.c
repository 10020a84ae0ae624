/* What `simulate --plot` draws: a panel for each network, and in it a row for each port. */
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "cli/common/plot_axis.h"
#include "cli/common/svg.h"
#include "cli/simulate/results.h"

/* In pixels. From its top, a row has a strip for faults, one for errors, the bars of the traffic on
 * both sides of a line, and a strip for the controller's state. */
enum {
    WIDTH = 1000,
    LEFT = 160,
    RIGHT = 960,
    LEGEND_Y = 52,
    LEGEND_COLUMNS = 4,
    LINE_HEIGHT = 18,
    PANELS_Y = 84,
    HEADING_HEIGHT = 24,
    AXIS_HEIGHT = 22,
    STRIP = 5,
    BAR = 13,
    ROW_HEIGHT = 3 * STRIP + 2 * BAR + 5,
    HUB_ROW_HEIGHT = 20,
    LABEL_BYTES = 20,
};

enum ink {
    INK_SENT,
    INK_RECEIVED,
    INK_ERRORS,
    INK_FAULT,
    INK_ISOLATED,
    INK_ABSENT,
    INK_PASSIVE,
    INK_BUS_OFF,
};

/* As in the other plots, the colours are from Okabe and Ito's. */
static const struct {
    const char *name, *colour, *meaning;
} inks[] = {
    [INK_SENT] = {"sent", "#0072B2", "frames the node sent"},
    [INK_RECEIVED] = {"received", "#56B4E9", "frames it received"},
    [INK_ERRORS] = {"errors", "#D55E00", "errors that it found"},
    [INK_FAULT] = {"fault", "#000000", "fault in force"},
    [INK_ISOLATED] = {"isolated", "#F7F0A0", "isolated by a hub"},
    [INK_ABSENT] = {"absent", "#D9D9D9", "hub or interface down"},
    [INK_PASSIVE] = {"error-passive", "#009E73", "node is error-passive"},
    [INK_BUS_OFF] = {"bus-off", "#CC79A7", "node is bus-off"},
};

struct drawing {
    FILE *out;
    const struct run *run;
    int64_t bucket_ns;
    int bucket_count;
    uint64_t most_frames; /* in a bucket, of all the panels, so that they can be compared */
};

static double to_x(const struct drawing *drawing, int64_t time_ns)
{
    int64_t end_ns = drawing->run->end_ns;
    return LEFT + (RIGHT - LEFT) * (double)min_i64(time_ns, end_ns) / (double)end_ns;
}

static void draw_box(FILE *out, enum ink ink, double x, double y, double width, double height)
{
    fprintf(out, "<rect class='%s' x='%.1f' y='%.1f' width='%.1f' height='%.1f' fill='%s'/>\n",
            inks[ink].name, x, y, width, height, inks[ink].colour);
}

/* Even the shortest can be seen. */
static void draw_span(const struct drawing *drawing, enum ink ink, int64_t start_ns, int64_t end_ns,
                      double y, double height)
{
    double x = to_x(drawing, start_ns);
    draw_box(drawing->out, ink, x, y, fmax(to_x(drawing, end_ns) - x, 1), height);
}

/* With no `condition`, it marks the buckets that have errors. */
static void draw_stretches(const struct drawing *drawing, const struct timeline_row *row,
                           unsigned condition, enum ink ink, double y, double height)
{
    for (int i = 0, start = 0; i <= drawing->bucket_count; i++) {
        if (i < drawing->bucket_count && (condition ? row->buckets[i].conditions & condition
                                                    : row->buckets[i].tallies[TALLY_ERRORS]))
            continue;
        if (start < i)
            draw_span(drawing, ink, start * drawing->bucket_ns, i * drawing->bucket_ns, y, height);
        start = i + 1;
    }
}

/* Heights go by the square root, or a babbler would flatten all other traffic. */
static void draw_traffic(const struct drawing *drawing, const struct timeline_row *row,
                         enum tally tally, int line_y)
{
    enum ink ink = tally == TALLY_SENT ? INK_SENT : INK_RECEIVED;
    fprintf(drawing->out, "<path class='%s' fill='%s' d='M%d,%d", inks[ink].name, inks[ink].colour,
            LEFT, line_y);
    uint64_t drawn = 0;
    for (int i = 0; i < drawing->bucket_count; i++) {
        uint64_t frames = row->buckets[i].tallies[tally];
        if (frames == drawn)
            continue;
        double height =
            frames ? fmax(BAR * sqrt((double)frames / (double)drawing->most_frames), 1) : 0;
        fprintf(drawing->out, "H%.1fV%.1f", to_x(drawing, i * drawing->bucket_ns),
                line_y + (tally == TALLY_SENT ? -height : height));
        drawn = frames;
    }
    fprintf(drawing->out, "H%dV%dZ'/>\n", RIGHT, line_y);
}

/* `port` is NO_PORT for those of `hub`. */
static void draw_faults(const struct drawing *drawing, const struct trial *trial, unsigned port,
                        unsigned hub, int y)
{
    const struct network *network = trial->network;
    for (unsigned i = 0; i < network->fault_count; i++) {
        const struct played_fault *played = &network->faults[i];
        int64_t start_ns = trial_time_ns(trial, played->start_ns);
        if (played->target.port == port && start_ns < drawing->run->end_ns &&
            (port != NO_PORT || !results_has_two_hubs(network) || played->target.hub == hub))
            draw_span(drawing, INK_FAULT, start_ns, trial_time_ns(trial, played->end_ns), y,
                      STRIP - 1);
    }
}

static void draw_label(FILE *out, const char *name, int y, int height)
{
    char cut[LABEL_BYTES];
    char label[LABEL_BYTES + 3];
    text_copy_cut(cut, sizeof cut, name);
    snprintf(label, sizeof label, "%s%s", cut, strlen(cut) < strlen(name) ? "..." : "");
    svg_text(out, LEFT - 8, y + height / 2.0 + 4, "end", label);
    svg_rule(out, LEFT, y + height, RIGHT, y + height, "stroke='#999'");
}

static void draw_port(const struct drawing *drawing, const struct trial *trial, unsigned port,
                      int y)
{
    const struct port_settings *settings = &drawing->run->plan->topology->ports[port];
    const struct timeline_row *row = &trial->timelines->rows[port];
    bool is_halved = results_has_two_hubs(trial->network) && settings->kind != KIND_SINGLE;
    double height = is_halved ? ROW_HEIGHT / 2.0 : ROW_HEIGHT;
    fputs("<g class='port'>\n", drawing->out);
    for (unsigned hub = 0; hub < MAX_HUBS; hub++) {
        double top = y + (is_halved ? hub * height : 0);
        draw_stretches(drawing, row, (unsigned)CONDITION_ABSENT << hub, INK_ABSENT, top, height);
        draw_stretches(drawing, row, (unsigned)CONDITION_ISOLATED << hub, INK_ISOLATED, top,
                       height);
    }
    draw_faults(drawing, trial, port, BOTH_HUBS, y + 2);
    draw_stretches(drawing, row, 0, INK_ERRORS, y + 2 + STRIP, STRIP - 1);
    draw_traffic(drawing, row, TALLY_SENT, y + 2 + 2 * STRIP + BAR);
    draw_traffic(drawing, row, TALLY_RECEIVED, y + 2 + 2 * STRIP + BAR);
    draw_stretches(drawing, row, CONDITION_PASSIVE, INK_PASSIVE, y + ROW_HEIGHT - STRIP - 1, STRIP);
    draw_stretches(drawing, row, CONDITION_BUS_OFF, INK_BUS_OFF, y + ROW_HEIGHT - STRIP - 1, STRIP);
    draw_label(drawing->out, settings->name, y, ROW_HEIGHT);
    fputs("</g>\n", drawing->out);
}

static void draw_hub(const struct drawing *drawing, const struct trial *trial, unsigned hub, int y)
{
    const char *name = results_hub_name(trial->network, hub);
    char label[NAME_SIZE + 8];
    snprintf(label, sizeof label, "%s%s%s",
             trial->network->settings.kind == NETWORK_BUS ? "medium" : "hub", name ? " " : "",
             name ? name : "");
    draw_faults(drawing, trial, NO_PORT, hub, y + (HUB_ROW_HEIGHT - STRIP) / 2);
    draw_label(drawing->out, label, y, HUB_ROW_HEIGHT);
}

static unsigned count_port_rows(const struct network *network)
{
    return results_has_two_hubs(network) ? network->settings.topology->port_count
                                         : network->node_count;
}

/* Hubs have rows only to show their faults. */
static unsigned count_hub_rows(const struct network *network)
{
    for (unsigned i = 0; i < network->fault_count; i++)
        if (network->faults[i].target.port == NO_PORT)
            return results_has_two_hubs(network) ? MAX_HUBS : 1;
    return 0;
}

static int rows_height(const struct network *network)
{
    return (int)(count_port_rows(network) * ROW_HEIGHT + count_hub_rows(network) * HUB_ROW_HEIGHT);
}

static void draw_panel(const struct drawing *drawing, const struct trial *trial, int top)
{
    FILE *out = drawing->out;
    const struct network *network = trial->network;
    const char *name = network_kind_name(network->settings.kind);
    int bottom = top + rows_height(network);
    fprintf(out, "<g id='%s'>\n<text x='%d' y='%d' font-weight='bold'>%s</text>\n", name, LEFT,
            top - 6, name);
    const struct axis axis = {SCALE_LINEAR, .most = ns_to_seconds(drawing->run->end_ns)};
    struct tick ticks[MAX_TICKS];
    for (unsigned i = 0, count = axis_ticks(&axis, ticks); i < count; i++) {
        double x = LEFT + (RIGHT - LEFT) * axis_fraction(&axis, ticks[i].value);
        svg_rule(out, x, top, x, bottom + 4, "stroke='#ddd'");
        svg_text(out, x, bottom + 17, "middle", fabs(ticks[i].value) > 0 ? ticks[i].label : "0");
    }
    int y = top;
    for (unsigned port = 0; port < count_port_rows(network); port++, y += ROW_HEIGHT)
        draw_port(drawing, trial, port, y);
    for (unsigned hub = 0; hub < count_hub_rows(network); hub++, y += HUB_ROW_HEIGHT)
        draw_hub(drawing, trial, hub, y);
    fprintf(out, "<rect x='%d' y='%d' width='%d' height='%d' fill='none' stroke='#555'/>\n</g>\n",
            LEFT, top, RIGHT - LEFT, bottom - top);
}

static void draw_legend(FILE *out)
{
    fputs("<g id='legend'>\n", out);
    for (unsigned ink = 0; ink < COUNT_OF(inks); ink++) {
        unsigned x = LEFT + (RIGHT - LEFT) / LEGEND_COLUMNS * (ink % LEGEND_COLUMNS);
        unsigned y = LEGEND_Y + LINE_HEIGHT * (ink / LEGEND_COLUMNS);
        draw_box(out, ink, x, y - 10, 18, 11);
        svg_text(out, x + 24, y, "start", inks[ink].meaning);
    }
    fputs("</g>\n", out);
}

static void draw_notes(const struct drawing *drawing, int y)
{
    const struct plan *plan = drawing->run->plan;
    char text[320];
    svg_text(drawing->out, (LEFT + RIGHT) / 2.0, y + 12, "middle", "time (s)");
    y += 2 * LINE_HEIGHT;
    snprintf(text, sizeof text,
             "The tallest bar is %" PRIu64 " frame%s in %.4g ms; heights go by the square root.%s",
             drawing->most_frames, drawing->most_frames == 1 ? "" : "s",
             ns_to_ms(drawing->bucket_ns),
             plan->topology->interlink_count ? " The first hub shades a row's upper half." : "");
    svg_text(drawing->out, LEFT, y, "start", text);
    for (unsigned i = 0; i < plan->fault_count; i++) {
        snprintf(text, sizeof text, "Fault: %s", plan->faults[i].text);
        svg_text(drawing->out, LEFT, y += LINE_HEIGHT, "start", text);
    }
}

static uint64_t find_most_frames(const struct port_timelines *timelines, uint64_t most)
{
    for (unsigned port = 0; port < timelines->row_count; port++) {
        for (unsigned i = 0; i < TIMELINE_BUCKETS; i++) {
            const uint64_t *tallies = timelines->rows[port].buckets[i].tallies;
            most = tallies[TALLY_SENT] > most ? tallies[TALLY_SENT] : most;
            most = tallies[TALLY_RECEIVED] > most ? tallies[TALLY_RECEIVED] : most;
        }
    }
    return most;
}

void results_draw(const struct run *run, struct output *output)
{
    struct drawing drawing = {output->file, run, .bucket_ns = run->trials[0].timelines->bucket_ns};
    drawing.bucket_count = (int)((run->end_ns - 1) / drawing.bucket_ns) + 1;
    int tops[NETWORK_KINDS] = {0};
    int y = PANELS_Y;
    for (unsigned i = 0; i < run->trial_count; i++) {
        drawing.most_frames = find_most_frames(run->trials[i].timelines, drawing.most_frames);
        tops[i] = y + HEADING_HEIGHT;
        y = tops[i] + rows_height(run->trials[i].network) + AXIS_HEIGHT;
    }
    svg_begin(output->file, WIDTH, y + LINE_HEIGHT * (3 + (int)run->plan->fault_count), LEFT,
              "Traffic, errors and state of each port");
    draw_legend(output->file);
    for (unsigned i = 0; i < run->trial_count; i++)
        draw_panel(&drawing, &run->trials[i], tops[i]);
    draw_notes(&drawing, y);
    fputs("</svg>\n", output->file);
    output_check(output);
}
