/* The daemon in virtual time: the real hub, and what the kernel, the event loop and the link
 * manager do around it. The process takes no time to run, but up to `hub_delay_ms` to wake. */
#pragma once

#include "instance/instance.h"
#include "wire/adapter.h"

enum process_state {
    PROCESS_DEAD,
    PROCESS_RUNNING,
    PROCESS_FROZEN,
};

struct hub_interface {
    struct hub_process *process;
    char name[INTERFACE_NAME_SIZE];
    unsigned port;  /* in the network */
    unsigned index; /* in the running hub's topology, or NO_PORT */
    enum adapter_kind kind;
    struct adapter adapter;

    bool is_seen_up, is_unread, is_holding;
    int64_t link_event_ns, discard_ns, restart_ns; /* when the link manager gets to each */
    enum restart_kind restart_kind;
    uint64_t overflows_counted;
    struct frame_queue frozen_writes;
};

/* What the hubs' counters own up to: frames that went nowhere, and copies that missed one port. */
struct counted_losses {
    uint64_t from[MAX_PORTS], to[MAX_PORTS];
};

struct hub_process_listener {
    void *context;
    void (*on_verdict)(void *context, const struct hub_interface *interface, struct verdict verdict,
                       int64_t now_ns);
    void (*on_event)(void *context, const struct hub_process *process, const struct event *event);
};

struct hub_process {
    struct hub_process_listener listener;
    struct prng prng;
    struct topology *topology; /* its own copy of the outer struct only */
    struct instance *instance; /* NULL while it is dead */
    enum process_state state;
    int64_t now_ns, due_ns, poll_ns;
    bool is_woken;
    int64_t lag_ns; /* a busy machine reads each frame this late */

    /* A kill or freeze that waits for so many more writes strikes in the middle of a turn. */
    struct process_fate {
        enum process_state state; /* PROCESS_RUNNING for none */
        int64_t after_writes;
        bool in_write; /* past the check of the clock, so the write happens at the thaw */
        int64_t thaw_ns;
    } fate;
    int64_t leave_by_ns; /* NEVER unless it is stopping */
    bool restarts_once_left, restart_keeps_sockets;

    struct counted_losses earlier_losses; /* of its lives before this one */
    unsigned interface_count;
    struct hub_interface *interfaces;
};

/* It starts out dead. `topology` must outlive it. False when out of memory, here and below. */
bool hub_process_init(struct hub_process *process, const struct topology *topology, unsigned hub,
                      struct prng prng, struct hub_process_listener listener);
void hub_process_free(struct hub_process *process);

struct hub_interface *hub_process_attach(struct hub_process *process, unsigned port,
                                         enum adapter_kind kind, struct wire *wire,
                                         struct wire_link *link);

/* With `keeps_sockets` it reads what came while it was dead, as under systemd. */
bool hub_process_start(struct hub_process *process, bool keeps_sockets, int64_t now_ns);

/* The same, but one that is stopping gets to finish first. */
bool hub_process_restart(struct hub_process *process, bool keeps_sockets, int64_t now_ns);

/* `next` has been through topology_select_hub and topology_keep_indices, and must outlive it. A
 * dead hub starts with it. Ports find their interfaces by name. */
bool hub_process_reload(struct hub_process *process, const struct topology *next, int64_t now_ns);

/* Call it at `due_ns`, while it is running. */
bool hub_process_run(struct hub_process *process, int64_t now_ns);

/* After a command has been given to the instance. */
void hub_process_wake(struct hub_process *process, int64_t now_ns);

void hub_process_kill(struct hub_process *process, int64_t now_ns);
void hub_process_stop(struct hub_process *process, bool keeps_sockets, int64_t now_ns);
void hub_process_freeze(struct hub_process *process);
void hub_process_thaw(struct hub_process *process, int64_t now_ns);

void hub_process_add_losses(const struct hub_process *process, struct counted_losses *losses);
