#include "node/dual/dual_node.h"

#include <stdlib.h>

#include "can/containment.h"
#include "can/error_frame.h"
#include "can/fingerprint.h"

#define LEAST_MAX_AGE_NS (100 * NS_PER_MS)

enum {
    MAX_AGE_TIMEOUTS = 4,
    MEMORY_MAX_AGES =
        10, /* a hub may lag by twice its own max_age_ms, which the node cannot know */
};

/* A node judges its links as a hub judges its ports. A link that nobody acknowledges needs no such
 * verdict, since its frames do not come back. */
static const struct containment_settings link_limits = {127, 24, 16, 100 * NS_PER_MS, 2 * NS_PER_S};

struct dual_node {
    struct containment links[NODE_LINKS];
    struct merger merger;
    struct sender sender;
};

struct dual_node *dual_node_create(struct node_io io, int64_t timeout_ns)
{
    struct dual_node *node = calloc(1, sizeof *node);
    if (!node)
        return NULL;
    int64_t max_age_ns = max_i64(LEAST_MAX_AGE_NS, MAX_AGE_TIMEOUTS * timeout_ns);
    for (int i = 0; i < NODE_LINKS; i++)
        containment_init(&node->links[i], &link_limits);
    sender_init(&node->sender, io, timeout_ns, max_age_ns, MEMORY_MAX_AGES * max_age_ns);
    if (merger_init(&node->merger, timeout_ns, max_age_ns + 2 * timeout_ns,
                    MEMORY_MAX_AGES * max_age_ns))
        return node;
    dual_node_destroy(node);
    return NULL;
}

void dual_node_destroy(struct dual_node *node)
{
    if (node)
        merger_free(&node->merger);
    free(node);
}

static void judge(struct dual_node *node, unsigned link, int64_t time_ns)
{
    struct containment *containment = &node->links[link];
    containment_advance(containment, time_ns);
    node->sender.links[link].usable = containment->present && !containment_is_isolated(containment);
}

void dual_node_set_link(struct dual_node *node, unsigned link, bool up)
{
    containment_set_present(&node->links[link], up, LONG_AGO);
    judge(node, link, LONG_AGO);
}

bool dual_node_send(struct dual_node *node, const struct frame *frame, int64_t now_ns)
{
    return sender_submit(&node->sender, frame, now_ns);
}

/* A frame that arrives is sound, however bad its link, so it is always used. */
void dual_node_receive(struct dual_node *node, unsigned link, const struct frame *frame,
                       int64_t received_ns)
{
    if (frame_is_error(frame)) {
        containment_weigh(&node->links[link], error_frame_signs(frame), received_ns);
        judge(node, link, received_ns);
        return;
    }
    if (!frame_is_valid(frame))
        return;
    containment_trust_wire(&node->links[link], true, received_ns);
    containment_admit(&node->links[link], received_ns);
    uint64_t fingerprint = frame_fingerprint(frame);
    if (sender_recognise(&node->sender, link, fingerprint, received_ns))
        merger_note_life(&node->merger, link, received_ns);
    else
        merger_add(&node->merger, link, frame, fingerprint, received_ns);
}

bool dual_node_can_receive(const struct dual_node *node)
{
    return !merger_is_full(&node->merger);
}

bool dual_node_take(struct dual_node *node, struct frame *frame, int64_t read_until_ns)
{
    return merger_take(&node->merger, frame, read_until_ns);
}

int64_t dual_node_run(struct dual_node *node, int64_t read_until_ns, int64_t now_ns)
{
    int64_t deadline_ns = merger_deadline(&node->merger);
    for (unsigned i = 0; i < NODE_LINKS; i++) {
        judge(node, i, read_until_ns);
        deadline_ns = min_i64(deadline_ns, containment_deadline(&node->links[i]));
    }
    return min_i64(deadline_ns, sender_run(&node->sender, read_until_ns, now_ns));
}

struct dual_node_status dual_node_status(const struct dual_node *node)
{
    const struct sender *sender = &node->sender;
    struct dual_node_status status = {.changeovers = sender->changeovers,
                                      .expired = sender->expired};
    for (unsigned i = 0; i < NODE_LINKS; i++) {
        status.usable[i] = sender->links[i].usable;
        status.sending[i] = (sender->on_both || sender->link == i) &&
                            (sender->links[i].usable || !sender->links[!i].usable);
    }
    return status;
}
