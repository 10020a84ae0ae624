/* Usage: core PORTS MESSAGES FRAMES_PER_TURN FRAMES
 *
 * Times the hub's logic alone, with containment, the guardian and the recorder on, and prints JSON.
 * The messages come in a shuffled order, each on its owner's port and at its period.
 */
#include <err.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "can/fingerprint.h"
#include "config/topology_file.h"
#include "instance/instance.h"
#include "linux/clock.h"

#define FRAME_GAP_NS (200 * NS_PER_US)

/* NOLINTBEGIN(bugprone-reserved-identifier): --wrap fixes the names */
void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *memory, size_t size);
void *__wrap_malloc(size_t size);
void *__wrap_calloc(size_t count, size_t size);
void *__wrap_realloc(void *memory, size_t size);

static uint64_t allocations;

void *__wrap_malloc(size_t size)
{
    allocations++;
    return __real_malloc(size);
}

void *__wrap_calloc(size_t count, size_t size)
{
    allocations++;
    return __real_calloc(count, size);
}

void *__wrap_realloc(void *memory, size_t size)
{
    allocations++;
    return __real_realloc(memory, size);
}
/* NOLINTEND(bugprone-reserved-identifier) */

struct workload {
    unsigned ports, messages, per_turn, frames;
};

static canid_t id_of(unsigned message)
{
    return (canid_t)(message * UINT32_C(2654435761)) & CAN_EFF_MASK;
}

static void make_topology(struct topology *topology, struct workload load)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    fprintf(out, "bitrate = 1000000; guardian = { max_load = 90; }; ports = (");
    for (unsigned i = 0; i < load.ports; i++)
        fprintf(out, "%s{ interface = \"p%u\"; }", i ? "," : "", i);
    fprintf(out, "); messages = (");
    for (unsigned i = 0; i < load.messages; i++)
        fprintf(out, "%s{ id = \"%08X\"; from = \"p%u\"; length = 8; period_ms = %.1f; }",
                i ? "," : "", id_of(i), i % load.ports,
                (double)(load.messages * FRAME_GAP_NS) / NS_PER_MS);
    fprintf(out, ");\n");
    fclose(out);

    struct problem problem;
    if (!topology_parse(topology, text, size, &problem))
        errx(2, "%s", problem.text);
    free(text);
}

static unsigned *shuffled(unsigned count)
{
    unsigned *order = calloc(count, sizeof *order);
    for (unsigned i = 0; order && i < count; i++) {
        unsigned other = (unsigned)(fingerprint_mix(1, i) % (i + 1));
        order[i] = order[other];
        order[other] = i;
    }
    return order;
}

static struct send_result count_sent(void *self, const struct frame *const *frames, unsigned count,
                                     int64_t send_by_ns)
{
    *(uint64_t *)self += count;
    return (struct send_result){count, SEND_DONE};
}

static void on_event(void *context, const struct event *event)
{
    if (event->kind == EVENT_GUARDIAN)
        errx(1, "the guardian reported a frame or a message");
    if (event->kind == EVENT_PORT && event->change.verdict.state == PORT_DISABLED)
        errx(1, "a port was isolated");
}

static void play(struct instance *hub, struct workload load, const unsigned *order)
{
    struct frame frame = {.length = CAN_MAX_DLEN};
    int64_t now_ns = 0;
    for (unsigned number = 0, next = 0; number < load.frames;) {
        for (unsigned i = 0; i < load.per_turn; i++, number++) {
            frame.id = CAN_EFF_FLAG | id_of(order[next]);
            memcpy(frame.data, &number, sizeof number);
            now_ns += FRAME_GAP_NS;
            instance_receive(hub, order[next] % load.ports, &frame, now_ns, now_ns);
            next = next + 1 < load.messages ? next + 1 : 0;
        }
        instance_run(hub, now_ns, now_ns);
    }
}

static unsigned parse_count(const char *text)
{
    long count = strtol(text, NULL, 10);
    if (count < 1 || count > INT32_MAX)
        errx(2, "%s is not a count", text);
    return (unsigned)count;
}

int main(int argc, char **argv)
{
    if (argc != 5)
        errx(2, "usage: core PORTS MESSAGES FRAMES_PER_TURN FRAMES");
    struct workload load = {parse_count(argv[1]), parse_count(argv[2]), parse_count(argv[3]),
                            parse_count(argv[4])};
    load.frames -= load.frames % load.per_turn;
    struct topology topology;
    make_topology(&topology, load);
    unsigned *order = shuffled(load.messages);
    uint64_t delivered = 0;
    struct instance *hub =
        instance_create(&topology, (struct event_listener){.on_event = on_event}, 1, 0);
    if (!hub || !order)
        errx(1, "out of memory");
    for (unsigned i = 0; i < load.ports; i++) {
        instance_set_driver(hub, i, (struct port_driver){&delivered, .send = count_sent});
        instance_set_link(hub, i, (struct port_link){.up = true}, 0);
    }

    allocations = 0;
    int64_t start_ns = clock_now_ns();
    play(hub, load, order);
    int64_t elapsed_ns = clock_now_ns() - start_ns;
    printf("{\"frames\": %u, \"delivered\": %" PRIu64 ", \"elapsed_ns\": %" PRId64
           ", \"allocations\": %" PRIu64 "}\n",
           load.frames, delivered, elapsed_ns, allocations);

    instance_destroy(hub);
    topology_free(&topology);
    free(order);
    return 0;
}
