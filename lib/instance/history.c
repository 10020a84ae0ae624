#include "instance/history.h"

#include <stdlib.h>

bool history_init(struct history *history, uint32_t capacity)
{
    *history = (struct history){malloc(capacity * sizeof *history->frames), .capacity = capacity};
    return history->frames;
}

void history_free(struct history *history)
{
    free(history->frames);
}

static void add(void *self, unsigned port, const struct frame *frame, int64_t received_ns)
{
    struct history *history = self;
    history->frames[history->next++] = (struct recorded_frame){*frame, received_ns, port};
    if (history->next == history->capacity) {
        history->next = 0;
        history->filled = true;
    }
}

struct observer history_observer(struct history *history)
{
    return (struct observer){history, add};
}

void history_adopt(struct history *history, const struct history *old, port_set kept)
{
    for (uint32_t i = 0; history->capacity && i < history_count(old); i++) {
        const struct recorded_frame *recorded = history_at(old, i);
        if (kept & port_bit(recorded->port))
            add(history, recorded->port, &recorded->frame, recorded->received_ns);
    }
}
