#include "testbed.h"

#include <assert.h>
#include <stdlib.h>

#include "formats/candump.h"

enum {
    MOST_LINKS = 2 * MOST_NODES + SUBLINKS,
    SETTLING_BITS = 200, /* for each node */
};

static struct record *add_record(struct testbed *bed, int node, int64_t time_ns)
{
    if (bed->record_count == bed->record_capacity) {
        bed->record_capacity = 2 * bed->record_capacity + 64;
        bed->records = reallocarray(bed->records, bed->record_capacity, sizeof *bed->records);
    }
    assert(bed->records);
    struct record *record = &bed->records[bed->record_count++];
    *record = (struct record){time_ns, bed->now_ns, .node = node};
    return record;
}

static void on_verdict(void *context, const struct wire_link *link, int64_t sample_ns)
{
    struct testbed *bed = context;
    struct record *record = add_record(bed, -1, sample_ns);
    record->link = (unsigned)(link - bed->wire->links);
    record->verdict = link->unit.verdict;
}

/* The last three bits name the node, so that no two nodes send the same identifier. */
static void send_next(struct node *node, int64_t now_ns)
{
    struct testbed *bed = node->bed;
    struct frame frame = {.id = (canid_t)(prng_below(&bed->prng, 256) << 3 | (node - bed->nodes)),
                          .length = (uint8_t)prng_below(&bed->prng, CAN_MAX_DLEN + 1)};
    for (unsigned i = 0; i < frame.length; i++)
        frame.data[i] = (uint8_t)prng_next(&bed->prng);
    tap_send(node->tap, &frame, now_ns, NEVER);
}

static void on_event(void *context, const struct can_event *event)
{
    struct node *node = context;
    struct record *record = add_record(node->bed, (int)(node - node->bed->nodes), event->time_ns);
    record->kind = event->kind;
    record->error = event->error;
    if (event->frame)
        record->frame = *event->frame;
    if (node->tap) {
        record->tec = node->tap->controller.tec;
        record->rec = node->tap->controller.rec;
    }
    if (node->is_busy && (event->kind == CAN_SENT || event->kind == CAN_GAVE_UP))
        send_next(node, event->time_ns);
}

struct testbed *testbed_open(struct wire_settings settings)
{
    struct testbed *bed = calloc(1, sizeof *bed);
    assert(bed);
    settings.rates.nominal = settings.rates.nominal ? settings.rates.nominal : 500000;
    settings.most_taps = settings.most_links = MOST_LINKS;
    settings.listener = (struct wire_listener){bed, .on_verdict = on_verdict};
    bed->wire = wire_create(&settings, 0);
    assert(bed->wire);
    for (unsigned i = 0; settings.hub_count == TWO_HUBS && i < SUBLINKS; i++)
        bed->sublinks[i] = wire_add_link(bed->wire, i % 2, INPUT_SUBLINK);
    return bed;
}

void testbed_close(struct testbed *bed)
{
    wire_destroy(bed->wire);
    free(bed->records);
    free(bed);
}

struct testbed *three_nodes(unsigned hub_count)
{
    struct testbed *bed = testbed_open((struct wire_settings){.hub_count = hub_count});
    add_node(bed, 0);
    add_node(bed, 0);
    add_node(bed, hub_count == TWO_HUBS);
    settle(bed);
    return bed;
}

struct wire_link *add_port(struct testbed *bed, unsigned hub)
{
    return wire_add_link(bed->wire, hub, INPUT_NODE);
}

struct can_listener add_listener(struct testbed *bed)
{
    assert(bed->node_count < MOST_NODES);
    struct node *node = &bed->nodes[bed->node_count++];
    node->bed = bed;
    return (struct can_listener){node, on_event};
}

struct node *add_node_on(struct testbed *bed, struct wire_link *link, struct wire_link *second,
                         struct can_modes modes)
{
    struct can_listener listener = add_listener(bed);
    struct node *node = listener.context;
    node->link = link;
    node->second = second;
    node->tap = wire_add_tap(bed->wire, link, second, modes, listener);
    return node;
}

struct node *add_node(struct testbed *bed, unsigned hub)
{
    return add_node_on(bed, add_port(bed, hub), NULL, (struct can_modes){0});
}

void settle(struct testbed *bed)
{
    for (int i = 0; i < bed->node_count; i++) {
        if (bed->wire->tap_count > 1 && bed->nodes[i].tap)
            send_frame(bed, i, "7F0#");
        run_until_ns(bed, bed->now_ns + SETTLING_BITS * bed->wire->bit_ns);
    }
    start_counting(bed);
}

void start_counting(struct testbed *bed)
{
    bed->origin_ns = bed->now_ns;
    bed->record_count = 0;
}

int64_t start_of_bit(const struct testbed *bed, int64_t bit)
{
    return bed->origin_ns + bit * bed->wire->bit_ns;
}

void run_until_ns(struct testbed *bed, int64_t until_ns)
{
    assert(until_ns >= bed->now_ns);
    while (bed->wire->due_ns < until_ns) {
        bed->now_ns = max_i64(bed->now_ns, bed->wire->due_ns);
        wire_advance(bed->wire, bed->now_ns);
    }
    bed->now_ns = until_ns;
    wire_advance(bed->wire, until_ns);
}

void run_through(struct testbed *bed, int64_t bit)
{
    run_until_ns(bed, start_of_bit(bed, bit + 1));
}

struct frame frame_of(const char *text)
{
    char line[CANDUMP_LINE_SIZE];
    struct candump_record record;
    struct problem problem;
    snprintf(line, sizeof line, "(1.000000) can0 %s", text);
    assert_int_equal(candump_parse(line, &record, &problem), CANDUMP_FRAME);
    return record.frame;
}

const char *text_of(const struct frame *frame)
{
    static char line[CANDUMP_LINE_SIZE];
    line[candump_format(line, frame, "can0", 0) - 1] = '\0';
    return strrchr(line, ' ') + 1;
}

struct frame random_frame(struct prng *prng, bool may_be_fd)
{
    static const uint8_t lengths[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64};
    uint8_t dlc = (uint8_t)prng_below(prng, COUNT_OF(lengths));
    struct frame frame = {.id = (canid_t)prng_next(prng), .length = lengths[dlc]};
    frame.id =
        prng_chance(prng, 0.5) ? frame.id & CAN_SFF_MASK : (frame.id & CAN_EFF_MASK) | CAN_EFF_FLAG;
    if (may_be_fd && prng_chance(prng, 0.5)) {
        frame.flags = FRAME_FD | (prng_chance(prng, 0.7) ? FRAME_BRS : 0);
    } else {
        frame.id |= prng_chance(prng, 0.2) ? CAN_RTR_FLAG : 0;
        frame.raw_dlc = dlc > CAN_MAX_DLC ? dlc : 0;
        frame.length = dlc > CAN_MAX_DLC ? CAN_MAX_DLEN : dlc;
    }
    /* Random bytes need few stuff bits, and these need the most. */
    static const uint8_t runs[] = {0x00, 0xFF, 0x3C, 0x0F};
    uint8_t run = runs[prng_below(prng, COUNT_OF(runs))];
    bool has_runs = prng_chance(prng, 0.3);
    for (unsigned i = 0; i < frame.length && !(frame.id & CAN_RTR_FLAG); i++)
        frame.data[i] = has_runs ? run : (uint8_t)prng_next(prng);
    return frame;
}

void send_frame(struct testbed *bed, int node, const char *text)
{
    struct frame frame = frame_of(text);
    tap_send(bed->nodes[node].tap, &frame, bed->now_ns, NEVER);
}

void keep_all_busy(struct testbed *bed)
{
    for (struct node *node = bed->nodes; node < bed->nodes + bed->node_count; node++) {
        node->is_busy = node->tap;
        if (node->tap && !node->tap->controller.has_frame)
            send_next(node, bed->now_ns);
    }
}

void disturb(struct testbed *bed, struct disturbance disturbance)
{
    assert_true(wire_disturb(bed->wire, &disturbance, bed->now_ns));
}

void force(struct testbed *bed, struct line *line, bool level, int64_t first_bit, int64_t bits)
{
    disturb(bed, (struct disturbance){level == DOMINANT ? DISTURB_DOMINANT : DISTURB_RECESSIVE,
                                      line, start_of_bit(bed, first_bit),
                                      .end_ns = start_of_bit(bed, first_bit + bits)});
}

void flip(struct testbed *bed, struct line *line, int64_t bit)
{
    disturb(bed, (struct disturbance){DISTURB_NOISE, line, start_of_bit(bed, bit),
                                      start_of_bit(bed, bit + 1), .ber = 1});
}

void inject(struct testbed *bed, struct wire_link *link, const char *text)
{
    char whole[128];
    struct fault fault;
    struct problem problem;
    snprintf(whole, sizeof whole, "link:%s", text);
    if (!fault_parse(whole, &fault, &problem))
        fail_msg("%s", problem.text);
    assert_true(fault_disturb_link(&fault, bed->wire, link, &bed->prng, bed->now_ns));
}

static bool is_event(const struct record *record, int node, enum can_event_kind kind)
{
    return record->node == node && record->kind == kind;
}

unsigned count_events(const struct testbed *bed, int node, enum can_event_kind kind)
{
    unsigned count = 0;
    for (unsigned i = 0; i < bed->record_count; i++)
        count += is_event(&bed->records[i], node, kind);
    return count;
}

const struct record *event_at(const struct testbed *bed, int node, enum can_event_kind kind,
                              unsigned index)
{
    for (unsigned i = 0, seen = 0; i < bed->record_count; i++)
        if (is_event(&bed->records[i], node, kind) && seen++ == index)
            return &bed->records[i];
    fail_msg("node %d has no event %u of kind %d", node, index, kind);
    abort();
}

const struct record *find_verdict(const struct testbed *bed, const struct wire_link *link,
                                  enum port_state state)
{
    for (unsigned i = 0; i < bed->record_count; i++) {
        const struct record *record = &bed->records[i];
        if (record->node < 0 && &bed->wire->links[record->link] == link &&
            record->verdict.state == state)
            return record;
    }
    return NULL;
}

int64_t bit_of(const struct testbed *bed, const struct record *record)
{
    assert_non_null(record);
    return record ? (record->time_ns - 1 - bed->origin_ns) / bed->wire->bit_ns : -1;
}

const char *story_of(const struct testbed *bed, int node, enum can_event_kind kind)
{
    static char story[256];
    size_t used = 0;
    story[0] = '\0';
    for (unsigned i = 0; i < bed->record_count && used < sizeof story; i++) {
        const struct record *record = &bed->records[i];
        if (is_event(record, node, kind))
            used +=
                (size_t)snprintf(story + used, sizeof story - used, "%s%03X@%d", used ? " " : "",
                                 record->frame.id & CAN_EFF_MASK, (int)bit_of(bed, record));
    }
    return story;
}

uint64_t total_charged(const struct testbed *bed)
{
    uint64_t total = 0;
    for (unsigned i = 0; i < bed->wire->link_count; i++)
        total += bed->wire->links[i].unit.total_charged;
    return total;
}
