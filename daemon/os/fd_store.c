#include "os/fd_store.h"

#include <fcntl.h>
#include <jansson.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "linux/can_socket.h"
#include "os/systemd.h"

enum {
    STATE_BYTES = 16384 /* enough for every port's name, with each byte escaped */
};

static void discard(int fd)
{
    systemd_unstore(fd);
    close(fd);
}

void fd_store_claim(struct fd_store *store)
{
    *store = (struct fd_store){.state_fd = -1};
    int first = 0;
    int count = systemd_inherit(&first);
    for (int fd = first; fd < first + count; fd++) {
        struct stat file;
        bool is_file = fstat(fd, &file) == 0 && S_ISREG(file.st_mode);
        if (is_file && store->state_fd < 0)
            store->state_fd = fd;
        else if (!is_file && store->socket_count < MAX_PORTS)
            store->sockets[store->socket_count++] = fd;
        else
            discard(fd);
    }
    if (store->state_fd < 0 && systemd_is_listening()) {
        store->state_fd = memfd_create("cancentrate-state", MFD_CLOEXEC);
        systemd_store(store->state_fd);
    }
}

void fd_store_close(struct fd_store *store)
{
    if (store->state_fd >= 0)
        close(store->state_fd);
}

int fd_store_take_socket(struct fd_store *store, int interface_index)
{
    for (unsigned i = 0; i < store->socket_count; i++) {
        int fd = store->sockets[i];
        if (can_socket_is_bound(fd, interface_index)) {
            fcntl(fd, F_SETFL, O_NONBLOCK);
            store->sockets[i] = store->sockets[--store->socket_count];
            return fd;
        }
    }
    return -1;
}

void fd_store_discard_sockets(struct fd_store *store)
{
    while (store->socket_count)
        discard(store->sockets[--store->socket_count]);
}

void fd_store_restore(const struct fd_store *store, struct instance *instance, int64_t now_ns)
{
    char text[STATE_BYTES];
    ssize_t size = store->state_fd < 0 ? 0 : pread(store->state_fd, text, sizeof text, 0);
    json_t *state = size > 0 ? json_loadb(text, (size_t)size, JSON_DISABLE_EOF_CHECK, NULL) : NULL;
    const json_t *names = json_object_get(state, "isolated");
    for (size_t at = 0; at < json_array_size(names); at++) {
        const char *name = json_string_value(json_array_get(names, at));
        unsigned port = topology_find_port(instance->topology, name ? name : "");
        if (port != NO_PORT)
            instance_isolate(instance, port, now_ns);
    }
    json_decref(state);
}

/* One write, so that a crash leaves a whole state. The reader ignores what is left of a longer. */
bool fd_store_save(const struct fd_store *store, const struct instance *instance)
{
    if (store->state_fd < 0)
        return true;
    const struct topology *topology = instance->topology;
    json_t *names = json_array();
    FOR_EACH_PORT_IN_ORDER (i, topology, topology_port_set(topology))
        if (instance_port_status(instance, i).admin_down)
            json_array_append_new(names, json_string(topology->ports[i].name));
    json_t *state = json_pack("{s:o}", "isolated", names);
    char *text = json_dumps(state, JSON_COMPACT);
    bool saved = text && pwrite(store->state_fd, text, strlen(text), 0) > 0;
    free(text);
    json_decref(state);
    return saved;
}
