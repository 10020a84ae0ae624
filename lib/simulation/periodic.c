#include "simulation/periodic.h"

#include <stdlib.h>

#include "base/bytes.h"
#include "hub/route.h"

struct release {
    int64_t time_ns, period_start_ns;
    const struct message_spec *spec;
    uint64_t number;
};

struct periodic {
    struct prng prng;
    int64_t end_ns;
    size_t count;
    struct release heap[]; /* the earliest first */
};

bool periodic_sends(const struct message_spec *spec)
{
    return spec->period_ns && spec->senders && spec->length <= CANFD_MAX_DLEN;
}

static struct frame make_frame(const struct message_spec *spec, uint64_t number)
{
    struct frame frame = {spec->id, .length = (uint8_t)spec->length};
    frame.flags = spec->length > CAN_MAX_DLEN ? FRAME_FD | FRAME_BRS : 0;
    while (!frame_is_valid(&frame))
        frame.length++;
    bytes_put(frame.data, (unsigned)min_i64(frame.length, sizeof number), number);
    return frame;
}

double periodic_load(const struct topology *topology, unsigned port)
{
    struct routing_table routes;
    routing_table_init(&routes, topology);
    routes.ports = topology_node_set(topology);
    struct bit_rates rates = topology->ports[port == NO_PORT ? 0 : port].rates;
    double load = 0;
    for (uint32_t i = 0; i < topology->messages.count; i++) {
        const struct message_spec *spec = &topology->messages.specs[i];
        if (!periodic_sends(spec))
            continue;
        struct frame frame = make_frame(spec, 0);
        unsigned sender = port_set_first(spec->senders);
        int times = port == NO_PORT
                        ? 1
                        : (port == sender) +
                              ((route_frame(&routes, sender, &frame).to & port_bit(port)) != 0);
        load += (double)(times * wire_time_ns(&frame, rates)) / (double)spec->period_ns;
    }
    return load;
}

static bool is_earlier(const struct release *a, const struct release *b)
{
    return a->time_ns != b->time_ns ? a->time_ns < b->time_ns : a->spec < b->spec;
}

static void sift_down(struct periodic *periodic, size_t parent)
{
    struct release *heap = periodic->heap;
    for (size_t child = 0; (child = 2 * parent + 1) < periodic->count; parent = child) {
        child += child + 1 < periodic->count && is_earlier(&heap[child + 1], &heap[child]);
        if (!is_earlier(&heap[child], &heap[parent]))
            return;
        struct release moved = heap[parent];
        heap[parent] = heap[child];
        heap[child] = moved;
    }
}

/* Jitter never moves a frame past the next one, or past the end. */
static void draw_time(struct periodic *periodic, struct release *release)
{
    int64_t room_ns =
        min_i64(release->spec->period_ns, periodic->end_ns - release->period_start_ns);
    int64_t late_us =
        prng_below(&periodic->prng, min_i64(release->spec->jitter_ns, room_ns) / NS_PER_US);
    release->time_ns = room_ns > 0 ? release->period_start_ns + late_us * NS_PER_US : NEVER;
}

struct periodic *periodic_create(const struct topology *topology, uint64_t seed, int64_t end_ns)
{
    const struct message_table *table = &topology->messages;
    struct periodic *periodic = malloc(sizeof *periodic + table->count * sizeof *periodic->heap);
    if (!periodic)
        return NULL;
    *periodic = (struct periodic){prng_stream(seed, UINT64_MAX), end_ns, 0};
    for (uint32_t i = 0; i < table->count; i++) {
        const struct message_spec *spec = &table->specs[i];
        if (!periodic_sends(spec))
            continue;
        struct release *release = &periodic->heap[periodic->count++];
        *release = (struct release){
            .period_start_ns = prng_below(&periodic->prng, spec->period_ns / NS_PER_US) * NS_PER_US,
            .spec = spec};
        draw_time(periodic, release);
    }
    for (size_t i = periodic->count; i--;)
        sift_down(periodic, i);
    return periodic;
}

void periodic_destroy(struct periodic *periodic)
{
    free(periodic);
}

bool periodic_next(struct periodic *periodic, struct periodic_frame *next)
{
    struct release *first = &periodic->heap[0];
    if (!periodic->count || first->time_ns == NEVER)
        return false;
    *next = (struct periodic_frame){port_set_first(first->spec->senders), first->time_ns,
                                    make_frame(first->spec, first->number++)};
    first->period_start_ns += first->spec->period_ns;
    draw_time(periodic, first);
    sift_down(periodic, 0);
    return true;
}
