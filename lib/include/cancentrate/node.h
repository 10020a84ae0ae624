/* Two CAN links, one to each hub of a ReCANcentrate pair, used as one.
 *
 * Frames go out on one link, and on the other too when that one fails. Frames come in from both,
 * and each is delivered once, in its source's order. A node does not receive its own frames.
 *
 * Poll cancentrate_node_fd for input. Whenever it is readable, call cancentrate_node_receive until
 * it returns -EAGAIN, even in a program that only sends: that is also when the node changes over.
 *
 * Use a node from one thread at a time. Link with `pkg-config --libs cancentrate`.
 */
#ifndef CANCENTRATE_NODE_H
#define CANCENTRATE_NODE_H

#include <linux/can.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

struct cancentrate_node;

/* `timeout_ms` is the hubs' setting of that name, or 0 for its default. A link may be missing, and
 * is taken up when it appears. Returns NULL with errno set; EINVAL means that a name is impossible,
 * that both are the same, or that the timeout is above 60000. */
struct cancentrate_node *cancentrate_node_open(const char *link_a, const char *link_b,
                                               unsigned timeout_ms);

/* Frames that have not gone out yet are lost. */
void cancentrate_node_close(struct cancentrate_node *node);

int cancentrate_node_fd(const struct cancentrate_node *node);

/* Takes a struct can_frame with CAN_MTU, or a struct canfd_frame with CANFD_MTU, as write does on a
 * raw socket. Never waits. Returns 0, or:
 *   -ENOBUFS   too many frames are waiting; try again after the descriptor has been readable
 *   -EMSGSIZE  an FD frame, and a link is classic
 *   -EINVAL    a frame that no wire can carry */
int cancentrate_node_send(struct cancentrate_node *node, const void *frame, size_t size);

/* Never waits. Returns CAN_MTU or CANFD_MTU for the kind of frame that it stored, or -EAGAIN. */
int cancentrate_node_receive(struct cancentrate_node *node, struct canfd_frame *frame);

enum {
    CANCENTRATE_LINK_USABLE = 1 << 0,  /* it is up, and its errors are under the thresholds */
    CANCENTRATE_LINK_SENDING = 1 << 1, /* frames go out on it */
};

/* The flags above, for link 0 or 1. */
unsigned cancentrate_node_link_state(const struct cancentrate_node *node, unsigned link);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
