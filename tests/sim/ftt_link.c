/* One link of the star: arbitration between its two ends, and errors. */
#include <math.h>

#include "../unit/support.h"
#include "ftt_star.h"

enum {
    ERROR_FRAME_BITS = 23,
    RANDOM_STEPS = 1 << 30,
};

void star_link_send(struct star_node *node, struct frame_queue *queue, const struct frame *frame)
{
    frame_queue_push(queue, frame, node->star->now_ns);
    if (node->link.due_ns == NEVER)
        node->link.due_ns = node->star->now_ns;
}

/* The first fault from now on. One that fell on an idle wire did no harm. */
static int64_t next_fault_ns(struct star *star, struct star_link *link)
{
    if (star->faults_per_s <= 0)
        return NEVER;
    if (link->next_fault_ns < star->now_ns) {
        double uniform = (random_below(&star->seed, RANDOM_STEPS) + 0.5) / RANDOM_STEPS;
        link->next_fault_ns =
            star->now_ns + (int64_t)(-log(uniform) / star->faults_per_s * (double)NS_PER_S);
    }
    return link->next_fault_ns;
}

static bool script_hits(struct star_node *node, const struct frame *frame)
{
    struct star *star = node->star;
    struct star_script *script = &star->script;
    if (node->link.sending == &node->link.from_hub) {
        bool hits = script->second_hop && script->link == node->port;
        script->second_hop -= hits;
        return hits;
    }
    const struct message_spec *spec =
        script->first_hop ? message_table_find(&star->topology->messages, frame->id) : NULL;
    if (!spec)
        return false;
    unsigned bit = spec->ftt.trigger_bit;
    unsigned most = ftt_bits_has(&star->trigger.repeated, bit) ? star->trigger.copies - 1U : 1;
    if (script->spared || script->hits[bit] >= most) {
        script->spared -= script->spared > 0;
        return false;
    }
    script->hits[bit]++;
    script->first_hop--;
    return true;
}

static void finish(struct star_node *node)
{
    struct star_link *link = &node->link;
    bool own = link->sending == &link->from_node;
    if (link->destroyed && !own)
        return;
    struct frame frame = frame_queue_pop(link->sending).frame;
    if (link->destroyed)
        return;
    if (own)
        star_hub_receive(node->star, node->port, &frame);
    star_node_receive(node, &frame, own);
}

static uint64_t rank_of(const struct frame_queue *queue)
{
    return queue->count ? frame_arbitration_rank(&frame_queue_at(queue, 0)->frame) : UINT64_MAX;
}

/* A scripted error hits a frame's last bit, where it costs the most. */
void star_link_step(struct star_node *node)
{
    struct star *star = node->star;
    struct star_link *link = &node->link;
    if (link->sending)
        finish(node);
    link->sending = NULL;
    link->due_ns = NEVER;
    if (!link->from_node.count && !link->from_hub.count)
        return;

    link->sending =
        rank_of(&link->from_node) < rank_of(&link->from_hub) ? &link->from_node : &link->from_hub;
    const struct frame *frame = &frame_queue_at(link->sending, 0)->frame;
    struct bit_rates rates = star->topology->ports[node->port].rates;
    link->started_ns = star->now_ns;
    link->due_ns = star->now_ns + wire_time_ns(frame, rates);
    int64_t fault_ns = next_fault_ns(star, link);
    bool by_chance = fault_ns < link->due_ns;
    bool by_script = !by_chance && script_hits(node, frame);
    star->tally.random_errors += by_chance;
    star->tally.scripted_errors += by_script;
    link->destroyed = by_chance || by_script;
    if (link->destroyed)
        link->due_ns =
            min_i64(link->due_ns, fault_ns) + ERROR_FRAME_BITS * NS_PER_S / rates.nominal;
}
