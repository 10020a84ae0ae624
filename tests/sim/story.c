#include "story.h"

#include <stdlib.h>

#include "config/topology_file.h"
#include "no_path.h"
#include "topology/port_indices.h"

enum {
    OWN_STREAM = 999
};

static void require(bool holds, const char *complaint)
{
    if (holds)
        return;
    fprintf(stderr, "story: %s\n", complaint);
    abort();
}

__attribute__((format(printf, 2, 3))) static void note(struct story *story, const char *format, ...)
{
    char text[160];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    size_t used = strlen(story->diary);
    snprintf(story->diary + used, sizeof story->diary - used, "%9.3f ms: %s\n",
             ns_to_ms(story->network->now_ns), text);
}

static void on_delivery(void *context, unsigned port, const struct frame *frame, int64_t now_ns)
{
    struct story *story = context;
    frame_queue_push(&story->heard[port], frame, now_ns);
    if (story->on_heard)
        story->on_heard(story, port, frame, now_ns);
}

static void on_node_event(void *context, unsigned port, const struct can_event *event)
{
    struct story *story = context;
    if (story->on_node_event)
        story->on_node_event(story, port, event);
}

static void on_daemon_event(void *context, unsigned hub, const struct event *event)
{
    struct story *story = context;
    if (event->kind == EVENT_GUARDIAN && event->guardian.kind == GUARDIAN_OFFENCE)
        story->blamed |= topology_positions_of(story->network->daemons[hub].topology,
                                               port_bit(event->guardian.port));
}

static void on_finding(void *context, const struct finding *finding)
{
    struct story *story = context;
    port_set ends =
        port_bit(finding->to) | (finding->from == NO_PORT ? 0 : port_bit(finding->from));
    if (ends & story->faulty)
        return;
    if (story->finding_count < MOST_TOLD_FINDINGS)
        story->findings[story->finding_count++] = *finding;
    if (story->on_finding)
        story->on_finding(story, finding);
}

static struct topology *add_topology(struct story *story, const struct plan *plan)
{
    require(story->topology_count < COUNT_OF(story->topologies), "too many reloads");
    struct topology *topology = &story->topologies[story->topology_count++];
    plan_read_topology(plan, topology);
    return topology;
}

struct story *story_create(const struct plan *plan)
{
    struct story *story = calloc(1, sizeof *story);
    require(story, "out of memory");
    story->plan = *plan;
    story->prng = prng_stream(plan->seed, OWN_STREAM);
    story->network = network_create(&(struct network_settings){
        plan->network, add_topology(story, plan), plan->adapter, plan->policy, plan->seed,
        .listener = {story, on_delivery, on_node_event, .on_daemon_event = on_daemon_event},
        .findings = {story, on_finding}});
    require(story->network, "out of memory");
    for (unsigned i = 0; i < plan->node_count; i++)
        traffic_init(&story->traffic[i], &story->plan, i);
    return story;
}

struct story *story_start(const struct plan *plan)
{
    struct story *story = story_create(plan);
    unsigned count = story->network->daemon_count;
    unsigned first = (unsigned)prng_below(&story->prng, count);
    for (unsigned i = 0; i < count; i++) {
        story_run(story, i ? story_draw_ns(story, 0, 30) : 0);
        story_start_hub(story, first ^ i);
    }
    story_run(story, story_draw_ns(story, 10, 60));
    story_set_traffic(story, true);
    return story;
}

void story_destroy(struct story *story)
{
    network_destroy(story->network);
    for (unsigned i = 0; i < story->topology_count; i++)
        topology_free(&story->topologies[i]);
    for (unsigned i = 0; i < MOST_NODES; i++)
        frame_queue_free(&story->heard[i]);
    free(story);
}

void story_start_hub(struct story *story, unsigned hub)
{
    note(story, "%s starts", story_hub_name(story, hub));
    require(hub_process_start(&story->network->daemons[hub], false, story->network->now_ns),
            "out of memory");
}

void story_set_traffic(struct story *story, bool flows)
{
    note(story, "traffic %s", flows ? "starts" : "ends");
    for (unsigned i = 0; i < story->plan.node_count; i++) {
        story->traffic[i].next_ns = NEVER;
        if (flows)
            traffic_start(&story->traffic[i], story->network->now_ns);
    }
}

void story_send(struct story *story, unsigned node, struct frame frame)
{
    story->sent[node]++;
    network_send(story->network, node, &frame);
}

void story_transfer(struct story *story, unsigned node, unsigned frames)
{
    note(story, "n%u sends %u frames at once", node, frames);
    for (unsigned i = 0; i < frames; i++)
        story_send(story, node, numbered_frame(TRANSFER_ID | node, story->traffic[node].made++));
}

void story_run(struct story *story, int64_t duration_ns)
{
    int64_t end_ns = story->network->now_ns + duration_ns;
    for (;;) {
        struct traffic *first = story->traffic;
        for (unsigned i = 1; i < story->plan.node_count; i++)
            first = story->traffic[i].next_ns < first->next_ns ? &story->traffic[i] : first;
        network_run_until(story->network, min_i64(first->next_ns, end_ns));
        if (first->next_ns > end_ns)
            return;
        for (unsigned i = 0; i < first->burst; i++)
            story_send(story, first->node, traffic_next_frame(first));
        traffic_advance(first);
    }
}

/* What one call has added so far. */
struct batch {
    port_set interlinks;
    int64_t end_ns;
};

static void add_fault(struct story *story, const struct fault *fault, struct batch *batch)
{
    struct network *network = story->network;
    struct fault_target target;
    struct problem problem = {0};
    require(target_find(network->settings.topology, fault, &target, &problem), problem.text);
    port_set port = target.port == NO_PORT ? 0 : port_bit(target.port);
    if (fault_is_of_cable(fault->kind))
        story->may_isolate |= port;
    else if (fault->kind != FAULT_DOWN && fault->kind != FAULT_OFF)
        story->faulty |= port;
    /* A bit-coupling hub shuts a failed peer out by its sublinks. */
    if (!port && !network->daemon_count)
        story->may_isolate |= ~topology_node_set(network->settings.topology);
    batch->interlinks |= port & ~topology_node_set(network->settings.topology);
    batch->end_ns = max_i64(batch->end_ns, fault_end_ns(fault, network->now_ns));

    int64_t recovered_ns = no_path_waive(&story->plan, network, fault, target, batch->interlinks);
    if (recovered_ns != NEVER)
        story->recovered_ns = max_i64(story->recovered_ns, recovered_ns);
    require(network_add_fault(network, fault, &problem), problem.text);
}

/* Returns when the last of them ends. */
__attribute__((format(printf, 2, 0))) static int64_t
add_faults(struct story *story, const char *format, va_list arguments)
{
    static const char every[] = "interlinks";
    char text[256];
    vsnprintf(text, sizeof text, format, arguments);
    note(story, "%s", text);
    struct batch batch = {0};
    for (char *rest = text; rest;) {
        struct fault fault;
        struct problem problem = {0};
        require(fault_parse(strsep(&rest, " "), &fault, &problem), problem.text);
        bool is_every = strncmp(fault.target, every, strlen(every)) == 0;
        for (unsigned i = 0; i < (is_every ? story->plan.interlinks : 1); i++) {
            struct fault each = fault;
            if (is_every)
                snprintf(each.target, sizeof each.target, "il%u%.2s", i,
                         fault.target + strlen(every));
            add_fault(story, &each, &batch);
        }
    }
    return batch.end_ns;
}

void story_fault(struct story *story, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    add_faults(story, format, arguments);
    va_end(arguments);
}

void story_play(struct story *story, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int64_t end_ns = add_faults(story, format, arguments);
    va_end(arguments);
    require(end_ns != NEVER, "story_play needs faults that end");
    story_run(story, end_ns - story->network->now_ns);
}

void story_settle(struct story *story)
{
    /* A hub may have 100 ms of frames to catch up on, in the time that the load leaves. */
    double load = story->plan.load_percent < 90 ? story->plan.load_percent : 90;
    int64_t backlog_ns = max_i64(MS(150), MS(50 + 150 * load / (100 - load)));
    story_run(story, max_i64(story->recovered_ns - story->network->now_ns, MS(50)) + backlog_ns);
}

static unsigned index_of(const struct story *story, unsigned hub, unsigned port)
{
    return story->network->daemons[hub].topology->index_at[port];
}

static struct instance *command(struct story *story, unsigned hub)
{
    hub_process_wake(&story->network->daemons[hub], story->network->now_ns);
    return story->network->daemons[hub].instance;
}

void story_hand_over(struct story *story, unsigned hub)
{
    note(story, "handover at %s", story_hub_name(story, hub));
    pair_hand_over(command(story, hub)->pair);
}

void story_isolate(struct story *story, unsigned hub, unsigned port)
{
    note(story, "%s isolates port %u", story_hub_name(story, hub), port);
    story->may_isolate |= port_bit(port);
    instance_isolate(command(story, hub), index_of(story, hub, port), story->network->now_ns);
}

void story_release(struct story *story, unsigned hub, unsigned port)
{
    note(story, "%s releases port %u", story_hub_name(story, hub), port);
    instance_release(command(story, hub), index_of(story, hub, port), story->network->now_ns);
}

void story_reload(struct story *story, unsigned hub, const struct plan *next)
{
    note(story, "%s reloads", story_hub_name(story, hub));
    struct hub_process *daemon = &story->network->daemons[hub];
    struct topology *topology = add_topology(story, next);
    topology_select_hub(topology, hub);
    topology_keep_indices(topology, daemon->topology);
    require(hub_process_reload(daemon, topology, story->network->now_ns), "out of memory");
}

int64_t story_draw_ns(struct story *story, double least_ms, double most_ms)
{
    return MS(least_ms) + prng_below(&story->prng, MS(most_ms - least_ms) / NS_PER_US) * NS_PER_US;
}

struct port_status story_port(const struct story *story, unsigned hub, unsigned port)
{
    return instance_port_status(story->network->daemons[hub].instance, index_of(story, hub, port));
}

struct pair_status story_pair(const struct story *story, unsigned hub)
{
    return pair_status(story->network->daemons[hub].instance->pair);
}

unsigned story_server(const struct story *story)
{
    return !story_port(story, 0, 0).serving;
}

const char *story_hub_name(const struct story *story, unsigned hub)
{
    return story->plan.interlinks ? story->topologies[0].hubs[hub] : "hub";
}
