#include "client.h"

#include <err.h>
#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <unistd.h>

#include "../control_path.h"
#include "config/wiring.h"

enum {
    PATIENCE_S = 5
};

/* Where the answers go: one of these is set. */
struct reader {
    void (*show)(const struct invocation *invocation, const json_t *answer);
    json_t **kept;
};

static void set_patience(int fd, int seconds)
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
    set_patience(fd, PATIENCE_S);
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

static int report_unreachable(const char *path, int error)
{
    if (error == EACCES)
        warnx("no permission to use %s; only its owner and group may", path);
    else if (error == ENOENT || error == ECONNREFUSED)
        warnx("no hub is running on %s; start cancentrated, or give --hub or --socket", path);
    else
        warnx("cannot reach the hub on %s: %s", path, strerror(error));
    return EXIT_FAILURE;
}

static bool send_request(int fd, const json_t *request)
{
    char line[4096];
    size_t size = json_dumpb(request, line, sizeof line - 1, JSON_COMPACT);
    size = size < sizeof line ? size : sizeof line - 1;
    line[size++] = '\n';
    return send(fd, line, size, MSG_NOSIGNAL) == (ssize_t)size;
}

static int read_answers(const struct invocation *invocation, FILE *hub, struct reader reader)
{
    bool follow = invocation->options[OPTION_FOLLOW];
    bool answered = false;
    bool failed = false;
    char *line = NULL;
    size_t room = 0;
    while (!failed && !ferror(stdout) && getline(&line, &room, hub) > 0) {
        json_t *answer = json_loads(line, 0, NULL);
        const char *error =
            json_is_object(answer) ? client_text(answer, "error", NULL) : "the answer is garbled";
        failed = error;
        if (failed)
            warnx("%s", error);
        else if (reader.show)
            reader.show(invocation, answer);
        else if (!*reader.kept)
            *reader.kept = json_incref(answer);
        json_decref(answer);
        if (follow && !answered)
            set_patience(fileno(hub), 0);
        answered = true;
    }
    free(line);

    if (failed || ferror(stdout))
        return EXIT_FAILURE;
    if (ferror(hub) && errno == EAGAIN)
        warnx("the hub did not answer within %d s", PATIENCE_S);
    else if (ferror(hub) || !answered || follow)
        warnx("the hub closed the connection");
    else
        return EXIT_SUCCESS;
    return EXIT_FAILURE;
}

static int converse(const struct invocation *invocation, const json_t *request,
                    struct reader reader)
{
    const char *path = invocation->options[OPTION_SOCKET];
    const char *name = invocation->options[OPTION_HUB];
    name = name ? name : DEFAULT_HUB_NAME;
    struct problem problem;
    struct sockaddr_un address;
    if (!wiring_check_hub_name(name, 0, &problem) ||
        (path && !control_path_given(&address, path, &problem)))
        return usage_error("%s", problem.text);

    int fd = path ? connect_to(&address) : connect_by_name(name, &address);
    if (fd < 0)
        return report_unreachable(address.sun_path, -fd);
    FILE *hub = send_request(fd, request) ? fdopen(fd, "r") : NULL;
    if (!hub) {
        int error = errno;
        close(fd);
        return report_unreachable(address.sun_path, error);
    }
    int status = read_answers(invocation, hub, reader);
    fclose(hub);
    return status;
}

static int ask(const struct invocation *invocation, json_t *request, struct reader reader)
{
    if (!request)
        return usage_error("a name must be UTF-8 text");
    int status = converse(invocation, request, reader);
    json_decref(request);
    return status;
}

int client_ask(const struct invocation *invocation, json_t *request,
               void (*show)(const struct invocation *invocation, const json_t *answer))
{
    return ask(invocation, request, (struct reader){.show = show});
}

int client_fetch(const struct invocation *invocation, json_t *request, json_t **answer)
{
    *answer = NULL;
    return ask(invocation, request, (struct reader){.kept = answer});
}

const char *client_text(const json_t *object, const char *key, const char *otherwise)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : otherwise;
}

json_int_t client_count(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

void client_print_json(const json_t *value, size_t flags)
{
    json_dumpf(value, stdout, flags | JSON_REAL_PRECISION(15));
    putchar('\n');
}
