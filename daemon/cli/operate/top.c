#include <curses.h>
#include <err.h>
#include <locale.h>
#include <unistd.h>

#include "cli/common/client.h"
#include "cli/operate/top_view.h"
#include "linux/clock.h"

#define REFRESH_NS (500 * NS_PER_MS)

enum {
    EVENTS_SHOWN = 50,
    PAGE_PORTS = 10,
};

struct top {
    struct top_view view;
    int64_t fetched_ns;
    struct problem problem;
};

/* On a failure the last figures stay, since the hub may only be restarting. */
static int fetch(struct top *top, const struct invocation *invocation)
{
    json_t *lines = json_array();
    json_t *events = json_array();
    int result =
        client_collect(invocation, json_pack("{s:s}", "command", "status"), lines, &top->problem);
    int64_t now_ns = clock_now_ns();
    if (result == EXIT_SUCCESS)
        result = client_collect(invocation,
                                json_pack("{s:s, s:i}", "command", "events", "last", EVENTS_SHOWN),
                                events, &top->problem);
    struct top_view *view = &top->view;
    json_decref(view->earlier);
    view->earlier = NULL;
    if (result == EXIT_SUCCESS) {
        view->earlier = view->stale_reason ? NULL : json_incref(view->status);
        view->seconds = (double)(now_ns - top->fetched_ns) / (double)NS_PER_S;
        json_decref(view->status);
        json_decref(view->events);
        view->status = json_incref(json_array_get(lines, 0));
        view->events = json_incref(events);
    }
    view->stale_reason = result == EXIT_SUCCESS ? NULL : top->problem.text;
    top->fetched_ns = clock_now_ns();
    json_decref(lines);
    json_decref(events);
    return result;
}

static int scroll_of(int key)
{
    switch (key) {
    case KEY_UP:
    case 'k':
        return -1;
    case KEY_DOWN:
    case 'j':
        return 1;
    case KEY_PPAGE:
        return -PAGE_PORTS;
    case KEY_NPAGE:
    case ' ':
        return PAGE_PORTS;
    default:
        return 0;
    }
}

static void watch(struct top *top, const struct invocation *invocation)
{
    const char *no_colour = getenv("NO_COLOR");
    cbreak();
    noecho();
    curs_set(0);
    keypad(stdscr, TRUE);
    top_view_prepare(!no_colour || !*no_colour);
    /* A terminal that has been hung up fails each read at once. */
    for (int key = 0; key != 'q' && key != 'Q' && isatty(STDIN_FILENO);) {
        if (clock_now_ns() >= top->fetched_ns + REFRESH_NS)
            fetch(top, invocation);
        top->view.first_port += scroll_of(key);
        top_view_draw(&top->view);
        timeout((int)max_i64(0, (top->fetched_ns + REFRESH_NS - clock_now_ns()) / NS_PER_MS + 1));
        key = getch();
    }
}

static int open_screen_and_watch(struct top *top, const struct invocation *invocation)
{
    setlocale(LC_CTYPE, "");
    SCREEN *screen = newterm(NULL, stdout, stdin);
    /* Over ssh, a gateway often lacks the description of the terminal at the other end. */
    screen = screen ? screen : newterm("xterm", stdout, stdin);
    if (!screen) {
        warnx("cannot drive this terminal; set TERM");
        return EXIT_FAILURE;
    }
    watch(top, invocation);
    endwin();
    delscreen(screen);
    return EXIT_SUCCESS;
}

static int run(const struct invocation *invocation)
{
    struct top top = {0};
    int result = client_report_failure(fetch(&top, invocation), &top.problem);
    if (result == EXIT_SUCCESS && (!isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO))) {
        warnx("top needs a terminal; use ssh -t, or `cancentrate status`");
        result = EXIT_FAILURE;
    }
    if (result == EXIT_SUCCESS)
        result = open_screen_and_watch(&top, invocation);
    json_decref(top.view.status);
    json_decref(top.view.earlier);
    json_decref(top.view.events);
    return result;
}

const struct command top_command = {
    .name = "top",
    .synopsis = "",
    .summary = "Watch every port, live",
    .details =
        "\nLOAD is the share of its wire that a port's own frames take. BFC, DBC, NACKC and\n"
        "GUARD stand against their thresholds. NO_COLOR turns the colours off.\n",
    .options = HUB_OPTIONS,
    .run = run,
};
