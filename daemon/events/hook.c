#include "events/hook.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <jansson.h>
#include <signal.h>
#include <spawn.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/throttle.h"
#include "linux/clock.h"
#include "os/worker.h"

#define PREFIX "CANCENTRATE_"

enum {
    TIMEOUT_S = 10,
    CHECK_PERIOD_US = 5000,
    MOST_WAITING = 128,
};

struct hook {
    struct ev_loop *loop;
    struct log *log;
    struct event_queue *events;
    const char *hub_name;
    const struct command_line *configured;
    struct worker *worker;
    ev_async new_events;
    uint64_t next_event;
    atomic_bool stopping;
    struct throttle warnings;
    /* The worker's, while it is busy. */
    struct command_line command;
    char *event;
    char failure[120];
};

static void add_variable(json_t *environment, const char *name, const char *value)
{
    char upper[40];
    size_t length = 0;
    for (; name[length] && length + 1 < sizeof upper; length++)
        upper[length] = (char)toupper((unsigned char)name[length]);
    upper[length] = '\0';
    json_array_append_new(environment, json_sprintf(PREFIX "%s=%s", upper, value));
}

/* The hub's own, less what would let the command speak to systemd in its name; and the event. */
static json_t *make_environment(const char *hub, const char *event_text)
{
    json_t *environment = json_array();
    for (char **variable = environ; *variable; variable++)
        if (strncmp(*variable, PREFIX, strlen(PREFIX)) != 0 &&
            strncmp(*variable, "NOTIFY_SOCKET=", 14) != 0 &&
            strncmp(*variable, "WATCHDOG_", 9) != 0)
            json_array_append_new(environment, json_string_nocheck(*variable));

    json_t *event = json_loads(event_text, 0, NULL);
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach (event, name, value) {
        if (json_is_string(value))
            add_variable(environment, name, json_string_value(value));
        else if (json_is_boolean(value))
            add_variable(environment, name, json_is_true(value) ? "true" : "false");
    }
    json_decref(event);
    add_variable(environment, "hub", hub);
    add_variable(environment, "json", event_text);
    return environment;
}

/* Returns 0 or errno. The command gets a process group, so that its children can be ended too. */
static int spawn(struct command_line *command, const json_t *environment, pid_t *child)
{
    char *arguments[MAX_COMMAND_WORDS + 1] = {0};
    for (unsigned i = 0; i < command->count; i++)
        arguments[i] = command->words[i];
    char **variables = calloc(json_array_size(environment) + 1, sizeof *variables);
    if (!variables)
        return ENOMEM;
    for (size_t i = 0; i < json_array_size(environment); i++)
        variables[i] = (char *)json_string_value(json_array_get(environment, i));

    sigset_t none;
    sigset_t all;
    sigemptyset(&none);
    sigfillset(&all);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF |
                                              POSIX_SPAWN_SETPGROUP);
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    int error = posix_spawn(child, arguments[0], &files, &attributes, arguments, variables);
    posix_spawn_file_actions_destroy(&files);
    posix_spawnattr_destroy(&attributes);
    free(variables);
    return error;
}

static void await(struct hook *hook, pid_t child)
{
    int status = 0;
    int64_t limit_ns = clock_now_ns() + TIMEOUT_S * NS_PER_S;
    while (waitpid(child, &status, WNOHANG) == 0 && !hook->stopping) {
        if (clock_now_ns() >= limit_ns)
            kill(-child, SIGKILL);
        usleep(CHECK_PERIOD_US);
    }
    if (clock_now_ns() >= limit_ns)
        snprintf(hook->failure, sizeof hook->failure, "was killed after %d s", TIMEOUT_S);
    else if (WIFSIGNALED(status))
        snprintf(hook->failure, sizeof hook->failure, "died of signal %d", WTERMSIG(status));
    else if (WEXITSTATUS(status))
        snprintf(hook->failure, sizeof hook->failure, "ended with status %d", WEXITSTATUS(status));
}

static void run(void *context)
{
    struct hook *hook = context;
    pid_t child = 0;
    json_t *environment = make_environment(hook->hub_name, hook->event);
    int error = spawn(&hook->command, environment, &child);
    json_decref(environment);
    hook->failure[0] = '\0';
    if (error)
        snprintf(hook->failure, sizeof hook->failure, "cannot be run: %s", strerror(error));
    else
        await(hook, child);
}

static void start_next(struct hook *hook)
{
    uint64_t end = event_queue_count(hook->events);
    if (!hook->configured->count)
        hook->next_event = end;
    if (worker_is_busy(hook->worker) || hook->next_event == end)
        return;
    if (end - hook->next_event > MOST_WAITING) {
        log_line(hook->log, "on_event is too slow, and misses %" PRIu64 " events",
                 end - hook->next_event - MOST_WAITING / 2);
        hook->next_event = end - MOST_WAITING / 2;
    }
    hook->command = *hook->configured;
    hook->event = strdup(event_queue_get(hook->events, hook->next_event++));
    if (hook->event)
        worker_start(hook->worker);
}

static void on_done(void *context)
{
    struct hook *hook = context;
    if (hook->failure[0] && throttle_pass(&hook->warnings, THROTTLE_FOR_LOG, clock_now_ns()))
        log_line(hook->log, "on_event: %s %s", hook->command.words[0], hook->failure);
    free(hook->event);
    hook->event = NULL;
    start_next(hook);
}

static void on_new_events(struct ev_loop *loop, ev_async *watcher, int events)
{
    start_next(watcher->data);
}

struct hook *hook_create(struct ev_loop *loop, struct log *log, struct event_queue *events,
                         const char *hub_name)
{
    struct hook *hook = calloc(1, sizeof *hook);
    if (!hook)
        return NULL;
    hook->loop = loop;
    hook->log = log;
    hook->events = events;
    hook->hub_name = hub_name;
    hook->warnings.open_ns = LONG_AGO;
    hook->worker = worker_create(hook->loop, "runs on_event", (struct job){hook, run, on_done});
    if (!hook->worker) {
        free(hook);
        return NULL;
    }
    ev_async_init(&hook->new_events, on_new_events);
    hook->new_events.data = hook;
    ev_async_start(hook->loop, &hook->new_events);
    event_queue_announce_to(hook->events, EVENT_READER_HOOK, &hook->new_events);
    return hook;
}

void hook_set_command(struct hook *hook, const struct command_line *command)
{
    hook->configured = command;
}

void hook_destroy(struct hook *hook)
{
    if (!hook)
        return;
    event_queue_announce_to(hook->events, EVENT_READER_HOOK, NULL);
    ev_async_stop(hook->loop, &hook->new_events);
    hook->stopping = true;
    if (!worker_destroy(hook->worker))
        return;
    free(hook->event);
    free(hook);
}
