#include "simulation/attachment.h"

/* The thesis leaves it to the program to take a controller back. This one tries now and then. */
#define TAKE_BACK_NS (100 * NS_PER_MS)

void attachment_free(struct attachment *attachment)
{
    if (attachment->kind == ATTACHED_BY_LIBRARY)
        library_link_free(&attachment->library);
}

bool attachment_send(struct attachment *attachment, const struct frame *frame, int64_t now_ns)
{
    if (attachment->kind == ATTACHED_BY_LIBRARY)
        return library_link_send(&attachment->library, frame, now_ns);
    bool is_dual = attachment->kind == ATTACHED_BY_DUAL_TAP;
    if (is_dual ? attachment->dual.has_frame : attachment->taps[0]->controller.has_frame)
        return false;
    if (is_dual)
        dual_tap_send(&attachment->dual, frame, now_ns);
    else
        tap_send(attachment->taps[0], frame, now_ns, NEVER);
    return true;
}

bool attachment_set_power(struct attachment *attachment, bool on, int64_t now_ns)
{
    if (attachment->kind == ATTACHED_BY_LIBRARY)
        return library_link_set_power(&attachment->library, on, now_ns);
    if (attachment->kind == ATTACHED_BY_DUAL_TAP)
        dual_tap_set_power(&attachment->dual, on, now_ns);
    else
        tap_set_power(attachment->taps[0], on, now_ns);
    return true;
}

int64_t attachment_due_ns(const struct attachment *attachment)
{
    if (attachment->kind == ATTACHED_BY_TAP)
        return NEVER;
    if (attachment->kind == ATTACHED_BY_LIBRARY)
        return attachment->library.due_ns;
    const struct dual_tap *dual = &attachment->dual;
    return min_i64(dual->due_ns,
                   dual_tap_is_whole(dual) ? NEVER : dual->given_up_ns + TAKE_BACK_NS);
}

void attachment_run(struct attachment *attachment, int64_t now_ns)
{
    if (attachment_due_ns(attachment) > now_ns)
        return;
    if (attachment->kind == ATTACHED_BY_LIBRARY)
        library_link_run(&attachment->library, now_ns);
    else if (attachment->dual.due_ns <= now_ns)
        dual_tap_time_out(&attachment->dual);
    else
        dual_tap_take_back(&attachment->dual, now_ns);
}
