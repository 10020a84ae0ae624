#include "cli/operate/top_view.h"

#define NCURSES_WIDECHAR 1
#include <curses.h>
#include <stdarg.h>
#include <string.h>
#include <time.h>
#include <wchar.h>

#include "base/units.h"
#include "cli/common/answer.h"

enum style {
    PLAIN,
    GOOD,
    WARNING,
    BAD,
    HEADING,
};

enum {
    FIGURES_WIDTH = 70, /* of all columns but the name */
    LEAST_NAME_WIDTH = 10,
    LEAST_EVENT_ROWS = 4,
    MOST_REMARK_ROWS = 6,
};

void top_view_prepare(bool with_colours)
{
    if (!with_colours || !has_colors() || start_color() == ERR)
        return;
    short background = use_default_colors() == OK ? -1 : COLOR_BLACK;
    init_pair(GOOD, COLOR_GREEN, background);
    init_pair(WARNING, COLOR_YELLOW, background);
    init_pair(BAD, COLOR_RED, background);
}

static attr_t attributes_of(enum style style)
{
    if (style == HEADING)
        return A_REVERSE;
    return (style == BAD ? A_BOLD : A_NORMAL) | (COLOR_PAIRS > BAD ? (attr_t)COLOR_PAIR(style) : 0);
}

/* Fills `width` cells, or the rest of the row for 0. A text that is too long ends in ~. */
static void __attribute__((format(printf, 3, 4)))
put(enum style style, int width, const char *format, ...)
{
    char text[600];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);

    int row = getcury(stdscr);
    int column = getcurx(stdscr);
    int end = (int)min_i64(width ? column + width : COLS, COLS);
    attrset((int)attributes_of(style));
    mbstate_t state = {0};
    for (const char *next = text; column < end;) {
        wchar_t letter = L' ';
        size_t size = *next ? mbrtowc(&letter, next, strlen(next), &state) : 0;
        bool readable = size <= MB_CUR_MAX && wcwidth(letter) > 0;
        next += size <= MB_CUR_MAX ? size : 1;
        letter = readable ? letter : L'?';
        if (column + wcwidth(letter) > end - (*next != '\0'))
            letter = L'~';
        mvaddnwstr(row, column, &letter, 1);
        column += wcwidth(letter);
    }
    move(row, (int)min_i64(end, COLS - 1));
}

static enum style style_of(const json_t *port)
{
    const char *state = answer_text(port, "state", "");
    if (strcmp(state, "disabled") == 0)
        return BAD;
    if (strcmp(state, "absent") == 0 || answer_text(port, "cause", NULL))
        return WARNING;
    return strcmp(state, "active") == 0 ? GOOD : PLAIN;
}

/* In at most five cells. */
static const char *shorten(char text[static 16], double number)
{
    const char *unit = " kMGTP";
    for (; number >= (*unit == ' ' ? 99999.5 : 9999.5) && unit[1]; unit++)
        number /= 1000;
    snprintf(text, 16, "%.0f%.*s", number, *unit != ' ', unit);
    return text;
}

static const json_t *find_by_name(const json_t *ports, const json_t *port)
{
    for (size_t i = 0; i < json_array_size(ports); i++)
        if (json_equal(json_object_get(json_array_get(ports, i), "name"),
                       json_object_get(port, "name")))
            return json_array_get(ports, i);
    return NULL;
}

/* Negative where it is not known. */
static double rate_of(const json_t *port, const json_t *before, const char *field, double seconds)
{
    return before ? (json_number_value(json_object_get(port, field)) -
                     json_number_value(json_object_get(before, field))) /
                        seconds
                  : -1;
}

static void put_level(int width, const json_t *level, const json_t *threshold)
{
    char text[48] = "-";
    json_int_t value = json_integer_value(level);
    json_int_t most = json_integer_value(threshold);
    if (level)
        snprintf(text, sizeof text, "%" JSON_INTEGER_FORMAT "/%" JSON_INTEGER_FORMAT, value, most);
    if ((int)strlen(text) > width)
        *strchr(text, '/') = '\0';
    enum style style = value ? WARNING : PLAIN;
    put(value > most ? BAD : style, width + 1, " %*s", width, text);
}

static void put_port(const json_t *port, const json_t *before, double seconds, int name_width)
{
    const json_t *counters = json_object_get(port, "counters");
    const json_t *thresholds = json_object_get(port, "thresholds");
    const json_t *guardian = json_object_get(port, "guardian");
    double load = 100 * rate_of(port, before, "received_wire_s", seconds);
    double frames = rate_of(port, before, "received", seconds);
    json_int_t lost = answer_total_dropped(port);
    char text[16];

    put(PLAIN, name_width, "%s", answer_text(port, "name", "-"));
    put(style_of(port), 25, " %-8s %s", answer_text(port, "state", "-"),
        answer_text(port, "cause", ""));
    if (load < 0)
        put(PLAIN, 5, "    -");
    else
        put(PLAIN, 5, "%4.0f%%", load < 999 ? load : 999);
    put(PLAIN, 6, " %5s", frames < 0 ? "-" : shorten(text, frames));
    put_level(7, json_object_get(counters, "bfc"), json_object_get(thresholds, "bft"));
    put_level(5, json_object_get(counters, "dbc"), json_object_get(thresholds, "dbt"));
    put_level(5, json_object_get(counters, "nackc"), json_object_get(thresholds, "nackt"));
    put_level(7, json_object_get(guardian, "score"), json_object_get(guardian, "threshold"));
    put(before && lost > answer_total_dropped(before) ? BAD : PLAIN, 6, " %5s",
        shorten(text, (double)lost));
}

static void put_summary(const struct top_view *view, const json_t *ports)
{
    const json_t *peer = json_object_get(view->status, "peer");
    unsigned isolated = 0;
    for (size_t i = 0; i < json_array_size(ports); i++)
        isolated += style_of(json_array_get(ports, i)) == BAD;
    char pair[100] = "";
    bool degraded = json_is_true(json_object_get(view->status, "degraded"));
    if (peer)
        snprintf(pair, sizeof pair, "; peer %s %s; %s", answer_text(peer, "name", "-"),
                 answer_text(peer, "state", "-"), degraded ? "degraded" : "whole");
    move(0, 0);
    if (view->stale_reason)
        put(BAD, 0, "STALE: %s", view->stale_reason);
    else
        put(isolated || degraded ? BAD : PLAIN, 0, "Hub %s: %u of %zu ports isolated%s",
            answer_text(view->status, "hub", "-"), isolated, json_array_size(ports), pair);
}

static void add_remarks(json_t *remarks, const json_t *port)
{
    const char *name = answer_text(port, "name", "-");
    const json_t *warnings = json_object_get(port, "warnings");
    char losses[400] = "";
    const char *cause = NULL;
    json_t *count = NULL;
    json_object_foreach (json_object_get(port, "dropped"), cause, count)
        if (json_integer_value(count))
            snprintf(losses + strlen(losses), sizeof losses - strlen(losses),
                     "%s%" JSON_INTEGER_FORMAT " %s", *losses ? ", " : "",
                     json_integer_value(count), cause);
    if (*losses)
        json_array_append_new(remarks, json_sprintf("%s lost: %s", name, losses));
    for (size_t i = 0; i < json_array_size(warnings); i++)
        json_array_append_new(
            remarks,
            json_sprintf("%s: %s", name, answer_text(json_array_get(warnings, i), "text", "")));
}

/* Newest first, in local time. */
static void put_events(const json_t *events, int row)
{
    move(row++, 0);
    put(HEADING, 0, "EVENTS");
    for (size_t i = json_array_size(events); i-- && row < LINES - 1;) {
        const json_t *event = json_array_get(events, i);
        struct tm parts = {0};
        if (!strptime(answer_text(event, "time", ""), "%Y-%m-%dT%H:%M:%S", &parts))
            continue;
        time_t when = timegm(&parts);
        localtime_r(&when, &parts);
        move(row++, 0);
        put(answer_text(event, "cause", NULL) ? WARNING : PLAIN, 0, "%02d:%02d:%02d %s",
            parts.tm_hour, parts.tm_min, parts.tm_sec, answer_text(event, "text", ""));
    }
}

static int choose_name_width(const json_t *ports)
{
    int64_t width = 0;
    for (size_t i = 0; i < json_array_size(ports); i++)
        width = max_i64(width, (int64_t)strlen(answer_text(json_array_get(ports, i), "name", "")));
    return (int)max_i64(LEAST_NAME_WIDTH, min_i64(width, COLS - FIGURES_WIDTH));
}

void top_view_draw(struct top_view *view)
{
    json_t *ports = answer_all_ports(view->status);
    json_t *earlier = answer_all_ports(view->earlier);
    json_t *remarks = json_array();
    int count = (int)json_array_size(ports);
    int shown = (int)max_i64(1, min_i64(count, LINES - LEAST_EVENT_ROWS - 5));
    int name_width = choose_name_width(ports);
    view->first_port = (int)max_i64(0, min_i64(view->first_port, count - shown));

    erase();
    put_summary(view, ports);
    int row = 1;
    move(row++, 0);
    put(HEADING, 0, "%-*s %-8s %-15s %4s %5s %7s %5s %5s %7s %5s", name_width, "PORT", "STATE",
        "CAUSE", "LOAD", "IN/s", "BFC", "DBC", "NACKC", "GUARD", "LOST");
    for (int i = view->first_port; i < view->first_port + shown && move(row++, 0) == OK; i++) {
        const json_t *port = json_array_get(ports, (size_t)i);
        put_port(port, find_by_name(earlier, port), view->seconds, name_width);
        add_remarks(remarks, port);
    }
    for (size_t i = 0; i < json_array_size(remarks) && i < MOST_REMARK_ROWS &&
                       row < LINES - LEAST_EVENT_ROWS - 3 && move(++row, 0) == OK;
         i++)
        put(PLAIN, 0, "%s", json_string_value(json_array_get(remarks, i)));
    row += json_array_size(remarks) ? 2 : 1;
    if (row < LINES - 1)
        put_events(view->events, row);
    move(LINES - 1, 0);
    if (shown < count)
        put(PLAIN, 0, "Ports %d to %d of %d; arrow keys scroll; q quits", view->first_port + 1,
            view->first_port + shown, count);
    else
        put(PLAIN, 0, "q quits");
    refresh();
    json_decref(ports);
    json_decref(earlier);
    json_decref(remarks);
}
