/* Looks after the ports' interfaces, on a thread of its own.
 *
 * It makes every call that can wait for a driver or for the kernel's network lock: netlink, and
 * even opening and closing a CAN socket. The forwarding thread talks to it only by these messages.
 * A socket that it has handed out stays open until a REQUEST_CLOSE.
 */
#pragma once

#include "os/fd_store.h"
#include "os/log.h"
#include "ports/port_socket.h"

struct link_manager;

/* The manager fills in the sockets, and then sends LINKS_RELOADED. It sends nothing more about the
 * ports that go, and leaves their sockets open. */
struct link_reload {
    const struct topology *topology;
    port_set kept; /* the ports that the running topology has too */
    struct port_socket sockets[MAX_PORTS];
};

struct link_event {
    enum {
        LINK_CHANGED,
        LINK_SAMPLED,
        LINK_DISCARD_ENDED,
        LINKS_RELOADED,
    } kind;
    unsigned port;
    union {
        struct port_socket socket;
        struct controller_sample sample;
        bool discarded;
    };
};

struct link_request {
    enum {
        REQUEST_CLOSE,
        REQUEST_RESTART,
        REQUEST_ABORT,
        REQUEST_DISCARD,
        REQUEST_RELOAD,
    } kind;
    unsigned port;
    union {
        int fd; /* all but a close are ignored if the port has another socket by now */
        struct link_reload *reload;
    };
};

/* Opens the sockets, and leaves a LINK_CHANGED for each port. NULL on failure, with errno set. */
struct link_manager *link_manager_create(const struct topology *topology, struct log *log,
                                         struct fd_store *store);

/* From here on it may change interfaces. */
bool link_manager_start(struct link_manager *manager);

struct activity *link_manager_activity(struct link_manager *manager);

/* Waits for the job in hand, so that no link is left half restarted. If that is stuck, the result
 * is false, and what the manager uses must be left to end with the process. */
bool link_manager_stop(struct link_manager *manager);
void link_manager_destroy(struct link_manager *manager);

/* Readable while there is an event. */
int link_manager_fd(const struct link_manager *manager);

/* Neither of these waits. A request is refused while the manager is far behind. */
bool link_manager_take_event(struct link_manager *manager, struct link_event *event);
bool link_manager_ask(struct link_manager *manager, struct link_request request);
