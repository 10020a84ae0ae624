#include "cli/simulate/log.h"

#include <err.h>
#include <string.h>

#include "formats/candump.h"

void log_explain_names(const struct port_map *map)
{
    FOR_EACH_PORT (port, topology_node_set(map->topology))
        if (strcmp(map->topology->ports[port].name, map->log_names[port]) != 0)
            warnx("note: \"%s\" cannot be an interface, so the log calls it %s",
                  map->topology->ports[port].name, map->log_names[port]);
}

void log_write(struct output *output, const struct port_map *map, unsigned port,
               const struct frame *frame, int64_t time_ns)
{
    char line[CANDUMP_LINE_SIZE];
    fwrite(line, 1, candump_format(line, frame, map->log_names[port], time_ns), output->file);
    output_check(output);
}
