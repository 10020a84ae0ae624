/* Makes one stream of what a dual node's two links bring.
 *
 * Each link brings every frame, in its source's order, but either may have gaps. A frame therefore
 * waits a moment for its copy, so that the link that is ahead cannot skip what the other still
 * brings. A link that lets such a wait pass in silence is `out`, and is not waited for until it has
 * brought a copy again.
 */
#pragma once

#include "can/frame.h"
#include "can/match_queue.h"

enum {
    NODE_LINKS = 2,
    MERGER_FRAMES = 1024,
};

struct waiting_frame {
    struct frame frame;
    uint64_t fingerprint;
    int64_t received_ns;
    bool paired, done;
    uint32_t partner;
};

struct merger_link {
    bool out;
    int64_t heard_ns;
    int64_t reached_ns; /* it is past what the other link brought before this */
    int64_t lagging_from_ns, lagging_until_ns; /* its latest spell of bringing late copies */
    struct match_queue delivered; /* from this link, while the other has not brought them */
    uint32_t first, next;
    struct waiting_frame waiting[MERGER_FRAMES];
};

struct merger {
    int64_t timeout_ns, catching_up_ns, memory_ns;
    struct merger_link links[NODE_LINKS];
};

bool merger_init(struct merger *merger, int64_t timeout_ns, int64_t catching_up_ns,
                 int64_t memory_ns);
void merger_free(struct merger *merger);

/* Take a frame out before adding one to a full merger. */
bool merger_is_full(const struct merger *merger);

void merger_add(struct merger *merger, unsigned link, const struct frame *frame,
                uint64_t fingerprint, int64_t received_ns);

/* The link is there, though what it brought is not for delivery. */
void merger_note_life(struct merger *merger, unsigned link, int64_t received_ns);

/* Both links have been read up to `read_until_ns`. False if no frame is ready. */
bool merger_take(struct merger *merger, struct frame *frame, int64_t read_until_ns);

/* When a waiting frame will be ready at the latest, or NEVER. */
int64_t merger_deadline(const struct merger *merger);
