/* Frames reach one node of a network with every kind of stream. It delivers only whole messages of
 * those streams, sends only their frames, and has nothing left over once the wire is quiet. */
#include <string.h>

#include "fuzz.h"
#include "node/multicast/endpoint.h"
#include "steps.h"

#define NETWORK(timing)                                                                            \
    "timing = {" timing "};"                                                                       \
    "ports = ({interface = \"a\"; echo = true;}, {interface = \"b\"; echo = true;},"               \
    "         {interface = \"c\"; echo = true;}, {interface = \"d\"; echo = true;});"              \
    "messages = ("                                                                                 \
    "{id = \"100\"; from = \"a\"; length = 1; period_ms = 200; protocol = \"imd\";},"              \
    "{id = \"110\"; from = \"a\"; length = 1; period_ms = 200; protocol = \"2m\";},"               \
    "{id = \"120\"; from = \"a\"; length = 9; period_ms = 200; protocol = \"2m-gd\";},"            \
    "{id = \"130\"; from = \"a\"; length = 17; period_ms = 200; protocol = \"unreliable\";},"      \
    "{id = \"140\"; from = \"d\"; length = 9; period_ms = 200; protocol = \"2m\";},"               \
    "{id = \"150\"; from = \"d\"; length = 0; period_ms = 200; protocol = \"2m-gd\";},"            \
    "{id = \"160\"; from = \"a\"; length = 1; period_ms = 200; protocol = \"imd\";"                \
    " consolidate = \"majority\";},"                                                               \
    "{id = \"161\"; from = \"b\"; length = 1; period_ms = 200; protocol = \"imd\";"                \
    " replica_of = \"160\";},"                                                                     \
    "{id = \"162\"; from = \"d\"; length = 1; period_ms = 200; protocol = \"imd\";"                \
    " replica_of = \"160\";});"

/* The first step's action chooses one. */
static const char *const files[] = {NETWORK(""), NETWORK("bus = true;"),
                                    NETWORK("bus = true; synchronous = true;")};

enum deed {
    HEAR,
    HEAR_AFTER_STALL, /* the node has not run during the gap */
    SEND,
    BLOCK_OR_FREE_WIRE,
    DEED_COUNT,
};

enum {
    OWN_PORT = 3,
    MOST_RUNS_AT_ONE_TIME = 10,
};

#define RETRY_NS (5 * NS_PER_MS)
#define SETTLING_NS (10 * NS_PER_S)

struct node {
    const struct topology *topology;
    struct endpoint *endpoint;
    int64_t now_ns;
    bool wire_is_blocked;
    uint64_t delivered;
};

static const struct message_spec *require_stream(const struct topology *topology, canid_t id)
{
    uint32_t place = protocol_find_stream(topology, id);
    REQUIRE(place < topology->stream_count);
    return topology->streams[place];
}

static bool send_frame(void *context, const struct frame *frame)
{
    const struct node *node = context;
    const struct message_spec *spec = require_stream(node->topology, frame->id);
    REQUIRE(frame->length == protocol_part_length(spec, frame->id - spec->id));
    REQUIRE(protocol_permit(node->topology, frame->id).senders & port_bit(OWN_PORT));
    return !node->wire_is_blocked;
}

static void take(struct node *node, int64_t until_ns)
{
    static uint8_t copy[PROTOCOL_MOST_BYTES];
    struct cancentrate_message message;
    while (endpoint_take(node->endpoint, until_ns, &message)) {
        const struct message_spec *spec = require_stream(node->topology, message.id);
        REQUIRE(message.id == spec->id && message.length == spec->length);
        memcpy(copy, message.data, message.length); /* for the sanitizer to see */
        node->delivered++;
    }
}

static void wait_for(struct node *node, int64_t duration_ns)
{
    int64_t end_ns = node->now_ns + duration_ns;
    for (unsigned runs = 0;;) {
        take(node, node->now_ns);
        int64_t due_ns = endpoint_run(node->endpoint, node->now_ns)
                             ? endpoint_run_deadline(node->endpoint)
                             : node->now_ns + RETRY_NS;
        due_ns = min_i64(due_ns, endpoint_take_deadline(node->endpoint));
        if (due_ns > end_ns)
            break;
        runs = due_ns > node->now_ns ? 0 : runs + 1;
        REQUIRE(runs < MOST_RUNS_AT_ONE_TIME);
        node->now_ns = max_i64(node->now_ns, due_ns);
    }
    node->now_ns = end_ns;
}

static void act(struct node *node, const struct step *step)
{
    enum deed deed = step->action % DEED_COUNT;
    const struct frame *frame = &step->frame;
    if (deed == HEAR_AFTER_STALL)
        node->now_ns += step->gap_ns;
    else
        wait_for(node, step->gap_ns);
    take(node, node->now_ns++);
    if (deed == SEND)
        endpoint_send(node->endpoint, frame->id, frame->data, frame->length, node->now_ns);
    else if (deed == BLOCK_OR_FREE_WIRE)
        node->wire_is_blocked = !node->wire_is_blocked;
    else
        endpoint_receive(node->endpoint, frame, node->now_ns);
}

static void load(struct topology *topology, const char *file)
{
    struct problem problem;
    fuzz_require_topology(topology, file);
    if (!endpoint_is_possible(topology, OWN_PORT, &problem))
        FAIL(problem.text);
}

bool fuzz_play(const char *input, size_t size)
{
    static struct topology topologies[COUNT_OF(files)];
    struct steps steps = {input, input + size};
    struct step step;
    if (!steps_next(&steps, &step))
        return false;
    size_t chosen = step.action % COUNT_OF(files);
    if (!topologies[chosen].port_count)
        load(&topologies[chosen], files[chosen]);

    struct node node = {&topologies[chosen], .now_ns = NS_PER_S};
    node.endpoint = endpoint_create(node.topology, OWN_PORT,
                                    (struct multicast_io){&node, send_frame}, node.now_ns);
    REQUIRE(node.endpoint);
    while (steps_next(&steps, &step))
        act(&node, &step);
    node.wire_is_blocked = false;
    wait_for(&node, SETTLING_NS);
    REQUIRE(!endpoint_unfinished(node.endpoint));
    REQUIRE(endpoint_take_deadline(node.endpoint) == NEVER);
    REQUIRE(endpoint_run_deadline(node.endpoint) == NEVER);
    endpoint_destroy(node.endpoint);
    return node.delivered;
}
