#include "linux/discard.h"

#include "base/units.h"
#include "linux/can_socket.h"
#include "linux/link.h"
#include "linux/link_change.h"
#include "linux/qdisc.h"

#define FIRST_WAIT_NS NS_PER_S
#define LONGEST_WAIT_NS (64 * NS_PER_S)

/* A stalled driver takes another frame only after it has sent one. So if it has sent nothing, a
 * frame that has left the queue was discarded. */
static enum discard_outcome judge(const struct link_info *before, int fd)
{
    struct link_info after;
    if (can_socket_has_queued(fd))
        return DISCARD_FAILED;
    bool sent_nothing =
        link_query_index(before->index, &after) == 0 && after.frames_sent == before->frames_sent;
    return sent_nothing ? DISCARD_DONE : DISCARD_TOO_LATE;
}

static enum discard_outcome change_length(const struct link_info *link, int fd)
{
    if (link_set_queue_length(link->index, link->queue_length + 1) != 0)
        return DISCARD_FAILED;
    enum discard_outcome outcome = judge(link, fd);
    link_set_queue_length(link->index, link->queue_length);
    return outcome;
}

static enum discard_outcome try_each_way(struct discard_history *history, int index, int fd)
{
    struct link_info link;
    if (link_query_index(index, &link) != 0)
        return DISCARD_FAILED;
    if (!can_socket_has_queued(fd))
        return DISCARD_TOO_LATE;
    enum discard_outcome outcome =
        history->only_renewing_works ? DISCARD_FAILED : change_length(&link, fd);
    if (outcome != DISCARD_FAILED)
        return outcome;

    qdisc_renew_fifos(index);
    outcome = judge(&link, fd);
    if (outcome != DISCARD_TOO_LATE)
        history->only_renewing_works = outcome == DISCARD_DONE;
    return outcome;
}

enum discard_outcome discard_queued_frame(struct discard_history *history, int interface_index,
                                          int fd, int64_t now_ns)
{
    if (history->wait_ns && now_ns < history->next_try_ns)
        return DISCARD_NOT_TRIED;
    enum discard_outcome outcome = try_each_way(history, interface_index, fd);
    if (outcome == DISCARD_DONE)
        history->wait_ns = 0;
    if (outcome == DISCARD_FAILED) {
        history->wait_ns = min_i64(max_i64(2 * history->wait_ns, FIRST_WAIT_NS), LONGEST_WAIT_NS);
        history->next_try_ns = now_ns + history->wait_ns;
    }
    return outcome;
}
