#include "cli/common/client.h"
#include "cli/common/answer.h"

#include <err.h>
#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

#include "config/wiring.h"
#include "report/control_path.h"

enum {
    TIMEOUT_S = 5
};

/* Where the answers go: one of these is set. */
struct reader {
    void (*show)(const struct invocation *invocation, const json_t *answer);
    json_t *lines;
};

static void set_timeout(int fd, int seconds)
{
    struct timeval limit = {.tv_sec = seconds};
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
}

static int connect_to(const struct sockaddr_un *address)
{
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;
    set_timeout(fd, TIMEOUT_S);
    if (connect(fd, (const struct sockaddr *)address, sizeof *address) == 0)
        return fd;
    int error = errno;
    close(fd);
    return -error;
}

/* The user's own hub comes before the system's. */
static int connect_by_name(const char *hub, struct sockaddr_un *address)
{
    int fd = control_path_default(address, PLACE_USER, hub) ? connect_to(address) : -ENOENT;
    if (fd < 0 && control_path_default(address, PLACE_SYSTEM, hub))
        fd = connect_to(address);
    return fd;
}

static bool unreachable(const char *path, int error, struct problem *problem)
{
    if (error == EACCES)
        return PROBLEM(problem, 0, "no permission to use %s; only its owner and group may", path);
    if (error == ENOENT || error == ECONNREFUSED)
        return PROBLEM(problem, 0,
                       "no hub is running on %s; start cancentrated, or give --hub or --socket",
                       path);
    return PROBLEM(problem, 0, "cannot reach the hub on %s: %s", path, strerror(error));
}

static bool send_request(int fd, const json_t *request)
{
    char line[4096];
    size_t size = json_dumpb(request, line, sizeof line - 1, JSON_COMPACT);
    size = size < sizeof line ? size : sizeof line - 1;
    line[size++] = '\n';
    return send(fd, line, size, MSG_NOSIGNAL) == (ssize_t)size;
}

static bool read_answers(const struct invocation *invocation, FILE *hub, struct reader reader,
                         struct problem *problem)
{
    bool follow = invocation->options[OPTION_FOLLOW];
    bool answered = false;
    bool failed = false;
    char *line = NULL;
    size_t room = 0;
    while (!failed && !ferror(stdout) && getline(&line, &room, hub) > 0) {
        json_t *answer = json_loads(line, 0, NULL);
        const char *error =
            json_is_object(answer) ? answer_text(answer, "error", NULL) : "the answer is garbled";
        failed = error;
        if (failed)
            problem_describe(problem, json_is_true(json_object_get(answer, "in_file")), "%s",
                             error);
        else if (reader.show)
            reader.show(invocation, answer);
        else
            json_array_append(reader.lines, answer);
        json_decref(answer);
        if (follow && !answered)
            set_timeout(fileno(hub), 0);
        answered = true;
    }
    free(line);

    if (failed || ferror(stdout))
        return !failed;
    if (ferror(hub) && errno == EAGAIN)
        return PROBLEM(problem, 0, "the hub did not answer within %d s", TIMEOUT_S);
    return (!ferror(hub) && answered && !follow) ||
           PROBLEM(problem, 0, "the hub closed the connection");
}

const char *client_hub_name(const struct invocation *invocation)
{
    return invocation->options[OPTION_HUB] ? invocation->options[OPTION_HUB] : DEFAULT_HUB_NAME;
}

/* Takes over the request, and returns the exit status. */
static int exchange(const struct invocation *invocation, json_t *request, struct reader reader,
                    struct problem *problem)
{
    const char *path = invocation->options[OPTION_SOCKET];
    struct sockaddr_un address;
    if (!(request || PROBLEM(problem, 0, "a name must be UTF-8 text")) ||
        !wiring_check_hub_name(client_hub_name(invocation), 0, problem) ||
        (path && !control_path_given(&address, path, problem))) {
        json_decref(request);
        return EXIT_USAGE;
    }

    int fd = path ? connect_to(&address) : connect_by_name(client_hub_name(invocation), &address);
    FILE *hub = fd >= 0 && send_request(fd, request) ? fdopen(fd, "r") : NULL;
    int error = fd < 0 ? -fd : errno;
    bool good = hub ? read_answers(invocation, hub, reader, problem)
                    : unreachable(address.sun_path, error, problem);
    if (hub)
        fclose(hub);
    else if (fd >= 0)
        close(fd);
    json_decref(request);
    return good ? EXIT_SUCCESS : EXIT_FAILURE;
}

int client_report_failure(int status, const struct problem *problem)
{
    if (status == EXIT_USAGE)
        return usage_error("%s", problem->text);
    /* An error in the hub's file starts with the file's name, as it does from `check`. */
    if (status != EXIT_SUCCESS && problem->line)
        fprintf(stderr, "%s\n", problem->text);
    else if (status != EXIT_SUCCESS)
        warnx("%s", problem->text);
    return status;
}

int client_ask(const struct invocation *invocation, json_t *request,
               void (*show)(const struct invocation *invocation, const json_t *answer))
{
    struct problem problem;
    return client_report_failure(
        exchange(invocation, request, (struct reader){.show = show}, &problem), &problem);
}

int client_collect(const struct invocation *invocation, json_t *request, json_t *lines,
                   struct problem *problem)
{
    return exchange(invocation, request, (struct reader){.lines = lines}, problem);
}

int client_fetch(const struct invocation *invocation, json_t *request, json_t **answer)
{
    struct problem problem;
    json_t *lines = json_array();
    int status = client_collect(invocation, request, lines, &problem);
    *answer = json_incref(json_array_get(lines, 0));
    json_decref(lines);
    return client_report_failure(status, &problem);
}
