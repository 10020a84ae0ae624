/* Frames reach an FTT-CAN slave and a master that follows, and may then have to serve. The slave
 * sends only what is its own, and the master only triggers that a slave can read. */
#include "base/units.h"
#include "fuzz.h"
#include "node/ftt/slave.h"
#include "schedule/ftt/master.h"
#include "steps.h"

#define NETWORK(settings)                                                                          \
    "bitrate = 1000000; ftt = {cycle_ms = 10; trigger_id = \"000\";" settings "};"                 \
    "ports = ({interface = \"a\";}, {interface = \"b\";}, {interface = \"c\";});"                  \
    "messages = ({id = \"100\"; from = \"a\"; period_ms = 40; ftt = {trigger_bit = 0;};},"         \
    " {id = \"101\"; from = \"a\"; period_ms = 30; ftt = {trigger_bit = 1; recovery = "            \
    "\"sender\";};},"                                                                              \
    " {id = \"102\"; from = \"b\"; period_ms = 20;"                                                \
    "  ftt = {trigger_bit = 41; recovery = \"backup\"; backup = \"a\";};},"                        \
    " {id = \"103\"; from = \"c\"; period_ms = 70; ftt = {trigger_bit = 255;};});"

/* The first step's action chooses one. */
static const char *const files[] = {NETWORK(""), NETWORK("fd = true;") "data_bitrate = 4000000;"};

/* An action is one of these times four, plus the port that the frame comes on. */
enum deed {
    HEAR,
    HEAR_OWN,
    HEAR_FROM_ISOLATED,
    CHANGE_ROLE,
};

enum {
    FIRST_ID = 0x100,
    SLAVE_MESSAGES = 3,
    EVENT_ID = 0x500,
    MOST_RUNS_AT_ONE_TIME = 10,
};

struct cell {
    const struct topology *topology;
    struct ftt_slave *slave;
    struct ftt_master *master;
    int64_t now_ns;
    unsigned answers;
};

static bool produce(void *context, struct frame *frame, int64_t cycle, bool again)
{
    REQUIRE(cycle >= 0);
    frame->length = CAN_MAX_DLEN;
    return true;
}

static bool send_frame(void *context, const struct frame *frame)
{
    struct cell *cell = context;
    REQUIRE(frame_is_valid(frame));
    REQUIRE(frame->id == EVENT_ID || frame->id - FIRST_ID < SLAVE_MESSAGES);
    cell->answers += frame->id != EVENT_ID;
    return true;
}

static void run_master(struct cell *cell)
{
    struct frame frames[FTT_TRIGGER_FRAMES];
    struct ftt_decoder decoder = {0};
    struct ftt_trigger trigger;
    unsigned count = ftt_master_run(cell->master, cell->now_ns, frames);
    REQUIRE(!count || !ftt_master_totals(cell->master).following);
    for (unsigned i = 0; i < count; i++) {
        REQUIRE(frame_is_valid(&frames[i]));
        enum ftt_decoded decoded =
            ftt_trigger_decode(&decoder, cell->topology->ftt.trigger_id, &frames[i], &trigger);
        REQUIRE((decoded != FTT_DECODED_NOTHING) == (i + 1 == count));
        ftt_slave_receive(cell->slave, &frames[i], false, cell->now_ns);
    }
}

static void wait_for(struct cell *cell, int64_t duration_ns)
{
    int64_t end_ns = cell->now_ns + duration_ns;
    for (unsigned runs = 0;;) {
        run_master(cell);
        int64_t due_ns =
            min_i64(ftt_slave_run(cell->slave, cell->now_ns), ftt_master_deadline(cell->master));
        if (due_ns > end_ns)
            break;
        runs = due_ns > cell->now_ns ? 0 : runs + 1;
        REQUIRE(runs < MOST_RUNS_AT_ONE_TIME);
        cell->now_ns = max_i64(cell->now_ns, due_ns);
    }
    cell->now_ns = end_ns;
}

/* Whatever count it has followed, its first trigger is at most two cycles away. */
static void promote(struct cell *cell)
{
    ftt_master_promote(cell->master, cell->now_ns);
    REQUIRE(ftt_master_deadline(cell->master) <= cell->now_ns + 2 * cell->topology->ftt.cycle_ns);
}

static void act(struct cell *cell, const struct step *step)
{
    enum deed deed = step->action / 4;
    unsigned port = step->action % 4 % cell->topology->port_count;
    const struct frame *frame = &step->frame;
    if (deed == CHANGE_ROLE) {
        if (ftt_master_totals(cell->master).following)
            promote(cell);
        else
            ftt_master_follow(cell->master);
        return;
    }
    ftt_slave_receive(cell->slave, frame, deed == HEAR_OWN, cell->now_ns);
    if (!ftt_slave_send_event(cell->slave, &(struct frame){.id = EVENT_ID}, cell->now_ns))
        REQUIRE(ftt_slave_event_retry_ns(cell->slave) > cell->now_ns);
    /* A hub shows its master neither of these. */
    if (frame_is_error(frame) || !frame_is_valid(frame))
        return;
    if (deed == HEAR_FROM_ISOLATED)
        ftt_master_refuse(cell->master, port, frame, cell->now_ns);
    else
        ftt_master_classify(cell->master, port, frame, cell->now_ns);
    REQUIRE(ftt_master_event_start(cell->master, NS_PER_MS / 10, cell->now_ns) >= cell->now_ns);
}

static void start(struct cell *cell)
{
    const struct topology *topology = cell->topology;
    cell->master = ftt_master_create(topology, cell->now_ns);
    cell->slave =
        ftt_slave_create((struct ftt_slave_io){cell, produce, send_frame}, topology->ftt.trigger_id,
                         topology->ftt.cycle_ns, topology->ports[0].rates);
    REQUIRE(cell->master && cell->slave);
    ftt_master_follow(cell->master);
    REQUIRE(ftt_slave_add(cell->slave, FIRST_ID, 0, FTT_ROLE_SENDER));
    REQUIRE(ftt_slave_add(cell->slave, FIRST_ID + 1, 1, FTT_ROLE_RETRYING_SENDER));
    REQUIRE(ftt_slave_add(cell->slave, FIRST_ID + 2, 41, FTT_ROLE_BACKUP));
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

    struct cell cell = {&topologies[chosen], .now_ns = NS_PER_S};
    start(&cell);
    while (steps_next(&steps, &step)) {
        wait_for(&cell, step.gap_ns);
        act(&cell, &step);
    }
    wait_for(&cell, 0);
    bool answered = cell.answers;

    /* Whatever both have heard, the slave must come to answer this master. */
    if (ftt_master_totals(cell.master).following)
        promote(&cell);
    cell.answers = 0;
    wait_for(&cell, 20 * cell.topology->ftt.cycle_ns);
    REQUIRE(cell.answers);
    ftt_slave_destroy(cell.slave);
    ftt_master_destroy(cell.master);
    return answered;
}
