/* Every way in which a frame can be lost, with its name in the status. */
#pragma once

#define LOSS_CAUSES(X)                                                                             \
    /* Counted at the port that the frame came from. */                                            \
    X(DISABLED, "disabled")                                                                        \
    X(BABBLING, "babbling")                                                                        \
    X(MASQUERADING, "masquerading")                                                                \
    X(UNTIMELY, "untimely")                                                                        \
    X(INVALID, "invalid")                                                                          \
    X(SOCKET_OVERFLOW, "socket_overflow")                                                          \
    X(CONTROLLER_OVERFLOW, "controller_overflow")                                                  \
    /* Counted at each port that it did not reach. */                                              \
    X(EXPIRED, "expired")                                                                          \
    X(QUEUE_FULL, "queue_full")                                                                    \
    X(FD_UNSUPPORTED, "fd_unsupported")                                                            \
    X(ABSENT, "absent")                                                                            \
    X(BUS_OFF, "bus_off")                                                                          \
    X(LOOP, "loop")                                                                                \
    X(REJECTED, "rejected")

enum loss {
#define X(name, text) LOSS_##name,
    LOSS_CAUSES(X)
#undef X
    LOSS_COUNT
};

static inline const char *loss_name(enum loss loss)
{
    static const char *const names[] = {
#define X(name, text) text,
        LOSS_CAUSES(X)
#undef X
    };
    return names[loss];
}
