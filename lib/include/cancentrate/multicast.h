/* Atomic multicast on CAN: every receiver delivers the same messages, once, in the same order.
 *
 * The streams, their protocols and their receivers are the `messages` of a topology file, which
 * every node must have alike. The delays come from the timing analysis of that file.
 *
 * Poll cancentrate_multicast_fd for input. Whenever it is readable, call
 * cancentrate_multicast_receive until it returns -EAGAIN, even in a program that only sends: that
 * is also when waiting frames go out.
 *
 * Use it from one thread at a time. Link with `pkg-config --libs cancentrate`.
 */
#ifndef CANCENTRATE_MULTICAST_H
#define CANCENTRATE_MULTICAST_H

#include <linux/can.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

struct cancentrate_multicast;

struct cancentrate_message {
    canid_t id; /* the stream's, with CAN_EFF_FLAG; for replicas, that of the first */
    size_t length;
    const uint8_t *data; /* good until the next cancentrate_multicast_receive */
};

/* Joins as the node on `port` of the topology file. `interface` is this node's end of the link, or
 * NULL for the one that the file gives the port. Returns NULL with errno set, and with the reason
 * in `error` unless `error_size` is 0. */
struct cancentrate_multicast *cancentrate_multicast_open(const char *path, const char *port,
                                                         const char *interface, char *error,
                                                         size_t error_size);

/* Messages that have not gone out yet are lost. */
void cancentrate_multicast_close(struct cancentrate_multicast *multicast);

int cancentrate_multicast_fd(const struct cancentrate_multicast *multicast);

/* When there is work even if no frame comes, on CLOCK_MONOTONIC; INT64_MAX for never. The
 * descriptor becomes readable then, so a program needs no timer of its own. */
int64_t cancentrate_multicast_deadline_ns(const struct cancentrate_multicast *multicast);

/* Never waits. The message goes out once the stream's last one is done with and its period allows.
 * Returns 0, or:
 *   -ENOBUFS   the stream has a message waiting; try again after the descriptor has been readable
 *   -ENOENT    no message with a protocol has this identifier
 *   -EPERM     this port is not in the stream's `from`
 *   -EMSGSIZE  `length` is not the stream's */
int cancentrate_multicast_send(struct cancentrate_multicast *multicast, canid_t id,
                               const void *data, size_t length);

/* The messages of this node that are waiting or under way. Close when it is 0. */
unsigned cancentrate_multicast_unfinished(const struct cancentrate_multicast *multicast);

/* Never waits. Returns 0 with the next message, -EAGAIN, or -ENODEV once the interface is gone. */
int cancentrate_multicast_receive(struct cancentrate_multicast *multicast,
                                  struct cancentrate_message *message);

/* Writes `length` bytes to `decision` and returns nonzero, or returns 0 to deliver nothing.
 * `values` has one entry for each replica, by identifier, and NULL for one that did not come. */
typedef int cancentrate_decide_fn(void *context, const uint8_t *const *values, unsigned count,
                                  size_t length, uint8_t *decision);

/* Decides with this function in place of the file's `consolidate`, or by the file again for NULL.
 * Returns 0, or -ENOENT if this node receives no such message with `consolidate`. */
int cancentrate_multicast_decide_with(struct cancentrate_multicast *multicast, canid_t id,
                                      cancentrate_decide_fn *decide, void *context);

enum cancentrate_multicast_counter {
    CANCENTRATE_MULTICAST_DELIVERED,
    CANCENTRATE_MULTICAST_DUPLICATES, /* frames that were copies */
    CANCENTRATE_MULTICAST_ABORTED,    /* messages that 2M took back */
    CANCENTRATE_MULTICAST_RECOVERIES, /* aborts and retransmissions that this node sent */
    CANCENTRATE_MULTICAST_INCOMPLETE, /* messages whose last fragments never came */
    CANCENTRATE_MULTICAST_UNDECIDED,  /* sets of replicas' values that gave no decision */
    CANCENTRATE_MULTICAST_MALFORMED,  /* frames of the wrong kind or length */
    CANCENTRATE_MULTICAST_UNEXPECTED, /* frames that did not fit their stream's state */
    CANCENTRATE_MULTICAST_FAILED,     /* own messages that were aborted, or never heard back */
    /* After either of these, this node may no longer agree with the others. */
    CANCENTRATE_MULTICAST_OVERFLOWS, /* frames or messages that found no room */
    CANCENTRATE_MULTICAST_TOO_LATE,  /* recoveries that this node was too slow to send */
};

/* 0 for a counter that this library does not have. */
uint64_t cancentrate_multicast_count(const struct cancentrate_multicast *multicast,
                                     enum cancentrate_multicast_counter counter);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
