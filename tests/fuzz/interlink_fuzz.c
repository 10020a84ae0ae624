/* Frames are slipped onto the interlinks of a running pair, among its own traffic and faults.
 * Neither hub may break, and once it is over they must find each other again, and leave no port
 * with two servers. */
#include <string.h>

#include "base/units.h"
#include "fuzz.h"
#include "network.h"
#include "pair/pair.h"
#include "pair/wire.h"
#include "steps.h"

#define PAIR(ports)                                                                                \
    "hubs = [\"a\", \"b\"]; interlinks = ({interface = \"il0\";}, {interface = \"il1\";});"        \
    "max_age_ms = 20; recorder = {frames = 8;};"                                                   \
    "containment = {quiet_ms = 10; max_quiet_ms = 20;};"                                           \
    "ports = ({interface = \"s0\";}, {interface = \"s1\";}," ports ");"
#define SHARED_PAIR PAIR("{interface = \"s2\";}, {interface = \"s3\";}")

static const char mixed[] =
    PAIR("{name = \"dual\"; interface = {a = \"da\"; b = \"db\";}; dual = true;},"
         "{name = \"single\"; interface = {b = \"sb\";};}");
static const char with_ftt[] = SHARED_PAIR
    "ftt = {cycle_ms = 10; trigger_id = \"000\";};"
    "messages = ({id = \"100\"; from = \"s0\"; period_ms = 20; ftt = {trigger_bit = 0;};});";
static const char with_tdma[] = SHARED_PAIR
    "tdma = {cycle_ms = 20; reference = \"001\";};"
    "messages = ({id = \"100\"; from = \"s0\"; period_ms = 20; slot = {method = \"single\";};});";

/* The first step's action chooses one. */
static const char *const files[] = {mixed, with_ftt, with_tdma};

/* An action is one of these times two, plus the hub that it concerns. */
enum deed {
    RAW,        /* the frame comes on the first interlink */
    AS_PEER,    /* the same, with the tag, the check or the number that the hub expects */
    AS_PEER_2,  /* on the second */
    NODE_SENDS, /* on the port that the first data byte gives, as for the next three */
    ONE_HEARS,
    CUT_OR_MEND,
    ISOLATE_OR_RELEASE,
    RESTART_OR_HAND_OVER,
};

enum {
    FIRST_INTERLINK = 4,
    MOST_STEPS = 200,
};

#define LONGEST_GAP_NS (40 * NS_PER_MS)
#define SETTLING_NS (60 * NS_PER_MS)
#define RECOVERY_NS (2 * NS_PER_S)

/* What each hub has last said, so that a frame can pass for its next. */
static struct habits {
    struct hello hello;
    struct heartbeat heartbeat;
    uint16_t tag;
    uint8_t next_number;
} habits[MAX_HUBS];

static void overhear(unsigned hub, unsigned port, const struct frame *frame)
{
    struct datagram datagram;
    if (port < FIRST_INTERLINK)
        return;
    REQUIRE(wire_decode(frame, &datagram) && datagram.hub == hub);
    if (datagram.kind == WIRE_HELLO)
        habits[hub].hello = datagram.hello;
    if (datagram.kind == WIRE_PIECE)
        habits[hub].next_number = (uint8_t)(datagram.piece.number + 1);
    if (datagram.kind == WIRE_HEARTBEAT) {
        habits[hub].heartbeat = datagram.heartbeat;
        habits[hub].tag = datagram.tag;
    }
}

/* Numbers count from the peer's own, and a frame that is no datagram changes the peer's hello. */
static struct frame as_from(unsigned peer, const struct frame *frame)
{
    struct habits *usual = &habits[peer];
    struct datagram datagram;
    if (!wire_decode(frame, &datagram)) {
        datagram = (struct datagram){WIRE_HELLO, .hello = usual->hello};
        datagram.hello.version ^= frame->data[0];
        datagram.hello.session ^= frame->data[1];
        datagram.hello.digest ^= frame->data[2];
        datagram.hello.serving ^= frame->data[3] & 1;
    } else if (datagram.kind == WIRE_PIECE) {
        datagram.piece.number += usual->next_number++;
    } else if (datagram.kind == WIRE_ACK) {
        datagram.ack += usual->heartbeat.ack;
    } else if (datagram.kind == WIRE_HEARTBEAT) {
        datagram.heartbeat.base += usual->heartbeat.base;
        datagram.heartbeat.ack += usual->heartbeat.ack;
        datagram.heartbeat.beat += usual->heartbeat.beat;
        datagram.heartbeat.beat_echo += usual->heartbeat.beat_echo;
        datagram.heartbeat.epoch ^= usual->heartbeat.epoch;
        datagram.heartbeat.epoch_echo ^= usual->heartbeat.epoch_echo;
    }
    datagram.hub = peer;
    datagram.tag = usual->tag;
    return wire_encode(&datagram);
}

static void act(struct network *network, const struct step *step)
{
    enum deed deed = step->action / 2;
    unsigned index = step->action % 2;
    struct instance *hub = network->hubs[index].hub;
    unsigned port = step->frame.data[0] % network->hubs[index].topology.port_count;
    switch (deed) {
    case RAW:
        network_give(network, index, FIRST_INTERLINK, &step->frame);
        break;
    case AS_PEER:
    case AS_PEER_2: {
        struct frame frame = as_from(!index, &step->frame);
        network_give(network, index, FIRST_INTERLINK + (deed == AS_PEER_2), &frame);
        break;
    }
    case NODE_SENDS:
        network_send(network, port, &step->frame);
        break;
    case ONE_HEARS:
        network_give(network, index, port, &step->frame);
        break;
    case CUT_OR_MEND:
        network->cut ^= port_bit(port);
        break;
    case ISOLATE_OR_RELEASE:
        (step->frame.id ? instance_isolate : instance_release)(hub, port % FIRST_INTERLINK,
                                                               network->now_ns);
        break;
    case RESTART_OR_HAND_OVER:
        if (step->frame.id)
            network_restart_hub(network, index);
        else
            pair_hand_over(hub->pair);
        break;
    }
}

static bool is_in_order(const struct network *network)
{
    struct pair_view a = pair_status(network->hubs[0].hub->pair).view;
    struct pair_view b = pair_status(network->hubs[1].hub->pair).view;
    return a.peer == PEER_UP && b.peer == PEER_UP && !(a.serving & b.serving);
}

static void require_recovery(struct network *network)
{
    network->cut = 0;
    /* An error frame may have said bus-off, which only the link's return takes back. */
    for (unsigned i = 0; i < MAX_HUBS; i++)
        for (int up = 0; up <= 1; up++)
            instance_set_link(network->hubs[i].hub, FIRST_INTERLINK, (struct port_link){.up = up},
                              network->now_ns);
    int64_t limit_ns = network->now_ns + RECOVERY_NS;
    do {
        REQUIRE(network->now_ns < limit_ns);
        network_wait(network, SETTLING_NS);
    } while (!is_in_order(network));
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
        fuzz_require_topology(&topologies[chosen], files[chosen]);

    memset(habits, 0, sizeof habits);
    struct network *network = network_start(&topologies[chosen]);
    network->overhear = overhear;
    network_wait(network, SETTLING_NS);
    REQUIRE(is_in_order(network));
    for (unsigned i = 0; i < MOST_STEPS && steps_next(&steps, &step); i++) {
        network_wait(network, min_i64(step.gap_ns, LONGEST_GAP_NS));
        act(network, &step);
    }
    network_wait(network, NS_PER_MS);
    bool reached_a_node = network->written[0] || network->written[1];
    require_recovery(network);
    network_stop(network);
    return reached_a_node;
}
