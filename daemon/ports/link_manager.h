/* The keeper looks after the ports' interfaces, on a thread of its own.
 *
 * It makes every call that can wait for a driver or for the kernel's network lock: netlink,
 * libsocketcan, and even opening and closing a CAN socket. The forwarding thread talks to it only
 * by these messages. A socket is lent by a NEWS_LINK, and stays open until it is given back.
 */
#pragma once

#include "instance/reload.h"
#include "linux/link.h"
#include "os/fd_store.h"
#include "os/log.h"

struct keeper;

struct lent_link {
    int fd; /* -1 if there is no interface */
    struct port_link link;
    struct link_info info;
    const char *absence; /* why the link is not up; static text */
};

/* A reload. The keeper fills in the links and sends NEWS_CHANGED_OVER. The sockets of the ports
 * that go are still lent. */
struct changeover {
    struct topology *topology;
    struct hub *hub;
    port_set kept; /* the ports that the running hub has too */
    struct lent_link links[MAX_PORTS];
};

struct keeper_news {
    enum {
        NEWS_LINK,
        NEWS_SAMPLE,
        NEWS_DISCARD_ENDED,
        NEWS_CHANGED_OVER,
    } kind;
    unsigned port;
    union {
        struct lent_link lent;
        struct controller_sample sample;
        bool discarded;
    };
};

struct keeper_request {
    enum {
        REQUEST_CLOSE,
        REQUEST_RESTART,
        REQUEST_DISCARD,
        REQUEST_CHANGE_OVER,
    } kind;
    unsigned port;
    union {
        int fd; /* the socket that is meant; the port may have another by now */
        struct changeover *changeover;
    };
};

/* Opens the sockets, and leaves a NEWS_LINK for each port. NULL on failure, with errno set. */
struct keeper *keeper_create(const struct topology *topology, struct log *log,
                             struct estate *estate);

/* From here on it may change interfaces. */
bool keeper_start(struct keeper *keeper);

/* Waits for the job in hand, so that no link is left half restarted. */
void keeper_stop(struct keeper *keeper);
void keeper_destroy(struct keeper *keeper);

/* Readable while there is news. */
int keeper_fd(const struct keeper *keeper);

/* Neither of these waits. */
bool keeper_take_news(struct keeper *keeper, struct keeper_news *news);
bool keeper_ask(struct keeper *keeper, struct keeper_request request);
