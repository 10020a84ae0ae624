#include "simulation/hub_process.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* As in daemon/ports/link_manager.c and daemon/service.c. */
#define POLL_PERIOD_NS (100 * NS_PER_MS)
#define LEAVING_NS (500 * NS_PER_MS)
#define LEAVING_TICK_NS (2 * NS_PER_MS)

/* The most that the link manager's thread takes to learn of a change, or to make one. */
#define LINK_MANAGER_NS (2 * NS_PER_MS)

#define FOR_EACH_INTERFACE(interface, process)                                                     \
    for (struct hub_interface *interface = (process)->interfaces; /* NOLINT(bugprone-macro-*) */   \
         (interface) < (process)->interfaces + (process)->interface_count; (interface)++)

static int64_t draw_wake_ns(struct hub_process *process)
{
    const struct topology *topology = process->topology;
    return 1 + prng_below(&process->prng, topology->ports[topology->index_at[0]].hub_delay_ns);
}

static int64_t draw_link_manager_ns(struct hub_process *process)
{
    return process->now_ns + prng_below(&process->prng, LINK_MANAGER_NS);
}

void hub_process_wake(struct hub_process *process, int64_t now_ns)
{
    if (!process->is_woken)
        process->due_ns = min_i64(process->due_ns, now_ns + draw_wake_ns(process));
    process->is_woken = true;
}

static void on_ready(void *context, int64_t now_ns)
{
    const struct hub_interface *interface = context;
    hub_process_wake(interface->process, now_ns);
}

/* True if the fate strikes at this write. */
static bool meet_fate(struct hub_process *process)
{
    struct process_fate *fate = &process->fate;
    bool strikes = fate->state != PROCESS_RUNNING && process->state == PROCESS_RUNNING &&
                   fate->after_writes-- == 0;
    if (strikes)
        process->state = fate->state;
    return strikes;
}

/* The rest of a turn that was frozen happens at the thaw, and sees the clock as it is then. */
static struct send_result send_frames(void *self, const struct frame *const *frames, unsigned count,
                                      int64_t send_by_ns)
{
    struct hub_interface *interface = self;
    struct hub_process *process = interface->process;
    for (unsigned taken = 0; taken < count; taken++) {
        bool has_read_clock = meet_fate(process) && process->fate.in_write;
        bool is_frozen = process->state == PROCESS_FROZEN;
        if ((is_frozen && !has_read_clock ? process->fate.thaw_ns : process->now_ns) >= send_by_ns)
            return (struct send_result){taken, SEND_BUSY};
        int error = 0;
        if (is_frozen)
            frame_queue_push(&interface->frozen_writes, frames[taken], process->now_ns);
        else if (process->state == PROCESS_RUNNING)
            error = adapter_write(&interface->adapter, frames[taken], process->now_ns);
        if (error)
            return (struct send_result){taken, error == -EINVAL ? SEND_REJECTED : SEND_BUSY};
        interface->is_holding = is_frozen || adapter_has_queued(&interface->adapter);
        if (interface->is_holding)
            return (struct send_result){taken + 1, SEND_QUEUED};
    }
    return (struct send_result){count, SEND_DONE};
}

static bool discard(void *self)
{
    struct hub_interface *interface = self;
    if (!adapter_has_queued(&interface->adapter))
        return false;
    interface->discard_ns =
        min_i64(interface->discard_ns, draw_link_manager_ns(interface->process));
    return true;
}

static void restart(void *self, enum restart_kind kind)
{
    struct hub_interface *interface = self;
    interface->restart_kind = kind;
    interface->restart_ns =
        min_i64(interface->restart_ns, draw_link_manager_ns(interface->process));
}

static void on_event(void *context, const struct event *event)
{
    const struct hub_process *process = context;
    const struct hub_process_listener *listener = &process->listener;
    /* An operator's command comes between two turns. */
    int64_t now_ns = max_i64(process->now_ns, event->time_ns);
    listener->on_event(listener->context, process, event);
    FOR_EACH_INTERFACE (interface, process)
        if (event->kind == EVENT_PORT && interface->index == event->change.port)
            listener->on_verdict(listener->context, interface, event->change.verdict, now_ns);
}

bool hub_process_init(struct hub_process *process, const struct topology *topology, unsigned hub,
                      struct prng prng, struct hub_process_listener listener)
{
    *process = (struct hub_process){listener, prng, malloc(sizeof *topology), .due_ns = NEVER,
                                    .interfaces =
                                        calloc(topology->port_count, sizeof *process->interfaces)};
    if (!process->topology || !process->interfaces)
        return false;
    *process->topology = *topology;
    topology_select_hub(process->topology, hub);
    return true;
}

void hub_process_free(struct hub_process *process)
{
    instance_destroy(process->instance);
    FOR_EACH_INTERFACE (interface, process) {
        adapter_free(&interface->adapter);
        frame_queue_free(&interface->frozen_writes);
    }
    free(process->interfaces);
    free(process->topology);
}

struct hub_interface *hub_process_attach(struct hub_process *process, unsigned port,
                                         enum adapter_kind kind, struct wire *wire,
                                         struct wire_link *link)
{
    struct hub_interface *interface = &process->interfaces[process->interface_count++];
    *interface = (struct hub_interface){process, .port = port, .index = NO_PORT, .kind = kind};
    memcpy(interface->name, process->topology->ports[port].interface, sizeof interface->name);
    adapter_init(&interface->adapter, kind, wire, link, false,
                 (struct adapter_listener){interface, .on_ready = on_ready});
    interface->adapter.hears_echoes = true;
    return interface;
}

static void tell_link(struct hub_interface *interface)
{
    struct hub_process *process = interface->process;
    const struct adapter *adapter = &interface->adapter;
    interface->is_seen_up = adapter->is_up;
    interface->link_event_ns = NEVER;
    process->poll_ns = LONG_AGO;
    instance_set_link(
        process->instance, interface->index,
        (struct port_link){adapter->is_up, adapter->model->carries_fd, .has_controller = true,
                           .has_echo = true, .adapter = interface->kind,
                           .rates = process->instance->topology->ports[interface->index].rates},
        process->now_ns);
}

static unsigned find_index(const struct topology *topology, const char *interface)
{
    FOR_EACH_PORT (index, topology_port_set(topology))
        if (strcmp(topology->ports[index].interface, interface) == 0)
            return index;
    return NO_PORT;
}

static void open_socket(struct hub_interface *interface, bool keeps_socket)
{
    struct adapter *adapter = &interface->adapter;
    if (!keeps_socket) {
        adapter->in.count = 0;
        adapter->went_down = false;
        interface->overflows_counted = adapter->overflows;
    }
    interface->is_unread = interface->is_holding = false;
    interface->discard_ns = interface->restart_ns = NEVER;
    instance_set_driver(interface->process->instance, interface->index,
                        (struct port_driver){interface, NULL, send_frames, discard, restart});
    tell_link(interface);
}

/* Gives an interface to each port that has none yet. */
static void open_ports(struct hub_process *process, bool keeps_sockets)
{
    FOR_EACH_INTERFACE (interface, process) {
        bool was_open = interface->index != NO_PORT;
        interface->index = find_index(process->topology, interface->name);
        if (!was_open && interface->index != NO_PORT)
            open_socket(interface, keeps_sockets);
    }
    process->due_ns = process->now_ns;
}

static struct instance *create_instance(struct hub_process *process,
                                        const struct topology *topology)
{
    return instance_create(topology, (struct event_listener){process, on_event},
                           (uint32_t)prng_next(&process->prng), process->now_ns);
}

bool hub_process_start(struct hub_process *process, bool keeps_sockets, int64_t now_ns)
{
    hub_process_kill(process, now_ns);
    process->instance = create_instance(process, process->topology);
    if (!process->instance)
        return false;
    process->state = process->fate.state = PROCESS_RUNNING;
    process->leave_by_ns = NEVER;
    open_ports(process, keeps_sockets);
    return true;
}

bool hub_process_restart(struct hub_process *process, bool keeps_sockets, int64_t now_ns)
{
    if (!process->instance || process->leave_by_ns == NEVER)
        return hub_process_start(process, keeps_sockets, now_ns);
    process->restarts_once_left = true;
    process->restart_keeps_sockets = keeps_sockets;
    return true;
}

bool hub_process_reload(struct hub_process *process, const struct topology *next, int64_t now_ns)
{
    process->now_ns = now_ns;
    struct topology *topology = malloc(sizeof *topology);
    if (!topology)
        return false;
    *topology = *next;
    struct instance *old = process->instance;
    struct instance *instance = old ? create_instance(process, topology) : NULL;
    if (old && !instance) {
        free(topology);
        return false;
    }
    if (old) {
        instance_flush(old, topology, now_ns);
        instance_adopt(instance, old);
        instance_destroy(old);
    }
    free(process->topology);
    process->topology = topology;
    process->instance = instance;
    if (instance)
        open_ports(process, false);
    return true;
}

static void add_present_losses(const struct hub_process *process, struct counted_losses *losses)
{
    FOR_EACH_INTERFACE (interface, process) {
        if (interface->index == NO_PORT)
            continue;
        struct port_totals totals =
            instance_port_status(process->instance, interface->index).totals;
        for (enum loss loss = 0; loss < LOSS_COUNT; loss++)
            (loss < LOSS_EXPIRED ? losses->from : losses->to)[interface->port] +=
                totals.dropped[loss];
        losses->from[interface->port] += totals.looped + totals.merged;
        losses->to[interface->port] -= totals.looped;
        if (process->instance->pair)
            losses->from[interface->port] += pair_status(process->instance->pair).undelivered;
    }
}

void hub_process_add_losses(const struct hub_process *process, struct counted_losses *losses)
{
    add_present_losses(process, losses);
    for (unsigned port = 0; port < MAX_PORTS; port++) {
        losses->from[port] += process->earlier_losses.from[port];
        losses->to[port] += process->earlier_losses.to[port];
    }
}

void hub_process_kill(struct hub_process *process, int64_t now_ns)
{
    process->now_ns = now_ns;
    process->state = PROCESS_DEAD;
    process->restarts_once_left = false;
    add_present_losses(process, &process->earlier_losses);
    FOR_EACH_INTERFACE (interface, process) {
        if (interface->index != NO_PORT)
            process->listener.on_verdict(process->listener.context, interface,
                                         (struct verdict){PORT_ABSENT, CAUSE_NONE}, now_ns);
        interface->index = NO_PORT;
        interface->frozen_writes.count = 0;
    }
    instance_destroy(process->instance);
    process->instance = NULL;
}

void hub_process_stop(struct hub_process *process, bool keeps_sockets, int64_t now_ns)
{
    process->restarts_once_left = false;
    if (!process->instance)
        return;
    const struct topology *topology = process->topology;
    const struct pair *pair = process->instance->pair;
    bool hands_over = pair && pair_status(pair).view.peer == PEER_UP;
    FOR_EACH_INTERFACE (interface, process) {
        enum port_kind kind =
            interface->index == NO_PORT ? KIND_INTERLINK : topology->ports[interface->index].kind;
        interface->is_unread =
            kind != KIND_INTERLINK && (!hands_over || (kind == KIND_SINGLE && keeps_sockets));
        if (interface->is_unread)
            instance_stop_reading(process->instance, interface->index);
    }
    process->leave_by_ns =
        now_ns + (hands_over ? LEAVING_NS + 4 * topology->replication.timeout_ns
                             : min_i64(topology_longest_max_age_ns(topology) / 4, LEAVING_NS));
    hub_process_wake(process, now_ns);
}

void hub_process_freeze(struct hub_process *process)
{
    if (process->state == PROCESS_RUNNING)
        process->state = PROCESS_FROZEN;
}

void hub_process_thaw(struct hub_process *process, int64_t now_ns)
{
    if (process->fate.state == PROCESS_FROZEN)
        process->fate.state = PROCESS_RUNNING;
    if (process->state != PROCESS_FROZEN)
        return;
    process->state = PROCESS_RUNNING;
    process->due_ns = now_ns;
    FOR_EACH_INTERFACE (interface, process) {
        while (interface->frozen_writes.count) {
            struct frame frame = frame_queue_pop(&interface->frozen_writes).frame;
            adapter_write(&interface->adapter, &frame, now_ns);
        }
    }
}

static bool is_read(const struct hub_interface *interface)
{
    return interface->index != NO_PORT && !interface->is_unread;
}

static int64_t next_stamp_ns(const struct hub_interface *interface)
{
    const struct frame_queue *in = &interface->adapter.in;
    return in->count && is_read(interface) ? frame_queue_at(in, 0)->time_ns : NEVER;
}

/* Gives the hub the frames up to `until_ns`, oldest first. Returns the stamp of the next. */
static int64_t read_sockets(struct hub_process *process, int64_t until_ns)
{
    FOR_EACH_INTERFACE (interface, process) {
        struct adapter *adapter = &interface->adapter;
        if (!is_read(interface))
            continue;
        if (adapter->went_down)
            instance_note_gap(process->instance, interface->index, process->now_ns);
        instance_count_overflow(process->instance, interface->index,
                                adapter->overflows - interface->overflows_counted);
        adapter->went_down = false;
        interface->overflows_counted = adapter->overflows;
    }
    for (;;) {
        struct hub_interface *first = NULL;
        int64_t first_ns = NEVER;
        FOR_EACH_INTERFACE (interface, process) {
            if (next_stamp_ns(interface) < first_ns) {
                first = interface;
                first_ns = next_stamp_ns(interface);
            }
        }
        if (!first || first_ns > until_ns)
            return first_ns;
        /* The daemon reads a socket only once it knows that the link is up. */
        if (!first->is_seen_up && first->adapter.is_up)
            tell_link(first);
        struct stamped_frame read = frame_queue_pop(&first->adapter.in);
        instance_receive(process->instance, first->index, &read.frame, read.time_ns,
                         process->now_ns);
    }
}

static void manage_link(struct hub_interface *interface)
{
    struct hub_process *process = interface->process;
    struct adapter *adapter = &interface->adapter;
    int64_t now_ns = process->now_ns;
    if (interface->is_seen_up != adapter->is_up && interface->link_event_ns == NEVER)
        interface->link_event_ns = draw_link_manager_ns(process);
    if (interface->link_event_ns <= now_ns)
        tell_link(interface);
    if (interface->restart_ns <= now_ns) {
        interface->restart_ns = NEVER;
        if (interface->restart_kind == RESTART_TO_ABORT)
            adapter_take_down_and_up(adapter, now_ns);
        else
            adapter_restart(adapter, now_ns);
        process->poll_ns = LONG_AGO;
    }

    bool discards = interface->discard_ns <= now_ns && adapter_has_queued(adapter);
    if (discards)
        adapter_discard(adapter);
    if (interface->discard_ns <= now_ns)
        interface->discard_ns = NEVER;
    if (interface->is_holding && interface->discard_ns == NEVER && !adapter_has_queued(adapter)) {
        interface->is_holding = false;
        instance_queue_emptied(process->instance, interface->index, discards, now_ns);
    }
}

static void poll_controllers(struct hub_process *process)
{
    process->poll_ns = process->now_ns + POLL_PERIOD_NS;
    FOR_EACH_INTERFACE (interface, process) {
        struct controller_sample sample = adapter_poll(&interface->adapter, process->now_ns);
        if (interface->index != NO_PORT && interface->is_seen_up && interface->adapter.is_up)
            instance_sample_controller(process->instance, interface->index, &sample,
                                       process->now_ns);
    }
}

static bool has_left(const struct hub_process *process)
{
    struct pair *pair = process->instance->pair;
    return process->now_ns >= process->leave_by_ns ||
           ((!pair || pair_has_left(pair)) && hub_is_drained(process->instance->hub));
}

bool hub_process_run(struct hub_process *process, int64_t now_ns)
{
    bool is_leaving = process->leave_by_ns != NEVER;
    int64_t read_until_ns = now_ns - process->lag_ns;
    process->now_ns = now_ns;
    process->due_ns = NEVER;
    process->is_woken = false;
    int64_t unread_ns = read_sockets(process, read_until_ns);
    FOR_EACH_INTERFACE (interface, process)
        if (interface->index != NO_PORT)
            manage_link(interface);
    if (process->poll_ns <= now_ns)
        poll_controllers(process);
    if (is_leaving && process->instance->pair)
        pair_leave(process->instance->pair);

    int64_t due_ns =
        min_i64(instance_run(process->instance, read_until_ns, now_ns), process->poll_ns);
    if (unread_ns != NEVER)
        due_ns = min_i64(due_ns, unread_ns + process->lag_ns);
    if (is_leaving)
        due_ns = min_i64(due_ns, now_ns + LEAVING_TICK_NS);
    FOR_EACH_INTERFACE (interface, process)
        if (interface->index != NO_PORT)
            due_ns = min_i64(min_i64(due_ns, interface->link_event_ns),
                             min_i64(interface->discard_ns, interface->restart_ns));
    /* A turn that asks for another at once still lets the clock move. */
    due_ns = due_ns > now_ns ? due_ns : now_ns + NS_PER_US;
    process->due_ns = min_i64(process->due_ns, due_ns + draw_wake_ns(process));

    if (process->state != PROCESS_DEAD &&
        !(process->state == PROCESS_RUNNING && is_leaving && has_left(process)))
        return true;
    bool restarts = process->restarts_once_left;
    hub_process_kill(process, now_ns);
    return !restarts || hub_process_start(process, process->restart_keeps_sockets, now_ns);
}
