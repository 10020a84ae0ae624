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

void estate_claim(struct estate *estate)
{
    *estate = (struct estate){.state_fd = -1};
    int first = 0;
    int count = systemd_inherit(&first);
    for (int fd = first; fd < first + count; fd++) {
        struct stat file;
        bool is_file = fstat(fd, &file) == 0 && S_ISREG(file.st_mode);
        if (is_file && estate->state_fd < 0)
            estate->state_fd = fd;
        else if (!is_file && estate->socket_count < MAX_PORTS)
            estate->sockets[estate->socket_count++] = fd;
        else
            discard(fd);
    }
    if (estate->state_fd < 0 && systemd_is_listening()) {
        estate->state_fd = memfd_create("cancentrate-state", MFD_CLOEXEC);
        systemd_store(estate->state_fd);
    }
}

void estate_close(struct estate *estate)
{
    if (estate->state_fd >= 0)
        close(estate->state_fd);
}

int estate_take_socket(struct estate *estate, int interface_index)
{
    for (unsigned i = 0; i < estate->socket_count; i++) {
        int fd = estate->sockets[i];
        if (can_socket_is_bound(fd, interface_index)) {
            fcntl(fd, F_SETFL, O_NONBLOCK);
            estate->sockets[i] = estate->sockets[--estate->socket_count];
            return fd;
        }
    }
    return -1;
}

void estate_discard_sockets(struct estate *estate)
{
    while (estate->socket_count)
        discard(estate->sockets[--estate->socket_count]);
}

void estate_restore(const struct estate *estate, const struct topology *topology, struct hub *hub,
                    int64_t now_ns)
{
    char text[STATE_BYTES];
    ssize_t size = estate->state_fd < 0 ? 0 : pread(estate->state_fd, text, sizeof text, 0);
    json_t *state = size > 0 ? json_loadb(text, (size_t)size, JSON_DISABLE_EOF_CHECK, NULL) : NULL;
    const json_t *names = json_object_get(state, "isolated");
    for (size_t at = 0; at < json_array_size(names); at++) {
        const char *name = json_string_value(json_array_get(names, at));
        unsigned port = topology_find_port(topology, name ? name : "");
        if (port != NO_PORT)
            hub_isolate(hub, port, now_ns);
    }
    json_decref(state);
}

/* One write, so that a crash leaves a whole state. The reader ignores what is left of a longer. */
bool estate_save(const struct estate *estate, const struct topology *topology,
                 const struct hub *hub)
{
    if (estate->state_fd < 0)
        return true;
    json_t *names = json_array();
    FOR_EACH_PORT_IN_ORDER (i, topology, topology_port_set(topology))
        if (hub_port_status(hub, i).admin_down)
            json_array_append_new(names, json_string(topology->ports[i].name));
    json_t *state = json_pack("{s:o}", "isolated", names);
    char *text = json_dumps(state, JSON_COMPACT);
    bool saved = text && pwrite(estate->state_fd, text, strlen(text), 0) > 0;
    free(text);
    json_decref(state);
    return saved;
}
