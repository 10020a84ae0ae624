/* <cancentrate/multicast.h>: an endpoint on a real socket. */
#include "api/multicast.h"

#include <errno.h>
#include <linux/can/raw.h>
#include <net/if.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "config/topology_file.h"
#include "linux/can_socket.h"
#include "linux/clock.h"
#include "node/multicast/endpoint.h"

/* A full device says ENOBUFS while poll says writable, so only a timer can tell when to retry. */
#define RETRY_NS (200 * NS_PER_US)
#define STALLED_RETRY_NS (10 * NS_PER_MS)

struct cancentrate_multicast {
    struct topology topology;
    struct endpoint *endpoint;
    int fd, index, epoll_fd, timer_fd;
    bool is_gone;
    int64_t deadline_ns, refused_since_ns;
    int64_t read_until_ns; /* every frame up to then is in `frames`, or has been */
    struct wall_clock clock;
    void (*written)(void *context);
    void *context;
    unsigned count, given;
    int64_t times_ns[CAN_SOCKET_BATCH];
    struct frame frames[CAN_SOCKET_BATCH];
};

static bool send_frame(void *context, const struct frame *frame)
{
    struct cancentrate_multicast *multicast = context;
    if (can_socket_write(multicast->fd, &frame, 1) <= 0)
        return false;
    if (multicast->written)
        multicast->written(multicast->context);
    return true;
}

/* The stamps are not made to rise, nor cut off at the present. That would depend on when this
 * process reads, and the nodes on one vcan must all give a frame the same time. */
static void read_frames(struct cancentrate_multicast *multicast)
{
    bool went_down = false;
    multicast->read_until_ns = clock_now_ns();
    multicast->given = 0;
    multicast->count = can_socket_read(multicast->fd, multicast->frames, multicast->times_ns,
                                       CAN_SOCKET_BATCH, &went_down);
    multicast->is_gone |= went_down && !can_socket_is_bound(multicast->fd, multicast->index);
    wall_clock_read(&multicast->clock);
    struct wall_clock lenient = multicast->clock;
    lenient.now_ns += NS_PER_MS;
    for (unsigned i = 0; i < multicast->count; i++)
        multicast->times_ns[i] = wall_clock_to_monotonic(&lenient, multicast->times_ns[i]);
    if (multicast->count == CAN_SOCKET_BATCH)
        multicast->read_until_ns = multicast->times_ns[CAN_SOCKET_BATCH - 1] - 1;
}

static void set_deadline(struct cancentrate_multicast *multicast, int64_t due_ns)
{
    clock_set_timer(multicast->timer_fd, due_ns);
    multicast->deadline_ns = due_ns;
}

static void run(struct cancentrate_multicast *multicast)
{
    int64_t now_ns = clock_now_ns();
    int64_t due_ns = 0;
    if (endpoint_run(multicast->endpoint, now_ns)) {
        multicast->refused_since_ns = NEVER;
        due_ns = endpoint_run_deadline(multicast->endpoint);
    } else {
        multicast->refused_since_ns = min_i64(multicast->refused_since_ns, now_ns);
        bool is_stalled = now_ns - multicast->refused_since_ns > NS_PER_S;
        due_ns = now_ns + (is_stalled ? STALLED_RETRY_NS : RETRY_NS);
    }
    set_deadline(multicast, min_i64(due_ns, endpoint_take_deadline(multicast->endpoint)));
}

static bool take(struct cancentrate_multicast *multicast, struct cancentrate_message *message)
{
    for (; multicast->given < multicast->count; multicast->given++) {
        int64_t heard_ns = multicast->times_ns[multicast->given];
        if (endpoint_take(multicast->endpoint, heard_ns - 1, message))
            return true;
        endpoint_receive(multicast->endpoint, &multicast->frames[multicast->given], heard_ns);
    }
    return endpoint_take(multicast->endpoint, multicast->read_until_ns, message);
}

/* It sends only when it has read all, since another node's frame may make its own needless. */
int cancentrate_multicast_receive(struct cancentrate_multicast *multicast,
                                  struct cancentrate_message *message)
{
    if (take(multicast, message))
        return 0;
    read_frames(multicast);
    if (take(multicast, message)) {
        set_deadline(multicast, multicast->read_until_ns);
        return 0;
    }
    if (multicast->count == CAN_SOCKET_BATCH)
        set_deadline(multicast, multicast->read_until_ns);
    else
        run(multicast);
    return multicast->is_gone ? -ENODEV : -EAGAIN;
}

int cancentrate_multicast_send(struct cancentrate_multicast *multicast, canid_t id,
                               const void *data, size_t length)
{
    int result = endpoint_send(multicast->endpoint, id, data, length, clock_now_ns());
    if (result == 0)
        set_deadline(multicast, multicast->read_until_ns);
    return result;
}

static bool watch(const struct cancentrate_multicast *multicast, int fd)
{
    struct epoll_event event = {.events = EPOLLIN};
    return fd >= 0 && epoll_ctl(multicast->epoll_fd, EPOLL_CTL_ADD, fd, &event) == 0;
}

static bool open_socket(struct cancentrate_multicast *multicast, const char *interface,
                        bool is_echoed)
{
    multicast->index = (int)if_nametoindex(interface);
    multicast->fd = multicast->index ? can_socket_open(multicast->index) : -ENODEV;
    if (multicast->fd < 0) {
        errno = -multicast->fd;
        return false;
    }
    int own = !is_echoed;
    multicast->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
    multicast->timer_fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
    return setsockopt(multicast->fd, SOL_CAN_RAW, CAN_RAW_RECV_OWN_MSGS, &own, sizeof own) == 0 &&
           multicast->epoll_fd >= 0 && watch(multicast, multicast->fd) &&
           watch(multicast, multicast->timer_fd);
}

/* These two return 0 or an errno. */
static int create_endpoint(struct cancentrate_multicast *multicast, unsigned port,
                           struct problem *problem)
{
    const struct topology *topology = &multicast->topology;
    if (!endpoint_is_possible(topology, port, problem))
        return EINVAL;
    multicast->read_until_ns = wall_clock_read(&multicast->clock);
    multicast->endpoint = endpoint_create(
        topology, port, (struct multicast_io){multicast, send_frame}, multicast->read_until_ns);
    if (multicast->endpoint)
        return 0;
    problem_describe(problem, 0, "out of memory");
    return ENOMEM;
}

static int join(struct cancentrate_multicast *multicast, const char *path, const char *name,
                const char *interface, struct problem *problem)
{
    struct topology *topology = &multicast->topology;
    if (!topology_load(topology, path, problem))
        return EINVAL;
    unsigned index = topology_find_port(topology, name);
    if (index >= topology_node_ports(topology)) {
        problem_describe(problem, 0, "there is no port \"%.70s\"; give a name such as \"%s\"", name,
                         topology->ports[0].name);
        return EINVAL;
    }
    if (!topology->stream_count) {
        problem_describe(problem, 0,
                         "no message has a protocol; add one, as in protocol = \"2m\";");
        return EINVAL;
    }
    int error = create_endpoint(multicast, index, problem);
    const struct port_settings *port = &topology->ports[index];
    if (!interface)
        interface = port->interfaces[!port->interfaces[0][0]];
    if (error || open_socket(multicast, interface, port->echo && !topology->timing.bus))
        return error;
    error = errno;
    problem_describe(problem, 0, "port \"%s\" cannot use the interface %.40s: %s", name, interface,
                     strerror(error));
    return error;
}

struct cancentrate_multicast *cancentrate_multicast_open(const char *path, const char *port,
                                                         const char *interface, char *error,
                                                         size_t error_size)
{
    struct problem problem = {.text = "out of memory"};
    struct cancentrate_multicast *multicast = calloc(1, sizeof *multicast);
    int failure = ENOMEM;
    path = path ? path : "";
    if (multicast) {
        multicast->fd = multicast->epoll_fd = multicast->timer_fd = -1;
        multicast->deadline_ns = multicast->refused_since_ns = NEVER;
        failure = join(multicast, path, port ? port : "", interface, &problem);
    }
    if (!failure)
        return multicast;
    if (problem.line)
        snprintf(error, error_size, "%s:%u: %s", path, problem.line, problem.text);
    else
        snprintf(error, error_size, "%s: %s", path, problem.text);
    cancentrate_multicast_close(multicast);
    errno = failure;
    return NULL;
}

void cancentrate_multicast_close(struct cancentrate_multicast *multicast)
{
    if (!multicast)
        return;
    const int descriptors[] = {multicast->fd, multicast->epoll_fd, multicast->timer_fd};
    for (size_t i = 0; i < COUNT_OF(descriptors); i++)
        if (descriptors[i] >= 0)
            close(descriptors[i]);
    endpoint_destroy(multicast->endpoint);
    topology_free(&multicast->topology);
    free(multicast);
}

int cancentrate_multicast_fd(const struct cancentrate_multicast *multicast)
{
    return multicast->epoll_fd;
}

int64_t cancentrate_multicast_deadline_ns(const struct cancentrate_multicast *multicast)
{
    return multicast->deadline_ns == NEVER ? NEVER : max_i64(multicast->deadline_ns, 0);
}

unsigned cancentrate_multicast_unfinished(const struct cancentrate_multicast *multicast)
{
    return endpoint_unfinished(multicast->endpoint);
}

int cancentrate_multicast_decide_with(struct cancentrate_multicast *multicast, canid_t id,
                                      cancentrate_decide_fn *decide, void *context)
{
    return endpoint_decide_with(multicast->endpoint, id, decide, context);
}

uint64_t cancentrate_multicast_count(const struct cancentrate_multicast *multicast,
                                     enum cancentrate_multicast_counter counter)
{
    return endpoint_count(multicast->endpoint, counter) +
           (counter == CANCENTRATE_MULTICAST_OVERFLOWS ? can_socket_overflows(multicast->fd) : 0);
}

void multicast_watch_writes(struct cancentrate_multicast *multicast, void (*written)(void *context),
                            void *context)
{
    multicast->written = written;
    multicast->context = context;
}
