#include "schedule.h"

enum {
    PLAN_STREAM = 998,
    LEAST_LOAD = 10,
    LAST_BITS = 20,
};

const struct schedule_class *schedule_find_class(const char *name)
{
    for (const struct schedule_class *class = schedule_classes; class->name; class ++)
        if (strcmp(class->name, name) == 0)
            return class;
    return NULL;
}

static unsigned draw(struct prng *prng, size_t limit)
{
    return (unsigned)prng_below(prng, (int64_t)limit);
}

/* The position of one of the mask's bits. */
static unsigned draw_bit(struct prng *prng, unsigned mask)
{
    for (unsigned skipped = draw(prng, (size_t)__builtin_popcount(mask)); skipped--;)
        mask &= mask - 1;
    return (unsigned)__builtin_ctz(mask);
}

static void draw_node(const struct schedule_class *class, struct prng *prng, struct plan *plan,
                      unsigned index)
{
    struct node_plan *node = &plan->nodes[index];
    node->pattern = draw_bit(prng, class->patterns);
    if (node->pattern != TRANSFERS)
        node->burst = draw(prng, 3) ? 1 : 2 + draw(prng, 3);
    node->extended = draw(prng, 4) == 0;
    node->long_frames = draw(prng, 8) == 0 && driver_model_of(plan->adapter)->carries_fd;
    if (draw(prng, 6) == 0)
        node->deaf_to = draw(prng, 1U << plan->node_count) & ~(1U << index);

    /* Most are busy, some seldom send, and some only listen. */
    unsigned pace = draw(prng, 10);
    node->weight = pace < 7 ? 10 + draw(prng, 10) : 1 + draw(prng, 9);
    if (index && !pace)
        node->weight = 0;

    /* Half of the networks have a guardian, with rules that their nodes keep. */
    node->keeps_to_its_ids = plan->seed % 4 == 1 || (plan->seed % 4 == 3 && draw(prng, 2));
}

/* An interlink needs two pieces for an extended frame, and more for a long one. */
static double interlink_cost(const struct plan *plan)
{
    double pieces = 0;
    unsigned weights = 0;
    for (const struct node_plan *node = plan->nodes; node < plan->nodes + plan->node_count;
         node++) {
        pieces += node->weight * (1.0 + node->extended + node->long_frames);
        weights += node->weight;
    }
    return pieces / weights * plan->bitrate / plan->interlink_bitrate;
}

struct plan schedule_draw_plan(const struct schedule_class *class, uint64_t seed)
{
    struct prng prng = prng_stream(seed, PLAN_STREAM);
    unsigned count = 2 + draw(&prng, 5);
    char ports[MOST_NODES + 1] = "";
    for (unsigned i = 0; class->ports && i < count; i++)
        ports[i] = class->ports[draw(&prng, strlen(class->ports))];
    double load = LEAST_LOAD + draw(&prng, class->most_load - LEAST_LOAD + 1);
    struct plan plan =
        class->ports ? plan_pair(seed, ports, load) : plan_lone_hub(seed, count, load);

    plan.bitrate = draw(&prng, 2) ? 500000 : 1000000;
    plan.hub_delay_ms = (50 + draw(&prng, 450)) / 1000.0;
    plan.adapter = draw(&prng, 2) ? ADAPTER_FLEXCAN : ADAPTER_MCP251XFD;
    if (class->any_adapter)
        plan.adapter = 1 + draw(&prng, ADAPTER_COUNT - 1);
    for (unsigned i = 0; i < count; i++)
        draw_node(class, &prng, &plan, i);
    if (class->ports) {
        plan.interlinks = draw(&prng, 4) ? 1 + draw(&prng, 2) : 3 + draw(&prng, 2);
        plan.interlink_bitrate = draw(&prng, 2) ? 500000 : 1000000;
        /* The load is that of the busiest wire, were all of the traffic to cross an interlink. */
        if (interlink_cost(&plan) > 1)
            plan.load_percent /= interlink_cost(&plan);
    }
    return plan;
}

/* A receiver that is cut off in a frame's last bits accepts it, though its ACK does not arrive. It
 * then gets the frame again, and no hub can help that. */
static void pass_last_bits(struct story *story, const struct wire *wire)
{
    int64_t left_ns = wire->frame_end_ns - story->network->now_ns;
    if (left_ns > 0 && left_ns < LAST_BITS * wire->bit_ns)
        story_run(story, left_ns);
}

static void play_link_fault(struct story *story, enum mishap mishap, unsigned hub, double seconds)
{
    const struct plan *plan = &story->plan;
    unsigned port = draw(&story->prng, plan->node_count + plan->interlinks);
    enum place place = port < plan->node_count ? plan->nodes[port].place : DUAL;
    if (place >= ONLY_A)
        hub = place == ONLY_B;
    const char *kind = mishap == LINK_CUT ? "cut" : "down";
    /* Noise on a shared wire is no fault of one hub's link. */
    if (mishap == LINK_NOISE && (place == DUAL || !plan->interlinks))
        kind = "noise,ber=0.1";
    if (mishap == LINK_NOISE && !plan->interlinks)
        story->faulty |= port_bit(port);
    if (mishap == LINK_CUT)
        pass_last_bits(story, story->network->cables[port][hub].wire);
    story_play(story, "%s%s%s:%s,for=%g", story->topologies[0].ports[port].name,
               plan->interlinks ? "." : "", plan->interlinks ? story_hub_name(story, hub) : "",
               kind, seconds);
}

static void play_fault(struct story *story, enum mishap mishap)
{
    struct prng *prng = &story->prng;
    unsigned hub = draw(prng, story->network->daemon_count);
    const char *name = story_hub_name(story, hub);
    unsigned node = draw(prng, story->plan.node_count);
    unsigned writes = draw(prng, 8);
    double seconds =
        ns_to_ms(draw(prng, 3) ? story_draw_ns(story, 1, 40) : story_draw_ns(story, 40, 300)) /
        1000;
    switch (mishap) {
    case KILL:
    case FREEZE:
        story_play(story, "%s:%s,after-writes=%u,for=%g", name, mishap == KILL ? "kill" : "freeze",
                   writes, seconds);
        break;
    case POWER_LOSS:
    case STOP:
        story_play(story, "%s:%s,for=%g", name, mishap == STOP ? "stop" : "off", seconds);
        break;
    case RESTART:
        story_play(story, "%s:%s,keep-sockets=1,for=%g", name, writes % 2 ? "kill" : "stop",
                   seconds);
        break;
    case HANDOVER:
        story_hand_over(story, hub);
        break;
    case INTERLINKS_DOWN:
    case INTERLINKS_CUT:
        story_play(story, "interlinks.%s:%s,for=%g", name,
                   mishap == INTERLINKS_CUT ? "cut" : "down", seconds);
        break;
    case NODE_OFF:
        story_play(story, "n%u:off,for=%g", node, seconds);
        break;
    default:
        play_link_fault(story, mishap, hub, seconds);
    }
}

void schedule_play_faults(const struct schedule_class *class, struct story *story)
{
    story_run(story, class->mishaps ? story_draw_ns(story, 60, 80) : MS(500));
    unsigned count =
        class->mishaps && draw(&story->prng, 50) ? 1 + draw(&story->prng, MOST_FAULTS) : 0;
    while (count--) {
        play_fault(story, 1U << draw_bit(&story->prng, class->mishaps));
        story_settle(story);
    }
}

struct story *schedule_tell(uint64_t seed, const void *class)
{
    struct plan plan = schedule_draw_plan(class, seed);
    struct story *story = story_start(&plan);
    schedule_play_faults(class, story);
    return story;
}
