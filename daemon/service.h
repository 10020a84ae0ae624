/* The parts of one running hub. */
#pragma once

#include <sys/un.h>

#include "events/event_queue.h"
#include "os/fd_store.h"
#include "os/realtime.h"
#include "ports/forwarder.h"

/* Stands for an answer that takes a while. One with no issuer stands for none. */
struct ticket {
    const void *issuer;
    uint64_t number;
};

struct service {
    const char *name;
    const char *file;                          /* NULL where the ports came from the command line */
    struct topology *topology;                 /* on the heap; a reload replaces it */
    const struct sockaddr_un *control_address; /* NULL for the default place */
    struct realtime realtime;

    struct estate estate;
    struct ev_loop *loop;
    ev_prepare changed;
    struct log *log;
    struct events *events;
    struct keeper *keeper;
    struct forwarder *forwarder;
    struct recorder *recorder;
    struct reload *reload;
    struct hook *hook;
    struct supervision *supervision;
    struct control_server *server; /* NULL with no control socket */
};

/* Runs a hub until a signal stops it, and returns the exit status. The caller fills in the first
 * group of fields. */
int service_run(struct service *service);

/* Ports start absent, so the hub reports no change for those that stay so. */
void service_report_absent(struct service *service, port_set ports);

/* Something may have changed that systemd or the next hub should know. */
void service_note_change(struct service *service);
